"""Today's code beside the latest release, on the same draws and in the same run: no higher, and no slower.

The problems are those of the other benchmarks' rows, and then the random families.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import families
import numpy as np
import released as release
from families import Trial, tones_trial, trial_of
from frames import CHAINS, chain_problem, short_problem, slot_problem
from harness import Row, fresh_seed, median_round, quick, seconds, sized, timed
from multisine import SETS
from problems import chu_pulse, jammed_pulse, multitone, random_problem
from receiver import DIVISION, TRAINS, division_problem
from receivers import filter_figures, train_problem
from scipy.signal import firwin

import lowcrest as lc

_HIGHER_DB, _SLOWER = 0.02, 1.1


def _seeded(pose, *args, effort=1, figure=None, **options):
    return lambda draw: trial_of(pose(*args, seed=int(draw.integers(2**31)), **options), effort, figure)


def _tones(frequencies, effort=1, **options):
    return lambda draw: tones_trial(frequencies, draw, effort, **options)


def _by(solver, shape, count):
    def trial(draw):
        problem = random_problem(shape, count, oversampling=10 if shape[-1] < 20 else 4, seed=draw.integers(2**31))
        return Trial(lambda threads: lc.design(problem, solver, threads=threads), lambda result: result.pmepr_db.mean())

    return trial


def _limited(batch, symbols, carriers, sidelobe_db, depth_db, *, seed, comb=True):
    """QPSK on a quarter of the carriers, with an eighth of the band notched, through a low-pass."""
    cells = lc.random_symbols("qpsk", (*batch, symbols, carriers), seed=seed)
    order = np.arange(carriers) if comb else np.random.default_rng(seed).permutation(carriers)
    reserved, jammed = order % 4 > 0, slice(carriers * 9 // 16, carriers * 11 // 16)
    cells[..., jammed], reserved[jammed] = 0, False
    notch = lc.Notch(carriers * 5 / 64, carriers * 43 / 256, depth_db)
    limits = lc.Limits(reserved_share=0.75, sidelobes=lc.SidelobeLimit(sidelobe_db, 1), notches=[notch])
    return lc.Problem(cells, reserved, limits=limits, transmit_filter=lc.LowPass(0.625 * carriers))


def _coded(*, seed, sidelobes=None, **options):
    limits = lc.Limits(reserved_share=0.47, sidelobes=sidelobes)
    return chu_pulse(lc.random_symbols("qpsk", (10, 2), seed=seed), limits=limits, **options)


def _irregular(*, seed):
    tones = np.random.default_rng(seed).choice(2**19, 2048, replace=False)
    return lc.Problem(np.zeros((1, 2**19)), tones, limits=multitone(1).limits)


def _mismatched(draw):
    pulse = lc.Waveform(lc.random_symbols("qpsk", (1, 64), seed=int(draw.integers(2**31))), oversampling=4).samples
    return Trial(
        lambda _: lc.mismatched_filter(pulse, 1, beyond=8, loss_db=1.0), lambda taps: filter_figures(pulse, taps, 8)[0]
    )


def _bound(draw):
    problem = random_problem((2, 1, 200), 50, seed=int(draw.integers(2**31)))
    return Trial(lambda threads: lc.pmepr_lower_bound(problem, threads=threads), lambda low: -10 * np.log10(low).mean())


_DVB = {"amplitude": (0, np.sqrt(10)), "modulation": "64qam"}
BENCHMARKED = {
    **{name: (_seeded(chain_problem, **options), 3 if "used" in options else 16) for name, _, options in CHAINS},
    "N=6, M=10, played": (_seeded(short_problem), 48),
    "The same on the paper's carriers": (_seeded(short_problem, reserved=[-3, -2, 1, 2]), 48),
    "NR slot, 51 blocks": (_seeded(slot_problem), 3),
    "NR slot, 51 blocks, low effort": (_seeded(slot_problem, effort="low"), 16),
    "N=6, M=10, 200 pulses": (_seeded(random_problem, (200, 10, 6), 4, oversampling=10, reserved_share=0.5), 3),
    "N=10, M=10, 200 pulses": (_seeded(random_problem, (200, 10, 10), 8, oversampling=10, reserved_share=0.6), 3),
    **{
        f"N={n}, 25% reserved": (_seeded(random_problem, (8, 1, n), n // 4, reserved_share=0.35), 5)
        for n in (211, 1000)
    },
    "8K, 1% reserved": (_seeded(random_problem, (4, 1, 6817), 72, **_DVB), 5),
    "8K, low effort": (_seeded(random_problem, (64, 1, 8192), 72, reserved_share=0.0146, effort="low", **_DVB), 7),
    "10,000 symbols": (_seeded(random_problem, (10_000, 64), 12, modulation="16qam", reserved_share=0.2), 3),
    "Phase only, N=64, M=8": (_seeded(random_problem, (4, 8, 64), 32, amplitude=(1, 1)), 7),
    "Amplitudes 0.5 to 1.5, N=256, M=16": (_seeded(random_problem, (16, 256), 64, amplitude=(0.5, 1.5)), 7),
    "N=1024, 256 phase-only cells": (
        _seeded(random_problem, (1, 1024), 256, amplitude=(1, 1), figure="continuous_pmepr"),
        9,
    ),
    "2048 irregular tones": (_seeded(_irregular), 1),
    "Three limits, N=256, M=64, a comb": (_seeded(_limited, (), 64, 256, -38, 40), 1),
    "Three limits, N=256, M=64": (_seeded(_limited, (), 64, 256, -36, 40, comb=False), 1),
    "Three limits, 16 pulses of N=16, M=4": (_seeded(_limited, (16,), 4, 16, -14, 20), 3),
    "QPSK codes, filtered": (_seeded(_coded, transmit_filter=firwin(121, 0.15)), 32),
    "QPSK codes, sidelobes of -20 dB": (_seeded(_coded, sidelobes=lc.SidelobeLimit(-20, 60e-9)), 24),
    "N=32, M=8, a notch of 40 dB": (_seeded(jammed_pulse, notches=[lc.Notch(2e6, 5e6, 40)]), 8),
    **{
        f"Division, N={n}, {part:.0%}": (_seeded(division_problem, n, part, division_loss_db=0.2), 12)
        for n, part, _ in DIVISION
    },
    **{f"Train of {each[0]}, N={each[1]}": (_seeded(train_problem, *each[:4]), 5) for each in TRAINS},
    **{f"{n} tones": (_tones(range(n), real=False), 16) for n in (24, 64, 401)},
    **{f"{n} tones, high effort": (_tones(range(n), 8, real=False), 16 if n == 24 else 3) for n in (24, 64, 401)},
    **{f"Harmonics {name}": (_tones(harmonics), 24) for name, (harmonics, _) in SETS.items()},
    "Harmonics 1..31, high effort": (_tones(range(1, 32), 8), 16),
    "Pink, 1..2048": (_tones(range(1, 2049), amplitudes="pink"), 3),
    "TR-CVE, N=10": (_by(lc.TRCVE(iterations=200, tolerance=0), (1024, 10, 10), 8), 7),
    "TR-CVE, N=1024": (_by(lc.TRCVE(iterations=100, tolerance=0), (64, 1, 1024), 256), 7),
    "TR-max, N=10": (_by(lc.TRMax(), (256, 10, 10), 8), 7),
    "TR-fourth, N=10": (_by(lc.TRFourth(), (1024, 10, 10), 8), 7),
    "Mismatched filter, N=64": (_mismatched, 3),
    "The lower bound, N=200": (_bound, 3),
}
"""For each name, what draws a trial, and how many to draw."""

RANDOM = {
    name: (getattr(families, name), 12)
    for name in (
        *("few_carriers", "bare", "bare_low", "small_budget", "many_symbols", "rough", "rough_frame", "frame"),
        *(
            "short_frame",
            "division",
            "sidelobes",
            "sidelobes_low",
            "train",
            "handful_of_tones",
            "multitone",
            "multisine",
        ),
    )
}


def measure(name, seed, threads=None, clock="perf_counter"):
    """The seconds that one trial takes, and its level in dB."""
    trial, now = (BENCHMARKED | RANDOM)[name][0](np.random.default_rng(seed)), getattr(time, clock)
    start = now()
    answer = trial.design(threads)
    return now() - start, float(trial.level_db(answer))


def paired(name, count, seed, *options):
    """Times and levels, each as (ours, the release's) by `count` draws. The sides take turns to go first."""
    sides = [measure, lambda *args: release.released(measure, *args)[1]]
    figures = np.zeros((2, 2, count))
    for number in (*[0] * (count > 1), *range(count)):  # The first is run twice, to load its kernels.
        for side in (0, 1) if number % 2 else (1, 0):
            figures[:, side, number] = sides[side](name, [seed, number], *options)
    return figures


def _rows(trials):
    for name, (_, count) in trials.items():
        times, levels = paired(name, sized(count, min(count, 3)), fresh_seed())
        added, ratio = levels[0] - levels[1], np.exp(np.log(times[0] / times[1]).mean())
        detail = (
            f"{levels[0].mean():.3f} dB; standard error {added.std() / np.sqrt(added.size):.3f} of {added.size} draws"
        )
        yield Row(
            f"{name}: level", f"at most +{_HIGHER_DB} dB", f"{added.mean():+.3f} dB", added.mean() <= _HIGHER_DB, detail
        )
        yield Row(
            f"{name}: time", f"at most {_SLOWER}x", f"{ratio:.2f}x", ratio <= _SLOWER, seconds(np.median(times[0]))
        )


def benchmarked_problems():
    yield from _rows(BENCHMARKED)


@quick
def random_problems():
    yield from _rows(RANDOM)


def _process_row(work, arguments, rounds, is_cold=False):
    def took(python, *flags):
        with tempfile.TemporaryDirectory() as folder:
            environment = {**os.environ, "NUMBA_CACHE_DIR": folder} if is_cold else None
            command = [python, *flags, *map(str, arguments)]
            return timed(subprocess.run, command, env=environment, check=True, capture_output=True)[0]

    ours, theirs = median_round(lambda _: (took(sys.executable), took(release.python(), "-I")), rounds)
    detail = f"{seconds(ours)} against {seconds(theirs)}"
    return Row(f"{work}: time", f"at most {_SLOWER}x", f"{ours / theirs:.2f}x", ours <= _SLOWER * theirs, detail)


def whole_programs():
    design = "import lowcrest as lc; lc.design(lc.Problem(lc.random_symbols('qpsk', (10, 6)), [0, 1, 4, 5]))"
    yield _process_row("First design on a fresh install", ["-c", design], 3, is_cold=True)
    yield _process_row("First design of a later process", ["-c", design], 5)
    yield _process_row("lowcrest --help", ["-m", "lowcrest", "--help"], 7)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.cs16")
        np.tile(np.random.default_rng(0).normal(0, 3000, 10**7).astype("<i2"), 20).tofile(path)
        yield _process_row(
            "analyze, 400 MB", ["-m", "lowcrest", "analyze", path, "--sample-rate", "20MHz", "--json"], 3
        )


ROWS = [benchmarked_problems, random_problems, whole_programs]
