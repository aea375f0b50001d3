"""With a frame, the output is the input plus a correction: what the user's transmitter did survives."""

import io

import numpy as np
import pytest
import scipy.signal
from foreign import cells_of, evm, ofdm, played_db, qam
from meters import LONG_TRAINING, evm_80211
from modems import emission_db, envelope_db, nr

import lowcrest as lc
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.flatten import outcome
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.stream import Pipeline

CLIP = lc.ClipFilter()
EACH_SOLVER = pytest.mark.parametrize("solver", [lc.MinPMEPR(effort="low"), CLIP], ids=lambda solver: solver.name)
WIFI, WIFI_BAND = lc.Frame.standard("802.11a"), [*range(-26, 0), *range(1, 27)]
NR = [44, *[36] * 13]


def slot(blocks=24, **options):
    return lc.Frame.standard("nr", resource_blocks=blocks, carrier_spacing=30e3, **options)


def flattened(samples, frame, evm=0.1, solver=CLIP, **options):
    return lc.flatten(samples, frame, limits=lc.Limits(evm=evm), solver=solver, threads=1, **options)


def streamed(numbers, datatype, frame, most_bytes=2**30, *, evm=0.1, peak_evm=None, solver=CLIP, **options):
    """The result and the complex output for raw I and Q, which come in reads of random sizes."""
    coding, random = Coding.named(datatype), np.random.default_rng(0)
    source = io.BytesIO(numbers.astype(coding.dtype).tobytes())
    intake = Intake.of_pipe(lambda buffer: source.readinto(buffer[: random.integers(1, most_bytes)]), coding)
    limits = lc.Limits(evm=evm, peak_evm=peak_evm)
    stream = Pipeline(intake, Job(frame=frame, oversampling=1, limits=limits, solver=solver, **options))
    made = np.concatenate(list(stream.rows())) @ [1, 1j]
    return outcome(stream), made


@EACH_SOLVER
@pytest.mark.parametrize(("blocks", "size", "window"), [(51, 1024, 0), (24, 1024, 8)])
def test_a_channel_filter_survives(solver, blocks, size, window):
    given = nr(2, blocks=blocks, fft_size=size).astype(np.complex64)
    flat = flattened(given, slot(blocks, fft_size=size, window=window), 0.07, solver)
    for edge in (6 * blocks + np.array([30, 60, 120])) / size:
        bands = (-0.5, -edge), (edge, 0.5)
        assert emission_db(flat.samples, *bands) < max(emission_db(given, *bands) + 1, -145)  # Or the rounding.
    assert emission_db(given, *bands) < -115
    assert (flat.symbols, flat.bursts, flat.notes) == (28, 1, ())
    assert played_db(flat.samples) < 6.9
    start = (given.size - 28 * size - 2 * (88 + 13 * 72)) // 2 - 36  # The middle of the prefixes.
    sent, received = (cells_of(each, size, [88, *[72] * 13], 28, start) for each in (given, flat.samples))
    assert 0.06 < evm(received, sent * (abs(np.arange(size) - size / 2 + 0.5) < 6 * blocks)) <= 0.07


@pytest.mark.parametrize("silent", [[], [1, 2, 4, 5, 9, 10, 12, 13]])
def test_a_filter_survives_in_bursts_of_one_symbol_and_above_the_fft_rate(silent):
    cells, taps = qam(28, 1024, range(-144, 144), levels=8), scipy.signal.firwin(81, 0.34, window=("kaiser", 10))
    cells[silent] = 0
    given = np.pad(np.convolve(ofdm(cells, np.multiply(NR, 2)), taps), 500).astype(np.complex64)
    flat, bands = flattened(given, slot(), 0.07, oversampling=2), ((-0.5, -0.21), (0.21, 0.5))
    assert emission_db(flat.samples, *bands) < emission_db(given, *bands) + 1 < -120
    assert (flat.symbols, flat.played_pmepr_db < 7.2) == (28 - len(silent), True)


@EACH_SOLVER
def test_the_band_pass_of_an_audio_modem_survives(solver):
    taps = scipy.signal.firwin(101, [500, 2500], pass_zero=False, fs=8000)
    given = np.convolve(ofdm(qam(40, 128, range(11, 38)), 48).real, taps).astype(np.float32)
    flat = flattened(given, lc.Frame(fft_size=128, prefix=48), 0.14, solver)
    for band in (0, 300 / 8000), (2700 / 8000, 0.5):
        assert emission_db(flat.samples, band) < emission_db(given, band) + 1 < -50
    assert envelope_db(flat.samples) < envelope_db(given) - 3.5


def test_a_filtered_stream_does_not_depend_on_the_reads():
    burst = nr(2, blocks=24, fft_size=512)
    numbers = np.r_[np.zeros(300), burst, np.zeros(5000), burst[:9000]].view(float)
    (whole, expected), (cut, made) = (
        streamed(numbers, "cf32_le", slot(), most, threads=threads) for most, threads in ((2**30, 1), (3000, 3))
    )
    assert np.array_equal(made, expected)
    assert repr(cut.figures) == repr(whole.figures)
    assert whole.after.symbols_pmepr_db < whole.before.symbols_pmepr_db - 2


def packet(seed, count=12, *, halved=False):
    """802.11a's training fields, a SIGNAL symbol and 64-QAM; and the cells of its data."""
    short = np.zeros(64, complex)
    short[8:57:4] = np.array([1, -1, 1, -1, -1, 1, 0, -1, -1, 1, 1, 1, 1]) * (1 + 1j) * np.sqrt(13 / 6)
    cells = qam(count + 1, 64, WIFI_BAND, levels=8, seed=seed)
    cells[0], cells[:, [11, 25, 39, 53]] = np.sign(cells[0].real), [1, 1, 1, -1]
    samples, at = np.zeros(320 + 80 * len(cells) + halved, complex), 0
    for row, prefix, size in (short, 32, 160), (LONG_TRAINING, 32, 160), *((row, 16, 80) for row in cells):
        part = np.fft.ifft(np.fft.ifftshift(row))[np.arange(-prefix, size + halved - prefix) % 64]
        part[[0, -1]] /= 1 + halved
        samples[at : at + part.size] += part
        at += size
    return samples, cells[1:]


@EACH_SOLVER
@pytest.mark.parametrize(("halved", "gap", "idle"), [(False, 680, False), (True, 683, False), (False, 0, True)])
def test_training_fields_stay_exact_and_an_analyser_reads_the_budget(solver, halved, gap, idle):
    packets = [packet(seed, halved=halved) for seed in range(6)]
    given = np.stack([np.pad(samples, (gap, 0)) for samples, _ in packets]).astype(np.complex64)
    flat = flattened(given.ravel(), WIFI, 10 ** (-26 / 20), solver, idle=idle)
    made = flat.samples.reshape(given.shape)
    assert np.array_equal(made[:, : gap + 320], given[:, : gap + 320])
    errors = [evm_80211(each[gap:], cells) for each, (_, cells) in zip(made, packets, strict=True)]
    assert -27.5 < 10 * np.log10(np.mean(np.square(errors))) < -26
    assert not gap or 20 * np.log10(max(errors)) < -26
    assert flat.played_pmepr_db < flat.before.played_pmepr_db - 2


@EACH_SOLVER
@pytest.mark.parametrize("window", [0, 6])
def test_a_preamble_that_is_no_symbol_gets_no_new_peak(solver, window):
    comb = np.arange(-24, 26, 2)
    period = ofdm(np.eye(64)[comb + 32].T.dot(np.exp(1j * np.pi * comb**2 / 100))[None], 0) * np.sqrt(2)
    parts = [np.r_[np.zeros(200), np.resize(period, 160), ofdm(qam(8, 64, WIFI_BAND, seed=k), 16, 4)] for k in range(5)]
    given = np.stack(parts).astype(np.complex64)
    flat = flattened(given.ravel(), lc.Frame(fft_size=64, prefix=16, window=window), 0.15, solver)
    made = flat.samples.reshape(given.shape)
    assert np.array_equal(made[:, 200 + window : 360], given[:, 200 + window : 360])
    assert np.all(abs(made).max(1) < abs(given).max(1))
    assert flat.played_pmepr_db < flat.before.played_pmepr_db - 3


@pytest.mark.parametrize("rounds", [1, 8])
def test_symbols_that_are_flat_already_get_no_higher_peak(rounds):
    frame = lc.Frame(fft_size=64, prefix=16, window=4)
    cells = lc.design(lc.Problem(qam(16, 64, [-20]), range(13, 53), oversampling=4)).waveform.symbols
    given = ofdm(cells, 16, 4).astype(np.complex64)
    flat = flattened(given, frame, 0.15, lc.ClipFilter(rounds=rounds))
    assert played_db(flat.samples, 1) <= played_db(given, 1) + 0.01
    assert flat.evm == pytest.approx(evm(cells_of(flat.samples, 64, 16, 16), cells), abs=1e-5)


@EACH_SOLVER
@pytest.mark.parametrize(("bias", "window"), [(3, 0), (-10, 2)])
def test_a_bias_stays_and_both_sides_fall(solver, bias, window):
    swing = ofdm(qam(32, 128, range(1, 50), levels=4), 16).real
    given = (swing / swing.std() + bias).astype(np.float32)
    made = flattened(given, lc.Frame(fft_size=128, prefix=16, window=window), 0.12, solver).samples
    assert made.mean() == pytest.approx(given.mean(), abs=0.01)
    assert abs(made - bias).max() < 2.6 < 3.2 < min(given.max() - bias, bias - given.min())


@EACH_SOLVER
@pytest.mark.parametrize("down_db", [0.1, 3])
def test_the_filling_fits_the_integers(solver, down_db):
    samples = ofdm(cells := qam(14, 512, range(12)), NR)
    gain = 32767 * 10 ** (-down_db / 20) / abs(samples.view(float)).max()
    flat, made = streamed((gain * samples).view(float).round(), "ci16_le", slot(), idle=True, solver=solver)
    assert (flat.saturated, flat.status, flat.filled_cells) == (0, "flattened", 14 * 276)
    assert flat.evm == pytest.approx(evm(cells_of(made / gain, 512, NR, 14), cells), rel=0.01)
    assert flat.evm <= 0.1
    assert flat.played_pmepr_db < 3.7


@EACH_SOLVER
def test_rounding_leaves_each_cell_within_its_peak_evm(solver):
    samples = ofdm(cells := qam(14, 512, range(-144, 144), levels=8), NR)
    numbers = (samples.view(float) * 1.5).round()
    flat, made = streamed(numbers, "ci8", slot(), evm=None, peak_evm=0.08, solver=solver)
    errors = cells_of(made - numbers.view(complex), 512, NR, 14)[cells != 0] / 1.5
    assert (flat.status, 0.04 < abs(errors).max() <= 0.08) == ("flattened", True)
    with pytest.raises(lc.InputError, match="leaves nothing to spend"):
        streamed(numbers, "ci8", slot(), evm=None, peak_evm=0.03, solver=solver)


@EACH_SOLVER
def test_a_user_too_weak_for_the_integers_is_a_missed_limit(solver):
    cells = qam(14, 512, range(-144, 120)) + qam(14, 512, range(120, 144)) / 8
    flat, _ = streamed((ofdm(cells, NR).view(float) * 1.5).round(), "ci8", slot(), evm=0.08, solver=solver)
    assert (flat.status, "rounding" in flat.notes[0]) == ("limit-missed", True)


@pytest.mark.parametrize("first", [0, 1, 3])
@pytest.mark.parametrize(("levels", "pilot"), [(2, 1), (4, 1j**0.5), (2, 1.5 * 1j**0.5)])
def test_named_pilots_are_found_wherever_the_signal_starts_in_their_pattern(first, levels, pilot):
    pattern = [dict.fromkeys(range(-24 + 2 * k, 24, 8), 1) for k in range(4)]
    frame = lc.Frame(fft_size=64, prefix=16, symbol_count=4, pilots=pattern)
    cells, is_pilot = qam(40, 64, range(-24, 24), levels=levels), np.tile(frame.pilots != 0, (10, 1))
    cells[is_pilot] = pilot * np.random.default_rng(0).choice([1, -1] if pilot == 1 else [1, -1, 1j, -1j], 240)
    flat = flattened(ofdm(cells[first:], 16).astype(np.complex64), frame)
    moved = abs(cells_of(flat.samples, 64, 16, 40 - first) - cells[first:]) > 1e-5
    assert np.array_equal(moved, (~is_pilot & (cells != 0))[first:])
    assert not flat.notes
    without = flattened(ofdm(qam(40, 64, range(-24, 24), levels=4), 16).astype(np.complex64), frame)
    assert "look like data" in without.notes[0]


def test_dft_spread_data_gets_a_note():
    plain = qam(14, 512, range(-144, 144), levels=4)
    spread = np.pad(np.fft.fft(plain[:, 112:400], norm="ortho"), [(0, 0), (112, 112)])
    notes = [" ".join(flattened(ofdm(cells, NR).astype(np.complex64), slot()).notes) for cells in (plain, spread)]
    assert ["DFT-spread" in each for each in notes] == [False, True]


def test_the_advice_for_a_wider_signal_works(cli):
    ofdm(qam(20, 64, [*range(-28, 0), *range(1, 29)]), 16).astype(np.complex64).tofile("n.cf32")
    ofdm(qam(14, 512, range(-144, 144)), NR).astype(np.complex64).tofile("nr.cf32")
    common, cellular = ["--evm", "5%", "--solver", "clip-filter"], ["--frame", "nr", "--carrier-spacing", "30kHz"]
    for file, wrong, kept, advice in (
        ("n.cf32", ["--frame", "802.11a"], [], "--fft-size 64 --prefix 16"),
        ("nr.cf32", [*cellular, "--resource-blocks", 20], cellular, "--resource-blocks 24 --fft-size 512"),
    ):
        said = " ".join(cli("flatten", file, *wrong, *common, code=2).err.split())
        assert advice in said
        assert "give no frame at all" in said
        cli("flatten", file, *kept, *advice.split(), *common)


@pytest.mark.parametrize(("turn", "prefix", "told"), [(0.3, 16, 16), (0, 0, 16), (0, 0, 0), (0, 24, 16)])
def test_a_frame_that_does_not_fit_is_refused_with_the_way_out(turn, prefix, told):
    given = ofdm(qam(100, 64, range(-20, 20)), prefix)
    given *= np.exp(2j * np.pi * turn / 64 * np.arange(given.size))
    with pytest.raises(lc.InputError, match="give no frame at all"):
        flattened(given, lc.Frame(fft_size=64, prefix=told))
