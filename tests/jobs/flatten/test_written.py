"""What `flatten` reports and judges is what a plain analyser reads from the samples as they were written."""

import numpy as np
import pytest
import scipy.signal
from foreign import cells_of, evm, ofdm, played_db, qam

import lowcrest as lc

CLIP, QUICK = lc.ClipFilter(), lc.MinPMEPR(effort="low")
PREFIXES, RATE = [44, *[36] * 13], 15.36e6


def slots(count, ramp=0):
    """NR with a 5 MHz channel, at four times the FFT rate."""
    return ofdm(qam(14 * count, 512, range(-36, 36)), PREFIXES, ramp)


def frame(**options):
    return lc.Frame.standard("nr", resource_blocks=6, carrier_spacing=30e3, **options)


def power_between(samples, low, high):
    frequencies, density = scipy.signal.welch(samples, RATE, "hann", 2048, 1536, detrend=False, return_onesided=False)
    return density[(low < frequencies) & (frequencies < high)].sum()


def adjacent_db(samples):
    worse = max(power_between(samples, side * 5e6 - 2.25e6, side * 5e6 + 2.25e6) for side in (-1, 1))
    return 10 * np.log10(worse / power_between(samples, -1.1e6, 1.08e6))


@pytest.mark.parametrize("count", [3, 20, 200])
def test_the_adjacent_channel_is_the_whole_streams_without_the_ends_of_the_file(count):
    given = slots(count, 16)[16:-16].astype(np.complex64)
    given[given.size // 2 :] += 3e-3 * np.exp(2j * np.pi * 5e6 / RATE * np.arange(given.size - given.size // 2))
    flat = lc.flatten(given, frame(), oversampling=4, limits=lc.Limits(evm=0.1), solver=CLIP)
    assert flat.before.adjacent_db == pytest.approx(adjacent_db(given), abs=0.3)
    assert flat.after.adjacent_db == pytest.approx(adjacent_db(flat.samples), abs=0.3)


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        ("--adjacent=-48dB", "adjacent channel"),
        ("--mask=2.75MHz:-45dB", "excess over the mask"),
        ("--notch=3MHz,5MHz,45dB", "notch"),
    ],
)
def test_rounding_that_breaks_a_limit_on_the_spectrum_is_a_miss(cli, flags, label):
    given = slots(1, 16)
    signal = "--frame nr --resource-blocks 6 --carrier-spacing 30kHz --sample-rate 15.36MHz --evm 10% --effort low"
    for name, dtype, rms, code in ("in.ci16", "<i2", 2000, 0), ("in.ci8", "i1", 25, 3):
        (given * rms / given.std()).view(float).round().astype(dtype).tofile(name)
        report = cli(
            "flatten", name, *signal.split(), flags, "--window", 4, "-o", f"out{name}", "--json", code=code
        ).json
        assert any(f"As written, the {label}" in note for note in report["notes"]) == bool(code)
    reached_db = report["scorecard"]["after"]["adjacent_db"]
    assert reached_db == pytest.approx(adjacent_db(np.fromfile("outin.ci8", "i1").astype(float).view(complex)), abs=0.4)
    assert "adjacent" not in flags or f"reached {reached_db:.2f} dB" in " ".join(report["notes"])


@pytest.mark.parametrize("stop_db", [50, 90])
def test_with_no_frame_the_emission_is_the_power_beyond_the_inputs_band(stop_db):
    taps = scipy.signal.firwin(301, 1.18e6, fs=RATE, window=("kaiser", scipy.signal.kaiser_beta(stop_db)))
    given = np.pad(scipy.signal.oaconvolve(slots(16), taps), 4000)
    flat = lc.flatten(given, limits=lc.Limits(evm=0.07))
    frequencies = np.fft.fftshift(np.fft.fftfreq(given.size, 1 / RATE))
    below = np.fft.fftshift(abs(np.fft.fft(given)) ** 2).cumsum()
    edges = np.interp([0.005, 0.995], below / below[-1], frequencies)
    low, high = edges + np.diff(edges) * [-1 / 9, 1 / 9]
    for samples, figures in (given, flat.before), (flat.samples, flat.after):
        powers = abs(np.fft.fft(samples)) ** 2
        powers = np.fft.fftshift(powers)
        outside = powers[(frequencies < low) | (frequencies > high)].sum() / powers.sum()
        assert figures.out_of_band_db == pytest.approx(10 * np.log10(outside), abs=1)  # The skirt is steep.
    assert ("Out of band" in str(flat), "Radar" in str(flat), flat.after.adjacent_db) == (True, False, None)


@pytest.mark.parametrize("bias", [0, 50])
def test_a_real_signals_pmepr_is_that_of_its_envelope_about_its_mean(bias):
    envelope = np.pad(ofdm(qam(400, 256, range(20, 50)), 32, 16), 500)
    flat = lc.flatten(envelope.real + bias, pmepr_db=6)
    assert flat.before.played_pmepr_db == pytest.approx(played_db(envelope[500:-500]), abs=0.05)
    made = scipy.signal.hilbert(flat.samples - bias)[500:-500]
    assert flat.played_pmepr_db == pytest.approx(played_db(made), abs=0.05)
    assert flat.status == ("flattened" if flat.played_pmepr_db <= 6 else "limit-missed")
    assert flat.played_pmepr_db == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize("given", [np.zeros(5000, np.complex64), np.full(70_000, 128, np.uint8), np.zeros(1)])
def test_silence_stays_silent_and_is_said_to_be(given):
    flat = lc.flatten(given, limits=lc.Limits(evm=0.1))
    assert np.array_equal(flat.samples, given)
    assert (flat.status, str(flat)) == ("flattened", "")
    assert "silent" in flat.notes[0]


def test_a_long_silence_before_the_signal_changes_no_figure():
    given, limits = slots(2, 16), lc.Limits(evm=0.1)
    late, early = (lc.flatten(np.pad(given, (wait, 100)), limits=limits).before for wait in (600_000, 2000))
    assert (late.played_pmepr_db, late.out_of_band_db) == pytest.approx(
        (early.played_pmepr_db, early.out_of_band_db), abs=0.05
    )


def test_the_report_gives_each_constellations_evm_as_written_and_notes_a_budget_over_the_standards():
    users = {"qpsk": qam(28, 512, range(-36, 0)), "64qam": qam(28, 512, range(36), levels=8)}
    given = ofdm(sum(users.values()), PREFIXES, 16).astype(np.complex64)
    flat = lc.flatten(given, frame(), oversampling=4, limits=lc.Limits(evm={"qpsk": 0.15, "64qam": 0.1}), solver=CLIP)
    received = cells_of(flat.samples, 512, PREFIXES, 28)
    expected = {code: evm(received, cells) for code, cells in users.items()}
    assert flat.evm_by_constellation == pytest.approx(expected, rel=0.01)
    lines = {" ".join(line.split()) for line in str(flat).splitlines()}
    assert {f"{code} {each:.1%}" for code, each in flat.evm_by_constellation.items()} < lines
    assert [note.split()[3] for note in flat.notes if "allows" in note] == ["64qam"]


@pytest.mark.parametrize("is_real", [False, True])
def test_an_undistorted_link_needs_its_threshold_and_its_pmepr_and_flattening_lowers_that(is_real):
    given = np.pad(ofdm(qam(32, 256, range(20, 80)), 32, 8), 333)
    limits = lc.Limits(evm=0.15)
    flat = lc.flatten(given.real if is_real else given, lc.Frame(fft_size=256, prefix=32), limits=limits, solver=CLIP)
    threshold_db = 3.39 + 2  # The capacity of QPSK is 1.5 bits at 3.39 dB.
    assert flat.before.link_snr_db == pytest.approx(threshold_db + flat.before.played_pmepr_db, abs=0.1)
    assert 0 < flat.after.link_snr_db - threshold_db - flat.played_pmepr_db < 0.5
    assert "Link SNR, code rate 3/4" in str(flat)


def test_data_on_no_constellation_has_no_link():
    cells = qam(20, 64, range(-24, 24)) * np.random.default_rng(0).uniform(0.5, 1, (20, 64))
    flat = lc.flatten(ofdm(cells, 16), lc.Frame(fft_size=64, prefix=16), limits=lc.Limits(evm=0.1), solver=CLIP)
    assert (flat.after.link_snr_db, "Link SNR" in str(flat)) == (None, False)


@pytest.mark.parametrize("ramp", [0, 3])
def test_a_link_is_judged_by_the_figure_that_is_reported(ramp):
    cells = qam(14, 128, [k for k in range(-36, 36) if k % 12], levels=4) + qam(14, 128, range(-36, 36, 12))
    named, limits = frame(pilots=dict.fromkeys(range(-36, 36, 12), 1)), lc.Limits(link=lc.Link(18))
    flat = lc.flatten(ofdm(cells, [11, *[9] * 13], ramp), named, limits=limits, solver=QUICK)
    assert flat.after.link_snr_db == pytest.approx(18, abs=0.5 if ramp else 0.05)
    assert flat.status == ("flattened" if flat.after.link_snr_db <= 18 else "limit-missed")
