import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc

import lowcrest as lc


def ofdm(**options):
    problem = lc.Problem(lc.random_symbols("qpsk", (6, 8)), [0, 3, 7], **options)
    return problem, lc.uniform_ofdm(problem).samples


@pytest.mark.parametrize("backoff_db", [-3, 0, 4])
def test_clipped_gaussian_noise_follows_bussgang(backoff_db):
    noise = np.random.default_rng(0).standard_normal(2**17).view(complex)
    level = 10 ** (backoff_db / 20)
    passed = 1 - np.exp(-(level**2))
    gain = passed + np.sqrt(np.pi) / 2 * level * erfc(level)
    found = lc.amplify(noise, lc.SoftLimiter(), backoff_db=backoff_db)
    assert found.power_db == pytest.approx(10 * np.log10(passed) - backoff_db, abs=0.015)
    assert found.evm == pytest.approx(np.sqrt(passed / gain**2 - 1), rel=0.02)
    assert found.matched_filter_loss_db == pytest.approx(10 * np.log10(passed / gain**2), rel=0.04)


@given(smoothness=st.floats(0.5, 10), backoff_db=st.floats(-20, 20))
def test_rapp_follows_its_formula(smoothness, backoff_db):
    samples = ofdm()[1]
    x = samples / np.sqrt(np.mean(abs(samples) ** 2) * 10 ** (backoff_db / 10))
    found = lc.amplify(samples, lc.Rapp(smoothness=smoothness), backoff_db=backoff_db)
    np.testing.assert_allclose(found.samples, x / (1 + abs(x) ** (2 * smoothness)) ** (0.5 / smoothness), atol=1e-12)


def test_a_sharp_rapp_is_a_soft_limiter():
    envelope = np.array([0, 0.5, 1, 2, 1e10])
    np.testing.assert_allclose(lc.Rapp(smoothness=1e6).gain(envelope), lc.SoftLimiter().gain(envelope), rtol=1e-6)


@pytest.mark.parametrize("loop", [False, True])
def test_nothing_is_distorted_until_the_peak_after_the_filter_saturates(loop):
    problem, samples = ofdm(transmit_filter=[1, 2, 4, 2, 1], loop=loop)
    filtered = np.convolve(np.tile(samples, 2) if loop else samples, [1, 2, 4, 2, 1])
    filtered = filtered[samples.size : 2 * samples.size] if loop else filtered
    pmepr_db = 10 * np.log10(abs(filtered).max() ** 2 / np.sum(abs(filtered) ** 2) * samples.size)
    clean, clipped = (lc.amplify(samples, lc.SoftLimiter(), backoff_db=pmepr_db - d, problem=problem) for d in (0, 3))
    assert (clean.power_db, clean.evm, clean.regrowth_db) == pytest.approx((-pmepr_db, 0, 0), abs=1e-9)
    assert clipped.evm > 0.01
    assert clipped.regrowth_db > 0.01


def test_evm_counts_only_the_informative_cells():
    problem, samples = ofdm(transmit_filter=[0, 0, 0, 1])
    found = lc.amplify(samples, lc.Rapp(), backoff_db=1, problem=problem)
    received = np.fft.fft(found.samples[3:].reshape(6, 64))[:, np.arange(8) - 4][~problem.reserved]
    sent = problem.symbols[~problem.reserved]
    received /= np.vdot(sent, received) / np.vdot(sent, sent)
    assert found.evm == pytest.approx(np.linalg.norm(received - sent) / np.linalg.norm(sent))
    assert found.out_of_band_db == pytest.approx(lc.out_of_band_db(found.samples, 64, band=(-4.5, 3.5)))


def test_refusals():
    problem, samples = ofdm()
    with pytest.raises(lc.InputError, match="before its filter"):
        lc.amplify(samples[1:], lc.Rapp(), backoff_db=3, problem=problem)
    with pytest.raises(lc.InputError, match="SoftLimiter"):
        lc.amplify(samples, "rapp", backoff_db=3)
    with pytest.raises(lc.InputError, match="backoff_db"):
        lc.amplify(samples, lc.Rapp(), backoff_db=-1e4)
    with pytest.raises(lc.InputError, match="smoothness"):
        lc.Rapp(smoothness=0)


def test_a_converter_drives_the_amplifier_between_the_samples():
    """The samples of a chirp at its own bandwidth are all alike, and only its converter's output reaches saturation."""
    samples, times = lc.chu(32), np.arange(-4, 36, 1 / 8)
    x = np.sinc(times[:, None] - np.arange(32)) @ samples * 10 ** (-0.5 / 20)
    y = x / np.maximum(abs(x), 1)
    on_grid, played = (lc.amplify(samples, lc.SoftLimiter(), backoff_db=0.5, converter=each) for each in (None, True))
    assert (on_grid.evm, played.evm > 0.02) == (pytest.approx(0, abs=1e-12), True)
    assert played.power_db == pytest.approx(10 * np.log10(np.sum(abs(y) ** 2) / (8 * 32)))
    np.testing.assert_array_equal(played.samples, on_grid.samples)


def test_a_problem_brings_its_converter_and_the_receiver_drops_the_distortion_out_of_band():
    def amplified(oversampling, converter):
        problem, samples = ofdm(oversampling=oversampling, converter=converter, prefix=4, window=2)
        return lc.amplify(samples, lc.Rapp(), backoff_db=2, problem=problem)

    coarse, fine = amplified(2, True), amplified(32, False)
    assert (coarse.evm, coarse.out_of_band_db) == pytest.approx((fine.evm, fine.out_of_band_db), rel=0.01)


def test_the_band_is_that_of_the_carriers_in_use_or_the_one_given(cli):
    frame = lc.Frame.standard("lte", resource_blocks=50, symbol_count=1, reserved=range(1, 300, 7))
    result = lc.design(frame.problem(lc.random_symbols("qpsk", frame.capacity), oversampling=4), lc.TRCVE(iterations=3))
    lc.save_recording(result, "slot")
    x = result.waveform.samples
    y = lc.amplify(x, lc.Rapp(), backoff_db=3).samples
    for options, edge in (((), 4.5075e6), (("--band", "-6MHz", "6MHz"), 6e6)):
        found = cli("analyze", "slot.sigmf-meta", "--json", *options).json
        densities, is_outside = abs(np.fft.fft([x, y], 2**20)) ** 2, abs(np.fft.fftfreq(2**20, 1 / 61.44e6)) > edge
        before, after = 10 * np.log10(densities[:, is_outside].sum(1) / densities.sum(1))
        assert found["band"] == [-edge, edge]
        measured = found["out_of_band_db"], found["amplifier"]["out_of_band_db"], found["amplifier"]["regrowth_db"]
        assert measured == pytest.approx((before, after, after - before), abs=0.05)
    np.save("samples.npy", x)
    plain = cli("analyze", "samples.npy", "--sample-rate", "61.44MHz", "--band", "-6MHz", "6MHz", "--json").json
    assert plain["amplifier"]["out_of_band_db"] == pytest.approx(after, abs=0.05)
