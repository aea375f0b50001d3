"""`flatten`, judged by a plain receiver and a plain interpolator."""

import re
import threading

import numpy as np
import pytest
import scipy.signal
from foreign import cells_of, evm, ofdm, played_db, qam

import lowcrest as lc

QUICK, CLIP = lc.MinPMEPR(effort="low"), lc.ClipFilter()
EACH_SOLVER = pytest.mark.parametrize("solver", [QUICK, CLIP], ids=lambda solver: solver.name)
NR = [11, *[9] * 13]
LOWER, UPPER, BAND = range(-36, 0), range(36), range(-36, 36)


def slot(**options):
    return lc.Frame.standard("nr", resource_blocks=6, carrier_spacing=30e3, **options)


def energy(cells):
    return np.sum(abs(cells) ** 2)


@EACH_SOLVER
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_figures_and_budgets_are_those_of_the_samples_as_written(solver, dtype):
    cells = 1e-3 * qam(70, 128, LOWER, levels=4)
    given = ofdm(cells, NR).astype(dtype)
    limits = lc.Limits(evm=0.1, reserved_share=0.3)
    flat = lc.flatten(given, slot(reserved=UPPER, window=2), limits=limits, solver=solver)
    assert (flat.samples.shape, flat.samples.dtype, flat.symbols, flat.bursts) == (given.shape, dtype, 70, 1)
    assert flat.before.played_pmepr_db == pytest.approx(played_db(given), abs=0.02)
    assert flat.played_pmepr_db == pytest.approx(played_db(flat.samples), abs=0.02)
    assert flat.played_pmepr_db < flat.before.played_pmepr_db - 5

    received = cells_of(flat.samples, 128, NR, 70)
    filled = received[:, 64:100]
    assert flat.evm == pytest.approx(evm(received, cells), rel=1e-4)
    assert 0.09 < flat.evm <= 0.1
    assert flat.reserved_share == pytest.approx(energy(filled) / (energy(filled) + energy(cells)), rel=1e-4)
    assert flat.reserved_share <= 0.3 + 1e-6
    assert abs(np.delete(received, np.s_[28:100], 1)).max() < 1e-8
    peak = 10 ** (flat.played_pmepr_db / 10) * np.mean(abs(flat.samples) ** 2)
    assert flat.after.data_power_db == pytest.approx(10 * np.log10(np.mean(abs(cells[:, 28:64]) ** 2) / peak), abs=0.01)


@pytest.mark.parametrize("window", [0, 3])
def test_neither_the_joins_between_pulses_nor_the_ends_raise_the_peak(window):
    cells = qam(84, 128, LOWER)
    frame, limits = slot(reserved=UPPER, window=window), lc.Limits(evm=0.175)
    solver = lc.MinPMEPR(effort=0.3)
    flat = lc.flatten(ofdm(cells, NR), frame, limits=limits, solver=solver)
    apart = lc.Problem(
        cells.reshape(-1, 14, 128),
        frame.reserved_mask,
        oversampling=1,
        prefix=NR,
        window=window,
        converter=True,
        limits=limits,
    )
    assert played_db(flat.samples) < lc.design(apart, solver).played_pmepr_db.max() + 0.1


@pytest.mark.parametrize("solver", [QUICK, CLIP, lc.TRCVE(iterations=20)], ids=repr)
def test_with_no_budget_the_data_is_exact_and_only_listed_empty_cells_are_filled(solver):
    cells = qam(14, 128, LOWER)
    cells[:3, 64:76] = 1j  # Another user's allocation, on carriers that are listed.
    flat = lc.flatten(ofdm(cells, NR), slot(reserved=range(24)), solver=solver)
    changed = abs(cells_of(flat.samples, 128, NR, 14) - cells) > 1e-10
    assert np.array_equal(changed, slot(reserved=range(24)).reserved_mask & (cells == 0))
    assert (flat.filled_cells, flat.evm) == (14 * 24 - 36, 0)
    assert flat.played_pmepr_db < flat.before.played_pmepr_db - 1


@EACH_SOLVER
def test_idle_is_every_empty_cell_in_the_band(solver):
    cells = qam(14, 128, [*range(-30, -10), *range(5, 20)])
    samples = ofdm(cells, NR).astype(np.complex64)
    for frame, band in ((slot(), BAND), (lc.Frame(fft_size=128, prefix=NR, symbol_count=14), range(-30, 20))):
        received = cells_of(lc.flatten(samples, frame, idle=True, solver=solver).samples, 128, NR, 14)
        assert (np.flatnonzero(abs(received).max(0) > 1e-4) - 64).tolist() == list(band)


@EACH_SOLVER
def test_named_pilots_keep_the_values_that_the_signal_gives_them(solver):
    cells = qam(20, 64, [*range(-26, 0), *range(1, 27)])
    cells[:, 32] = 0.2  # An offset, on a carrier that the standard leaves null.
    samples = ofdm(cells, 16).astype(np.complex64)
    flat = lc.flatten(samples, lc.Frame.standard("802.11a"), limits=lc.Limits(evm=0.15, peak_evm=0.2), solver=solver)
    moved = abs(cells_of(flat.samples, 64, 16, 20) - cells)
    assert (np.flatnonzero(moved[:, 6:59].max(0) < 1e-5) - 26).tolist() == [-21, -7, 0, 7, 21]
    assert 0.19 < moved.max() < 0.2 + 1e-5


@EACH_SOLVER
def test_amplitudes_are_in_units_of_the_data(solver):
    cells = 300 * qam(14, 128, LOWER)
    limits = lc.Limits(amplitude=(0, 0.5))
    flat = lc.flatten(ofdm(cells, NR).astype(np.complex64), slot(reserved=UPPER), limits=limits, solver=solver)
    assert abs(cells_of(flat.samples, 128, NR, 14)[:, 64:]).max() == pytest.approx(150, rel=1e-3)


@EACH_SOLVER
def test_what_is_no_symbol_passes_through_and_is_counted(solver):
    chirp, burst = 30 * np.exp(2e-3j * np.arange(700) ** 2), ofdm(qam(20, 128, BAND), NR)
    parts = [np.zeros(1000), chirp, burst, np.zeros(300), 0.1 * burst, burst[:100]]
    given, ends = np.concatenate(parts).astype(np.complex64), np.cumsum(list(map(len, parts)))
    flat = lc.flatten(given, slot(window=4), limits=lc.Limits(evm=0.175), solver=solver)
    is_kept = np.ones(given.size, bool)
    is_kept[ends[1] : ends[2]] = is_kept[ends[3] : ends[4]] = False
    assert np.array_equal(flat.samples[is_kept], given[is_kept])
    assert (flat.symbols, flat.bursts, flat.silent_samples, flat.other_samples) == (40, 2, 1300, 800)
    for start, level in ((ends[1], 1), (ends[3], 0.1)):
        assert evm(cells_of(flat.samples, 128, NR, 20, start), level * qam(20, 128, BAND)) == pytest.approx(0.175, 0.02)
    mean = np.mean(abs(flat.samples[~is_kept]) ** 2)
    assert flat.played_pmepr_db == pytest.approx(played_db(flat.samples, mean), abs=0.03)
    assert flat.after.symbols_pmepr_db < flat.played_pmepr_db - 3
    assert any("passed through" in note for note in flat.notes)


@EACH_SOLVER
def test_the_inputs_own_window_is_kept_with_its_last_ramp(solver):
    cells = qam(30, 128, BAND)
    given = np.r_[ofdm(cells, 32, 12), np.zeros(50)].astype(np.complex64)
    flat = lc.flatten(given, lc.Frame(fft_size=128, prefix=32), limits=lc.Limits(evm=0.1), solver=solver)
    assert flat.window == 12
    densities = (abs(np.fft.fft(each)) ** 2 for each in (given, flat.samples))
    before, after = (each[abs(np.fft.fftfreq(each.size, 1 / 128)) > 44].sum() / each.sum() for each in densities)
    assert after < 2 * before < 2e-4
    assert flat.after.adjacent_db is None  # This rate holds only a part of that channel.
    assert evm(cells_of(flat.samples, 128, 32, 30), cells) <= 0.1
    assert not flat.samples[-50:].any()
    assert flat.played_pmepr_db == pytest.approx(flat.after.symbols_pmepr_db)


@EACH_SOLVER
def test_samples_above_the_fft_rate(solver):
    cells = np.pad(qam(16, 64, range(-20, 20)), [(0, 0), (96, 96)])
    frame = lc.Frame(fft_size=64, prefix=16, window=2)
    given = ofdm(cells, 64).astype(np.complex64)
    flat = lc.flatten(given, frame, oversampling=4, limits=lc.Limits(evm=0.175), solver=solver)
    assert evm(cells_of(flat.samples, 256, 64, 16), cells) <= 0.175
    assert played_db(flat.samples) < 4.6


@EACH_SOLVER
@pytest.mark.parametrize("dtype", [np.float64, np.int16])
def test_a_real_signal_stays_real(solver, dtype):
    cells = 500 * qam(32, 128, range(10, 40))
    given = ofdm(cells, 16).real.round().astype(dtype)
    frame = lc.Frame(fft_size=128, prefix=16, window=2, reserved=range(40, 50))
    flat = lc.flatten(given, frame, limits=lc.Limits(evm=0.1), solver=solver)
    assert flat.samples.dtype == dtype
    envelope = scipy.signal.hilbert(np.pad(flat.samples - flat.samples.mean(), 2**14))[2**14 : -(2**14)]
    assert evm(2 * cells_of(flat.samples, 128, 16, 32), cells) == pytest.approx(flat.evm, rel=0.01)
    assert flat.played_pmepr_db == pytest.approx(played_db(envelope), abs=0.02)
    assert flat.played_pmepr_db < flat.before.played_pmepr_db - 4


@EACH_SOLVER
def test_the_result_does_not_depend_on_the_threads(solver):
    given = ofdm(qam(420, 128, LOWER), NR).astype(np.complex64)
    options = {"frame": slot(reserved=UPPER, window=2), "limits": lc.Limits(evm=0.1), "solver": solver}
    one, three = (lc.flatten(given, **options, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.samples, three.samples)
    assert one.figures == three.figures


def test_other_limits_hold_for_each_pulse_or_are_reported_missed():
    given, frame = ofdm(qam(28, 128, LOWER), NR), slot(reserved=UPPER, window=4)
    flat = lc.flatten(given, frame, limits=lc.Limits(notches=[lc.Notch(300e3, 600e3, 25)]), solver=QUICK)
    density = abs(np.fft.fft(flat.samples)) ** 2
    frequencies = np.fft.fftfreq(given.size, 1 / 3.84e6)
    assert (
        density[(frequencies > 300e3) & (frequencies < 600e3)].mean()
        < 10**-2.3 * density[abs(frequencies) < 1e6].mean()
    )
    assert flat.status == "flattened"

    missed = lc.flatten(given, frame, limits=lc.Limits(notches=[lc.Notch(-600e3, -300e3, 25)]), solver=QUICK)
    assert missed.status == "limit-missed"
    assert any("As written, the notch" in note for note in missed.notes)


def test_progress_rises_to_one_and_can_stop_the_work():
    given, seen = ofdm(qam(4200, 128, BAND), NR), []  # Several of the longest blocks, each of which reports.
    lc.flatten(given, slot(), limits=lc.Limits(evm=0.1), solver=CLIP, progress=seen.append)
    assert seen == sorted(seen)
    assert (len(seen) > 2, seen[-1]) == (True, 1)

    def stop(_):
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        lc.flatten(given, slot(), limits=lc.Limits(evm=0.1), solver=lc.MinPMEPR(effort="high"), progress=stop)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_reserved_carriers_that_the_signal_uses_get_a_note():
    given = ofdm(qam(14, 128, LOWER), NR)
    flat = lc.flatten(given, slot(reserved=LOWER))
    assert np.allclose(flat.samples, given)
    assert "Nothing was filled" in flat.notes[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": None}, "Nothing may change"),
        ({"frame": "nr"}, "must be a Frame"),
        ({"frame": lc.Frame(fft_size=128)}, "cyclic prefixes"),
        ({"samples": np.ones((50, 2))}, "shape"),
        ({"samples": []}, "shape"),
        ({"samples": np.r_[np.ones(500), np.nan]}, "Sample 500 is"),
        ({"solver": lc.TRCVE()}, "cannot honour the evm"),
        ({"solver": "fast"}, "solver must be"),
        ({"limits": lc.Limits(evm=0.1, sidelobes=lc.SidelobeLimit(-30, 1e-6, loss_db=1))}, "no receive filters"),
        ({"oversampling": 0}, "oversampling"),
        ({"limits": lc.Limits(evm=0.1, reserved_share=[0.1, 0.2])}, "one number"),
        ({"limits": lc.Limits(evm=0.1, amplitude=(0, np.ones(5)))}, "amplitude has shape"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"samples": ofdm(qam(14, 128, BAND), NR), "frame": slot(), "limits": lc.Limits(evm=0.1)}
    with pytest.raises(lc.InputError, match=message):
        lc.flatten(**arguments | changes)


def test_an_outlying_peak_is_located():
    cells = qam(1050, 128, BAND)
    cells[500, 28:100] = 1
    flat = lc.flatten(ofdm(cells, NR).astype(np.complex64), slot(), limits=lc.Limits(evm=0.1), solver=CLIP)
    first, last = (int(number.replace(",", "")) for number in re.findall(r"[\d,]{5,}", flat.notes[0])[:2])
    assert first < 500 * 137.15 < last < first + 50_000


@EACH_SOLVER
def test_a_weak_user_is_not_taken_for_noise(solver):
    cells = qam(14, 128, range(-36, -30)) + 0.02 * qam(14, 128, range(-30, 36), seed=1)
    flat = lc.flatten(ofdm(cells, NR).astype(np.complex64), slot(), idle=True, solver=solver)
    assert flat.filled_cells == 0
    assert abs(cells_of(flat.samples, 128, NR, 14) - cells).max() < 1e-5


@EACH_SOLVER
@pytest.mark.parametrize("down_db", [35, 48, 70])
@pytest.mark.parametrize("first_weak", [0, 9])
def test_weak_symbols_among_strong_ones_are_neither_erased_nor_filled_over(solver, down_db, first_weak):
    cells = qam(28, 128, LOWER, levels=8)
    cells[first_weak : first_weak + 7] *= 10 ** (-down_db / 20)
    flat = lc.flatten(ofdm(cells, NR).astype(np.complex64), slot(), idle=True, solver=solver)
    assert (flat.symbols, flat.filled_cells) == (28, 28 * len(UPPER))
    assert abs(cells_of(flat.samples, 128, NR, 28) - cells)[cells != 0].max() < 2e-6


@EACH_SOLVER
@pytest.mark.parametrize(("budget", "is_noted"), [(0.02, True), (0.175, False)])
def test_the_worst_symbols_evm_is_stated_and_noted_if_it_is_far_over_the_limit(solver, budget, is_noted):
    cells = qam(150, 64, range(-26, 27), levels=8)
    frame = lc.Frame(fft_size=64, prefix=16, window=2, reserved=range(27, 30))
    flat = lc.flatten(ofdm(cells, 16).astype(np.complex64), frame, limits=lc.Limits(evm=budget), solver=solver)
    worst = max(map(evm, cells_of(flat.samples, 64, 16, 150), cells))
    assert flat.worst_symbol_evm == pytest.approx(worst, rel=1e-3)
    assert any(f"One symbol has an EVM of {worst:.1%}" in note for note in flat.notes) == is_noted


def test_filling_what_a_receiver_needs_is_noted():
    def notes(cells, **options):
        frame, options = lc.Frame.standard("802.11a"), {"idle": True, **options}
        return " ".join(lc.flatten(ofdm(cells, 16), frame, solver=lc.ClipFilter(), **options).notes)

    plain = qam(20, 64, range(-26, 0), levels=16)
    packet, spread = np.vstack([qam(2, 64, [-24, -20, -12, -4, 8, 16]), plain]), plain.copy()
    spread[:, 6:32] = np.fft.fft(plain[:, 6:32])
    assert "detects packets" in notes(packet)
    assert "DFT-spread" in notes(spread)
    for harmless in notes(plain), notes(packet, idle=False, limits=lc.Limits(evm=0.1)):
        assert "detects packets" not in harmless
        assert "DFT-spread" not in harmless
