"""A result's figures, baselines and notes. The cells are given, so that no search has a say."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.signal
from problems import chu_pulse, multitone, noise, paper_example

import lowcrest as lc
from lowcrest._problem.problem import filled


def result_of(problem, cells, solver=None, seed=0):
    waveform, solver = filled(problem, cells), solver or lc.MinPMEPR()
    return lc.Result(problem=problem, solver=solver, seed=seed, waveform=waveform, status="converged", iterations=0)


def note(result, words):
    return "".join(each for each in result.notes if words in each)


@pytest.mark.parametrize("loop", [False, True])
def test_every_pmepr_is_over_the_nominal_length(loop):
    taps, nominal = scipy.signal.firwin(15, 0.4), 2 * (3 * 8 + 9)
    options = {"oversampling": 2, "prefix": [4, 3, 2], "window": 2, "transmit_filter": taps, "loop": loop}
    result = result_of(lc.Problem(noise((3, 8)), [0, 7], **options), noise((3, 8), 1))
    x = result.waveform.samples
    y = np.convolve(np.tile(x, 2), taps)[x.size : 2 * x.size] if loop else np.convolve(x, taps)
    times = np.arange(-9, y.size + 9, 1 / 64)
    played = scipy.signal.resample(y, 64 * y.size) if loop else np.sinc(times[:, None] - np.arange(y.size)) @ y
    fine = lc.Waveform(result.waveform.symbols, oversampling=512, prefix=[4, 3, 2], window=2).samples

    def ratio(peaks, samples):
        return abs(peaks).max() ** 2 / (np.vdot(samples, samples).real / nominal)

    assert x.size == nominal + 4 == round(result.waveform.duration * result.waveform.sample_rate)
    assert (result.pmepr, result.filtered_pmepr) == pytest.approx((ratio(x, x), ratio(y, y)))
    assert (result.continuous_pmepr, result.played_pmepr) == pytest.approx((ratio(fine, x), ratio(played, y)), rel=1e-3)


def test_a_converter_rings_where_flat_symbols_join():
    result = result_of(lc.Problem([[0, 1], [0, -1]] * 3, [0], oversampling=16), 0)
    assert result.continuous_pmepr == pytest.approx(1)
    assert result.played_pmepr_db == pytest.approx(2.15, abs=0.1)  # Gibbs's 14% of a sampled step from -1 to 1.
    assert "converter=True" in note(result, "2.1")
    assert not note(result_of(dataclasses.replace(result.problem, converter=True), 0), "converter")


@pytest.mark.parametrize("solver", [lc.TRCVE(), lc.TRMax(), lc.TRFourth()], ids=lambda solver: solver.name)
def test_the_papers_solvers_design_the_bare_symbols_and_say_so(solver):
    bare = lc.Problem(noise((2, 3, 8)), [0, 7])
    result = lc.design(dataclasses.replace(bare, prefix=2, window=1, converter=True, train=True), solver)
    np.testing.assert_array_equal(result.waveform.symbols, lc.design(bare, solver).waveform.symbols)
    assert result.waveform.samples.shape == (2, 8 * 31)
    assert "without the prefix, window or converter" in note(result, "bare symbols")


def test_the_unreserved_baseline_carries_the_pulses_own_data_and_no_pilots():
    cells = lc.random_symbols("qpsk", (2, 50, 8)) * np.array([1, 5])[:, None, None]
    cells[..., 0], cells[..., 3] = 0, 9
    limits = lc.Limits(amplitude=(0, [1, 1, 1, 1, 1, 1, 1, 0]))
    problem = lc.Problem(cells, [1, 6, 7], prefix=2, limits=limits, frame=SimpleNamespace(data_mask=np.arange(8) != 3))
    result = result_of(problem, 1)
    sent = result.unreserved.waveform.symbols
    np.testing.assert_allclose(abs(sent[:, 0]), [[0, 1, 1, 9, 1, 1, 1, 0], [0, 5, 5, 9, 5, 5, 5, 0]])
    np.testing.assert_allclose(sent[0][:, [1, 6]] ** 4, cells[0, 0, 2] ** 4)
    assert (sent == cells)[~problem.reserved].all()
    assert result.unreserved.waveform.prefix == 2
    assert result.rate_given_up.tolist() == [0.4, 0.4]
    alone = result_of(dataclasses.replace(problem, symbols=cells[1], reserved=[1, 6, 7]), 1)
    assert alone.unreserved.played_pmepr == result.unreserved.played_pmepr[1]
    assert (result_of(problem, 1, seed=1).unreserved.waveform.symbols != sent).any()


@pytest.mark.parametrize("problem", [multitone(256), lc.Problem(np.ones((1, 256)), range(2, 256))])
def test_a_baseline_with_little_or_no_data_is_noise_and_no_impulse(problem):
    baseline = result_of(problem, 1).unreserved
    assert 6 < baseline.played_pmepr_db < 11
    assert baseline.division_loss_db == 0


def test_the_undesigned_baseline_skips_its_empty_cells():
    result = result_of(paper_example(), 1)
    assert result.undesigned.pmepr == result.initial_pmepr == pytest.approx(2)
    assert result.undesigned.division_loss_db == 0


def test_division_loss_leaves_out_null_cells_but_not_empty_reserved_ones():
    problem = lc.Problem([[0, 1, 1j, 0, 0]], [3, 4], limits=lc.Limits(amplitude=(0, [0, 0, 0, 9, 0])))
    assert result_of(problem, [0, 0, 0, 2, 0]).division_loss_db == pytest.approx(10 * np.log10(2 * 0.75))
    assert result_of(problem, 0).division_loss_db == np.inf
    assert "cannot use the empty ones" in note(result_of(problem, 0), "divides")


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_equal_amplitudes_meet_a_division_loss_of_zero(scale):
    problem = lc.Problem(scale * lc.random_symbols("8psk", (4, 9)), [0], limits=lc.Limits(division_loss_db=0))
    assert result_of(problem, scale * np.exp(0.3j)).checks[0].met


def test_added_division_loss_is_warned_of_with_its_mend():
    cells = np.add.outer([-3, -1, 1, 3], [-3j, -1j, 1j, 3j]).reshape(1, 16)
    problem = lc.Problem(np.c_[cells, np.zeros((1, 4))], range(16, 20))
    assert not note(result_of(problem, 1.5), "divides")
    assert "alone costs it 2.76 dB. Set division_loss_db=3 " in note(result_of(problem, 0.3), "divides")

    limited = dataclasses.replace(problem, limits=lc.Limits(division_loss_db=0.2))
    least = min(result_of(limited, amplitude).division_loss_db for amplitude in np.linspace(2, 3.5, 50))
    missed = note(result_of(limited, 3), "Limit missed: the division loss")
    assert "data alone loses 2.76 dB" in missed
    assert f"below {least:.2f} dB" in missed


def test_a_missed_limit_says_what_is_reachable():
    result = result_of(chu_pulse(limits=lc.Limits(sidelobes=lc.SidelobeLimit(-50, 60e-9))), 0)
    level = np.ceil(10 * result.checks[0].reached_db) / 10
    assert f"{level:g} dB is reachable, at a played PMEPR of {result.played_pmepr_db:.2f} dB" in result.notes[0]


def test_a_narrow_filter_reports_what_it_does_to_the_data_and_the_share():
    taps = scipy.signal.firwin(41, 0.08)
    result = result_of(lc.Problem(lc.random_symbols("qpsk", (12, 6)), [2, 3], transmit_filter=taps), 2 * noise((12, 6)))
    y = np.convolve(result.waveform.samples, taps)[20:-20].reshape(12, 48)
    read, data = np.fft.fft(y)[:, np.arange(-3, 3)], ~result.problem.reserved
    gains = scipy.signal.freqz(taps, worN=np.arange(-3, 3), fs=48)[1] * np.exp(2j * np.pi * 20 * np.arange(-3, 3) / 48)
    sent, equalised = result.waveform.symbols[data], (read / gains)[data]
    linear = sent * np.vdot(sent, equalised) / np.vdot(sent, sent)
    assert result.filter_evm == pytest.approx(np.linalg.norm(equalised - linear) / np.linalg.norm(linear))
    assert result.filtered_share == pytest.approx((abs(read[~data]) ** 2).sum() / (abs(read) ** 2).sum())
    assert f"{result.filter_evm:.1%}, against {result.undesigned.filter_evm:.1%}" in note(result, "EVM")
    assert f"is {result.filtered_share:.2f}, not {result.reserved_share:.2f}" in note(result, "reserved share")


def test_a_filters_tail_that_empties_the_figure_is_warned_of():
    def through(taps, **options):
        return result_of(lc.Problem([[0, 1]], [0], transmit_filter=taps, **options), 0)

    echo = np.r_[1, np.zeros(20), 1]
    assert through(echo).filtered_pmepr == pytest.approx(0.5)
    assert "50% of the energy" in note(through(echo), "stretches")
    assert not note(through(echo, loop=True), "stretches")
    assert not note(through(np.r_[np.zeros(20), 1]), "stretches")
