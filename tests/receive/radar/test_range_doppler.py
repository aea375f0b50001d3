import dataclasses
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from receivers import LIGHT, train_problem, weak_neighbour
from scipy.signal import firwin

import lowcrest as lc

RATE, CARRIER = 40e6, 10e9
CHIRP = np.exp(1j * np.pi * (np.arange(200) - 100) ** 2 / 800)  # 10 MHz wide.
SAMPLE = LIGHT / (2 * RATE)


def chirps(targets, **options):
    usual = {"sample_rate": RATE, "pri": 50e-6, "carrier_frequency": CARRIER, "cfar": "ca"}
    return lc.range_doppler(CHIRP, targets, **usual | options)


@functools.cache
def frame(symbols=8, prefix=16, **options):
    """At 40 MS/s. TR-CVE leaves its reserved cells unequal, which a division receiver feels."""
    cells = lc.random_symbols("16qam", (symbols, 32)) * (abs(np.arange(32) - 16) < 14)
    options = {"oversampling": 4, "carrier_spacing": RATE / 128, "transmit_filter": firwin(21, 0.27)} | options
    return lc.design(lc.Problem(cells, [4, 5, 11, 17, 22, 26], prefix=prefix, **options), lc.TRCVE())


@settings(max_examples=8)
@given(distance=st.floats(0, 5000), speed=st.floats(-140, 140))
def test_a_target_peaks_at_its_range_and_speed(distance, speed):
    best = chirps([(distance, speed, 40)]).detections[0]
    coupling = -speed * CARRIER * 5e-6 / 10e6  # A rising chirp sees a closing target early.
    assert (best.range, best.speed, best.target) == pytest.approx((distance + coupling, speed, 0), abs=0.15)


@pytest.mark.parametrize(("window", "loss_db"), [("none", 0), ("hann", 1.76), ("blackman-harris", 3.02)])
def test_pulses_add_coherently_less_the_windows_noise_bandwidth(window, loss_db):
    """Harris, On the use of windows, table 1."""
    (best, *_), peak_db = chirps([(700, 20, 50)], pulses=32, doppler_window=window).detections, CHIRP_PEAK_DB
    assert best.snr_db == pytest.approx(50 + 10 * np.log10(32) - loss_db - peak_db, abs=0.05)


CHIRP_PEAK_DB = 20 * np.log10(abs(np.sinc(np.arange(-2, 202, 0.02)[:, None] - np.arange(200)) @ CHIRP).max())


@pytest.mark.parametrize("receiver", ["matched", "division"])
@pytest.mark.parametrize("pulses", [1, 4])
def test_the_peak_is_what_net_snr_promises(receiver, pulses):
    options = {"receiver": receiver, "pulses": pulses, "pri": 100e-6, "carrier_frequency": 1e9, "cfar": "ca"}
    found = lc.range_doppler(frame(), [(90, 100, 60)], **options)
    best, expected = found.detections[0], 60 + 10 * np.log10(pulses) + lc.net_snr(frame(), receiver=receiver).snr_db
    assert best.snr_db == pytest.approx(expected, abs=0.1)
    assert abs(best.range - 90) < 0.3
    assert abs(best.speed - 100) < 0.02 * found.speed_resolution


def test_a_mismatched_filter_costs_its_loss_and_lowers_the_sidelobes():
    taps = lc.mismatched_filter(CHIRP, RATE, beyond=0.25e-6, loss_db=0.2, length=211)
    maps = [chirps([(300 * SAMPLE, 0, 80)], **more) for more in ({}, {"receiver": "mismatched", "taps": 1j * taps})]
    assert maps[0].levels_db.max() - maps[1].levels_db.max() == pytest.approx(0.2, abs=0.01)
    cut = maps[1].levels_db[maps[1].speeds == 0][0]
    expected = lc.peak_sidelobe_db(CHIRP, RATE, beyond=0.25e-6, taps=taps)
    assert cut[:291].max() - cut[300] == pytest.approx(expected, abs=0.2)


def test_a_range_window_gives_division_its_textbook_sidelobes():
    found = lc.range_doppler(
        frame(transmit_filter=None),
        [(40 * SAMPLE, 0, 100)],
        receiver="division",
        range_window="taylor",
        carrier_frequency=CARRIER,
    )
    cut = found.levels_db[found.speeds == 0][0]
    assert cut[abs(np.arange(cut.size) - 40) > 8].max() - cut[40] == pytest.approx(-35, abs=0.5)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (lambda: CHIRP, {"sample_rate": RATE}),
        (lambda: CHIRP, {"sample_rate": RATE, "range_window": "hann", "doppler_window": "hamming", "cfar": "ca"}),
        (lambda: np.repeat([1, 1, -1, 1], 6), {"sample_rate": RATE}),
        (frame, {"receiver": "division", "pulses": 64}),
    ],
    ids=["chirp", "windows", "short code", "division"],
)
def test_noise_has_unit_power_and_crosses_the_threshold_as_often_as_asked(source, options):
    options = {"pulses": 24, "pri": 100e-6, "max_range": 12e3, "pfa": 0.01} | options
    found = lc.range_doppler(source(), [], carrier_frequency=CARRIER, **options)
    assert np.mean(10 ** (found.levels_db / 10)) == pytest.approx(1, abs=0.04)
    assert np.mean(found.levels_db > found.threshold_db) == pytest.approx(0.01, rel=0.15)


def test_doppler_sidelobes_are_not_listed_but_a_second_target_at_that_range_is():
    found = chirps([(900, 10, 35), (900, -80, 30)], range_window="hamming")
    assert [detection.target for detection in found.detections] == [0, 1]


def test_what_is_ambiguous_folds_and_is_noted():
    found = chirps([(LIGHT * 25e-6 + 1000, LIGHT / (2 * CARRIER * 50e-6) + 30, 30)])
    best = found.detections[0]
    assert (best.range, best.speed, best.target) == pytest.approx((1000, 30, 0), abs=2)
    assert [note.split()[0] for note in found.notes] == ["Ranges", "Speeds"]


def test_a_looped_symbol_needs_no_prefix():
    looped = frame(1, 0, loop=True)
    found = lc.range_doppler(looped, [(100 * SAMPLE, 0, 60)], receiver="division", carrier_frequency=CARRIER)
    expected = 60 + 10 * np.log10(16) + lc.net_snr(looped, receiver="division").snr_db
    assert (found.levels_db.max(), found.notes) == (pytest.approx(expected, abs=0.02), ())
    lone = lc.range_doppler(frame(1, 0), [(100 * SAMPLE, 0, 60)], receiver="division", carrier_frequency=CARRIER)
    assert "prefix covers ranges up to 0 m" in lone.notes[0]


@pytest.mark.parametrize("options", [{}, {"converter": True, "oversampling": 1, "transmit_filter": None}])
@pytest.mark.filterwarnings("ignore:The grid is too coarse")
def test_the_amplifier_delivers_what_amplify_says(options):
    result, amplifier = frame(**options), lc.Rapp(smoothness=3)
    found = lc.range_doppler(result, [(0, 0, 70)], amplifier=amplifier, backoff_db=-2, carrier_frequency=CARRIER)
    out = lc.amplify(result.waveform.samples, amplifier, backoff_db=-2, problem=result.problem)
    assert found.levels_db.max() == pytest.approx(70 + out.power_db - out.matched_filter_loss_db, abs=0.01)


def test_the_seed_decides_the_noise():
    first, again, other = (chirps([(100, 0, 0)], seed=seed, pulses=2).levels_db for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize(
    ("targets", "options", "message"),
    [
        ([(-1, 0, 0)], {}, "range"),
        ([100, 0, 20], {}, "list of Target"),
        ([], {"pri": 1e-6}, "shorter than the pulse"),
        ([], {"pri": None, "pulses": 4}, "repetition interval"),
        ([], {"sample_rate": None}, "sample_rate"),
        ([], {"receiver": "division"}, "needs the sent cells"),
        ([], {"taps": [1, 2]}, "takes no taps"),
        ([], {"receiver": "mismatched", "taps": [0, 0]}, "is zero"),
        ([], {"backoff_db": 3}, "needs an amplifier"),
        ([], {"range_window": "haming"}, "hamming"),
        ([], {"clutter": [(900, 500, 30)]}, "near range to a farther"),
        ([], {"clutter": (500, 900, 30)}, "list of Clutter"),
        ([], {"clutter": [(0, 1e9, 30)]}, "clutter"),
        ([], {"propagation_speed": 0}, "propagation_speed"),
        ([(1, 50, 0)], {"propagation_speed": 343}, "speed of propagation"),
        ([], {"pulses": 10**6}, "Send fewer"),
        ([(1e12, 0, 0)], {"pri": 1e4}, "shorter ranges"),
    ],
)
def test_refusals(targets, options, message):
    with pytest.raises(lc.InputError, match=message):
        chirps(targets, **options)


def test_a_designed_train_shows_a_target_45_db_below_its_neighbour_that_a_plain_pulse_hides():
    problem = train_problem(16, 32, -65, 3, seed=1, carrier_spacing=1e6)
    train = lc.design(problem)
    plain = lc.design(lc.Problem(problem.symbols[0], problem.reserved[0], oversampling=4, carrier_spacing=1e6))
    for seed, cells in enumerate((4.5, -7.5)):
        assert weak_neighbour(plain, cells, seed).detected == (True, False)
        assert weak_neighbour(train, cells, seed).detected == (True, True)


def test_a_train_keeps_its_sidelobes_between_two_doppler_filters():
    train = lc.design(train_problem(8, 32, -55, 3, seed=2, carrier_spacing=1e6, pri=100e-6))
    for speed in (0.37, 2.3, 7.1, 11.9):
        found = lc.range_doppler(train, [(300, speed, 90)], carrier_frequency=CARRIER, cfar="ca")
        cut = found.levels_db[abs(found.speeds - speed).argmin()]
        assert cut[abs(found.ranges - 300) > 3.3 * LIGHT / 64e6].max() - cut.max() < -55 + 4
    assert chirps([(300, 0, 20)]).speeds.size == 4 * 16


@pytest.mark.parametrize(("pulses", "speed"), [(8, 100), (2, 40), (3, -250)])
def test_division_takes_doppler_across_all_the_symbols_of_all_the_pulses(pulses, speed):
    """From slot to slot alone, speeds fold at 43 m/s."""
    slot = lc.Frame.standard("nr", resource_blocks=4, carrier_spacing=30e3, reserved=[-20, -7, 3, 14])
    problem = slot.problem(lc.random_symbols("qpsk", slot.capacity), oversampling=2, limits=lc.Limits(amplitude=(1, 1)))
    result = lc.design(problem, lc.MinPMEPR(effort="low"))
    options = {"receiver": "division", "pri": 500e-6, "carrier_frequency": 3.5e9, "cfar": "ca"}
    found = lc.range_doppler(result, [(200, speed, 35)], pulses=pulses, **options)
    [only] = found.detections
    assert (only.speed, only.target) == (pytest.approx(speed, abs=2), 0)
    promised = 35 + 10 * np.log10(pulses) + lc.net_snr(result, receiver="division").snr_db
    assert only.snr_db == pytest.approx(promised, abs=0.5)


def test_a_speed_that_short_pulses_cannot_settle_is_still_the_targets():
    options = {"receiver": "division", "pulses": 4, "pri": 2e-3, "carrier_frequency": 1e9, "cfar": "ca"}
    maps = [lc.range_doppler(frame(), [(30, 10, 20)], seed=seed, **options) for seed in range(3)]
    assert all(found.detected == (True,) for found in maps)
    for found in maps:
        assert (abs(found.detections[0].speed - 10) > 30) == any("off by a multiple" in note for note in found.notes)


def test_clutter_has_its_strength_in_each_cell_and_stays_at_rest():
    found = chirps([], clutter=[(1000, 6000, 50)], pulses=4)
    levels = 10 * np.log10(np.mean(10 ** (found.levels_db[:, (found.ranges > 1500) & (found.ranges < 5500)] / 10), 1))
    cells = np.sum(abs(np.correlate(CHIRP, CHIRP, "full") / 200) ** 2) * lc.occupied_bandwidth(CHIRP, 1)
    assert levels[::4] == pytest.approx([0, 0, 50 + 10 * np.log10(4 * cells) - CHIRP_PEAK_DB, 0], abs=0.6)
    assert found.levels_db[:, found.ranges < 200].max() < 12


def test_the_filters_of_pulses_that_differ_have_one_main_lobe():
    """Each pulse's spectrum is tilted another way, and so would be its own best main lobe."""
    chirp = np.exp(1j * np.pi * (np.arange(48) - 24) ** 2 / 96)
    pulses = chirp * (1 + 0.3 * np.linspace(-1, 1, 48) * np.array([[1], [-1]]))
    options = {"sample_rate": RATE, "pri": 1e-3, "carrier_frequency": CARRIER, "cfar": "ca", "receiver": "mismatched"}
    own = [lc.mismatched_filter(pulse, RATE, beyond=5 / RATE) for pulse in pulses]
    maps = [lc.range_doppler(pulses, [(100 * SAMPLE, 0, 90)], taps=taps, **options).levels_db for taps in (None, own)]
    shared, apart = (levels[0, 96:105].max() - levels.max() for levels in maps)
    assert shared < -40 < apart - 5


def test_sound_gives_a_sonars_ranges_and_speeds():
    ping = np.exp(1j * np.pi * (np.arange(96) - 48) ** 2 / 400)  # 2 ms, and 12 kHz wide.
    options = {"sample_rate": 48e3, "pri": 20e-3, "pulses": 8, "carrier_frequency": 19e3}
    best = lc.range_doppler(ping, [(1, 0.05, 30)], propagation_speed=343, **options).detections[0]
    assert (best.range, best.speed, best.target) == pytest.approx((1, 0.05, 0), abs=0.003)
    assert "--propagation-speed" in lc.range_doppler(ping, [(1, 0, 30)], **options).notes[0]
    assert lc.range_resolution(ping, 48e3, propagation_speed=343) == pytest.approx(0.886 * 343 / 23e3, rel=0.1)


def test_a_fast_sonar_target_compresses_its_echo():
    """Against the echo written out from its formula. A shift in frequency alone would be far from it."""

    def ping(t):
        return np.exp(-((t / 150) ** 2) + 1j * np.pi * t**2 / 4000)

    t, stretch = np.arange(1000.0) - 500, 1 + 2 * 3 / 343
    options = {"sample_rate": 48e3, "carrier_frequency": 100, "propagation_speed": 343, "cfar": "ca"}
    found = lc.range_doppler(ping(t), [(343 / 192, 3, 100)], **options)
    echo = ping(stretch * t) * np.exp(2j * np.pi * (stretch - 1) * 100 / 48e3 * t)
    expected = abs(np.correlate(echo, ping(t), "same"))[470:530] * np.sqrt(1e10 / 1000) / np.linalg.norm(ping(t))
    np.testing.assert_allclose(10 ** (found.levels_db[0, 470:530] / 20), expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize("window", ["none", "hann", "taylor"])
@pytest.mark.parametrize("symbols", [16, 64])
def test_a_strong_target_between_two_doppler_filters_is_listed_once_and_spares_a_weaker_one(symbols, window):
    frame = lc.Problem(lc.random_symbols("qpsk", (symbols, 64)), [0], prefix=16, carrier_spacing=20e6 / 64)
    result = lc.design(dataclasses.replace(frame, limits=lc.Limits(amplitude=(1, 1))), lc.MinPMEPR(effort="low"))
    radar = {"carrier_frequency": 10e9, "receiver": "division", "doppler_window": window}
    for speed in (3, 7, 20, 33, 52):
        assert len(lc.range_doppler(result, [(60, speed, 70)], **radar).detections) == 1
    assert all(lc.range_doppler(result, [(60, 7, 70), (60, 1000, 60)], **radar).detected)
