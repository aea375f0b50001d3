"""Each limit is judged here by a direct computation that shares no code with the solver."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest
from problems import chu_pulse, jammed_pulse, random_problem, with_limits
from scipy.signal import firwin

import lowcrest as lc

TAPS = firwin(121, 0.15)
SIDELOBES = lc.SidelobeLimit(level_db=-20, beyond=60e-9)


def sidelobe_db(y, dopplers=(0,)):
    """Beyond 60 ns, at 500 MS/s."""
    cuts = [
        np.correlate(y * np.exp(2j * np.pi * doppler * np.arange(y.size) / 500e6), y, "full") for doppler in dopplers
    ]
    return 20 * np.log10(np.abs(cuts)[:, abs(np.arange(1 - y.size, y.size)) >= 30].max() / np.vdot(y, y).real)


def depth_db(y, rate, low, high, band):
    density, frequency = abs(np.fft.fft(y, 2**19)) ** 2, np.fft.fftfreq(2**19, 1 / rate)
    inside, occupied = (density[(frequency >= a) & (frequency <= b)].mean() for a, b in ((low, high), band))
    return 10 * np.log10(occupied / inside)


@pytest.mark.parametrize(("taps", "seed"), [(TAPS, 0), (firwin(81, 0.13), 1), (firwin(151, 0.2, window="blackman"), 2)])
def test_the_envelope_is_flat_after_the_filter(taps, seed):
    result = lc.design(chu_pulse(limits=lc.Limits(reserved_share=0.47), transmit_filter=taps), seed=seed)
    after = abs(np.convolve(result.waveform.samples, taps)) ** 2
    assert after.max() / (after.sum() / 600) <= 1.16
    assert result.reserved_share <= 0.47


def test_a_loop_is_flat_in_its_steady_state():
    result = lc.design(chu_pulse(limits=lc.Limits(reserved_share=0.47), transmit_filter=TAPS, loop=True))
    steady = np.convolve(np.tile(result.waveform.samples, 3), TAPS)[600:1200]
    assert result.filtered_pmepr == pytest.approx(lc.pmepr(steady))
    assert result.filtered_pmepr <= 1.16


@pytest.mark.parametrize("seed", [0, 1])
def test_sidelobes(seed):
    result = lc.design(chu_pulse(limits=lc.Limits(reserved_share=0.47, sidelobes=SIDELOBES)), seed=seed)
    assert result.checks[0].reached_db == pytest.approx(sidelobe_db(result.waveform.samples), abs=0.05)
    assert result.checks[0].reached_db <= -20
    assert result.pmepr <= 1.12


def test_sidelobes_across_a_doppler_span():
    limits = lc.Limits(reserved_share=0.47, sidelobes=lc.SidelobeLimit(-18, 60e-9, doppler=3e5))
    result = lc.design(chu_pulse(limits=limits), lc.MinPMEPR(effort=0.3))
    assert result.status != "limit-missed"
    assert sidelobe_db(result.waveform.samples, np.linspace(-3e5, 3e5, 201)) <= -18


@pytest.mark.parametrize("seed", [1, 2])
def test_a_deep_notch(seed):
    result = lc.design(jammed_pulse(seed, notches=[lc.Notch(2e6, 5e6, 40)]))
    assert depth_db(result.waveform.samples, 256e6, 2e6, 5e6, (-16.5e6, 15.5e6)) >= 40
    assert result.pmepr <= 1.3


def test_all_three_together_are_judged_after_the_filter():
    notches = [lc.Notch(14e6, 15e6, 25), lc.Notch(-22e6, -21e6, 20)]
    limits = lc.Limits(reserved_share=0.6, sidelobes=lc.SidelobeLimit(-17, 60e-9), notches=notches)
    result = lc.design(chu_pulse(limits=limits, transmit_filter=TAPS), lc.MinPMEPR(effort=0.5))
    y, band = np.convolve(result.waveform.samples, TAPS), (-3.5 * 50e6 / 6, 2.5 * 50e6 / 6)
    measured = [sidelobe_db(y), *(-depth_db(y, 500e6, notch.low, notch.high, band) for notch in notches)]
    assert [check.reached_db for check in result.checks] == pytest.approx(measured, abs=0.05)
    assert all(check.met for check in result.checks)
    assert result.filtered_pmepr < 1.4


def test_a_missed_limit_is_reported_with_the_value_reached():
    limits = lc.Limits(reserved_share=0.05, sidelobes=lc.SidelobeLimit(-50, 60e-9))
    result = lc.design(chu_pulse(limits=limits), lc.MinPMEPR(effort=0.1))
    assert result.status == "limit-missed"
    assert result.checks[0].reached_db == pytest.approx(sidelobe_db(result.waveform.samples), abs=0.05)
    assert f"{result.checks[0].reached_db:.2f} dB, not -50 dB" in result.notes[0]


def test_the_further_a_limit_is_out_of_reach_the_compromise_stays_as_good():
    results = [
        lc.design(chu_pulse(limits=lc.Limits(reserved_share=0.47, sidelobes=lc.SidelobeLimit(level, 60e-9))))
        for level in (-40, -90)
    ]
    for result in results:
        assert result.pmepr_db < 4
        assert result.pmepr_db + sidelobe_db(result.waveform.samples) < -23


@pytest.mark.parametrize("oversampling", [2, 4])
def test_sidelobes_hold_between_the_lags(oversampling):
    cells, reserved = lc.random_symbols("qpsk", (1, 64), seed=oversampling), ~np.isin(np.arange(64), [19, 26, 33, 44])
    limits = lc.Limits(reserved_share=0.9, sidelobes=lc.SidelobeLimit(-28, 2.3 / 64))
    with warnings.catch_warnings(action="ignore"):  # The grid is coarse on purpose.
        y = lc.design(lc.Problem(cells, reserved, oversampling=oversampling, limits=limits)).waveform.samples
    lags, delays = np.arange(1 - y.size, y.size), np.arange(2.3 * oversampling, y.size, 0.05)
    between = np.sinc(delays[:, None] - lags) @ np.correlate(y, y, "full") / np.vdot(y, y)
    assert 20 * np.log10(abs(between).max()) <= -27.99


def test_a_notch_can_bound_its_peak():
    y = lc.design(
        jammed_pulse(1, notches=[lc.Notch(2e6, 5e6, 36, measure="peak")]), lc.MinPMEPR(effort=0.2)
    ).waveform.samples
    density, frequency = abs(np.fft.fft(y, 2**18)) ** 2, np.fft.fftfreq(2**18, 1 / 256e6)
    inside, band = density[(frequency >= 2e6) & (frequency <= 5e6)], density[abs(frequency + 0.5e6) <= 16e6]
    assert 10 * np.log10(inside.max() / band.mean()) <= -36


@pytest.mark.parametrize("loss_db", [0, 0.2, 1])
def test_the_division_loss_is_bounded_for_little_pmepr(loss_db):
    problem = random_problem((3, 6, 48), 12, reserved_share=0.25, division_loss_db=loss_db)
    result, plain = lc.design(problem), lc.design(with_limits(problem, reserved_share=0.25))
    power = abs(result.waveform.symbols) ** 2
    assert (10 * np.log10(power.mean((1, 2)) * (1 / power).mean((1, 2))) <= loss_db + 1e-9).all()
    assert (result.reserved_share <= 0.25).all()
    assert (result.pmepr_db - plain.pmepr_db).mean() < (0.1 if loss_db else 0.7)


def test_a_train_cancels_its_sidelobes_at_one_power():
    data = np.random.default_rng(0).random((6, 1, 32)).argsort(-1) < 4
    limits = lc.Limits(reserved_share=0.85, sidelobes=lc.SidelobeLimit(-35, 2.5 / 32))
    cells = lc.random_symbols("qpsk", data.shape) * (abs(np.arange(32) - 16) < 9)
    cells[~data] = 0
    cells[..., 16] = 1
    cells /= np.linalg.norm(cells, axis=-1, keepdims=True)
    y = lc.design(lc.Problem(cells, cells == 0, oversampling=4, limits=limits, train=True)).waveform.samples
    total = abs(sum(np.correlate(pulse, pulse, "full") for pulse in y))[y.shape[1] - 1 :]
    assert 20 * np.log10(total[10:].max() / total[0]) <= -35
    assert lc.pmepr(y.ravel()) < 1.1


def test_pulses_of_a_batch_are_shaped_as_they_would_be_alone():
    cells, options = lc.random_symbols("qpsk", (3, 4, 8)), {"transmit_filter": lc.LowPass(6)}
    solver = lc.MinPMEPR(effort=0.25)
    batch, alone = (lc.design(lc.Problem(each, [0, 1, 6, 7], **options), solver) for each in (cells, cells[2]))
    np.testing.assert_array_equal(batch.waveform.symbols[2], alone.waveform.symbols)


@dataclass(frozen=True)
class QuietStart:
    """The first sample's power, over the mean, stays below `ceiling_db`."""

    ceiling_db: float
    label = "first sample"

    def term(self, grid):
        def ratio(y):
            mean = np.mean(abs(y) ** 2)
            value = abs(y[0]) ** 2 / mean
            return np.array([value]), lambda w: 2 * w[0] / mean * y * ((np.arange(y.size) == 0) - value / y.size)

        return ratio


def test_a_subclass_of_a_limit_is_held_by_its_own_term():
    class Quiet(lc.Notch):
        term = QuietStart.term

    result = lc.design(chu_pulse(limits=lc.Limits(notches=[Quiet(9e6, 12e6, 20)])), lc.MinPMEPR(effort=0.05))
    power = abs(result.waveform.samples) ** 2
    assert power[0] <= 0.01 * power.mean()


def test_a_second_sidelobe_limit_can_have_its_own_delay_and_doppler():
    far = lc.SidelobeLimit(-21, 400e-9, doppler=5e4)
    limits = lc.Limits(reserved_share=0.47, sidelobes=lc.SidelobeLimit(-17, 60e-9), custom=[far])
    assert [check.met for check in lc.design(chu_pulse(limits=limits), lc.MinPMEPR(effort=0.3)).checks] == [True, True]


def test_an_error_in_a_custom_limit_reaches_the_caller():
    class Faulty(QuietStart):
        def term(self, grid):
            return lambda y: 1 / 0

    with pytest.raises(ZeroDivisionError):
        lc.design(chu_pulse(limits=lc.Limits(custom=[Faulty(-20)])))


def test_a_new_kind_of_limit_needs_no_change_to_the_package():
    result = lc.design(chu_pulse(limits=lc.Limits(custom=[QuietStart(-20)])), lc.MinPMEPR(effort=0.3))
    power = abs(result.waveform.samples) ** 2
    assert power[0] <= 0.01 * power.mean()


def test_cells_with_no_budget_do_not_overflow_into_the_next_pulse():
    limits = lc.Limits(reserved_share=1, notches=[lc.Notch(0.3, 0.65, 30, measure="peak")])
    options = {"limits": limits, "prefix": 1, "window": 1, "transmit_filter": [1, -1], "loop": True}
    cells, solver = lc.random_symbols("16qam", (6, 1, 3)), lc.MinPMEPR(effort="low")
    together = lc.design(lc.Problem(cells, [0, 2], **options), solver, threads=1).waveform.symbols
    assert abs(together).max() < 1e6
    np.testing.assert_array_equal(
        together[5], lc.design(lc.Problem(cells[5], [0, 2], **options), solver).waveform.symbols
    )


@pytest.mark.parametrize("options", [{}, {"converter": True}, {"prefix": 8, "window": 2, "converter": True}])
@pytest.mark.parametrize("evm", [None, 0.1])
def test_a_start_that_happens_to_meet_its_limit_is_not_kept_at_low_effort(options, evm):
    problem = random_problem((6, 8, 64), 24, reserved_share=0.4, division_loss_db=0.2, evm=evm)
    low, normal = (lc.design(replace(problem, **options), lc.MinPMEPR(effort=effort)) for effort in ("low", 0.3))
    assert low.checks[0].met.all()
    assert (low.pmepr_db - normal.pmepr_db).max() < 0.4
