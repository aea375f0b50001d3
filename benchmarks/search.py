"""The search's speed on the problems that users pose, beside the last release where that can pose them."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import released as release
import scipy.fft
from frames import slot_problem
from harness import Row, fresh_seed, median_round, quick, seconds, sized, speedup, timed
from problems import dvbt2_table, random_problem
from released import released

import lowcrest as lc

_EQUAL_DB = 0.01
"""Mean PMEPRs this close count as equal. Seeds move them more."""


def _against_release(work, target, design, *args, rounds=3):
    """`design(seed, *args)` runs on both sides, and gives a PMEPR in dB and whether the limits were met.

    A single round has no warm-up of its own.
    """
    figures = []

    def contest(seed):
        (ours, mine), (theirs, other) = timed(design, seed, *args), released(design, seed, *args)
        figures.append([*mine, *other])
        return ours, theirs

    ours, theirs = median_round(contest, rounds) if rounds > 1 else contest(fresh_seed())
    my_db, my_met, their_db, their_met = np.mean(figures, 0)
    agree = my_db <= their_db + _EQUAL_DB and my_met >= their_met
    return speedup(work, target, ours, theirs, "in all", agree=agree, detail=f"{my_db:.3f} against {their_db:.3f} dB")


def _limited(seed, batch, symbols, carriers, comb, sidelobe_db, depth_db):
    """QPSK on a quarter of the carriers, with an eighth of the band notched, through a low-pass."""
    cells = lc.random_symbols("qpsk", (*batch, symbols, carriers), seed=seed)
    order = np.arange(carriers) if comb else np.random.default_rng(seed).permutation(carriers)
    reserved, jammed = order % 4 > 0, slice(carriers * 9 // 16, carriers * 11 // 16)
    cells[..., jammed], reserved[jammed] = 0, False
    notch = lc.Notch(carriers * 5 / 64, carriers * 43 / 256, depth_db)
    limits = lc.Limits(reserved_share=0.75, sidelobes=lc.SidelobeLimit(sidelobe_db, 1), notches=[notch])
    problem = lc.Problem(cells, reserved, limits=limits, transmit_filter=lc.LowPass(0.625 * carriers))
    # The release is at its fastest on one thread, since its search holds Python's lock.
    result = lc.design(problem, threads=1 if lc.__version__ == "0.1.0" else None)
    return float(np.mean(10 * np.log10(result.filtered_pmepr))), float(np.mean(result.status != "limit-missed"))


def _warm_up_limits():
    for clock in (timed, released):
        clock(_limited, 0, (), 2, 16, True, -5, 5)


def long_limited_pulse():
    _warm_up_limits()
    for name, comb, level_db in [("data on a comb", True, -38), ("data at random", False, -36)]:
        work = f"Filter, sidelobe limit and notch, N=256, M=64, {name}"
        yield _against_release(work, 10, _limited, (), 64, 256, comb, level_db, 40, rounds=1)


@quick
def limited_batch():
    _warm_up_limits()
    pulses = sized(64, 4)
    work = f"Filter, sidelobe limit and notch, {pulses} pulses of N=16, M=4"
    yield _against_release(work, 10, _limited, (pulses,), 4, 16, True, -14, 20, rounds=1)


def _rings(seed, shape, count, amplitude, share):
    reserved = np.random.default_rng(seed).permutation(shape[-1])[:count]
    limits = lc.Limits(amplitude=amplitude, reserved_share=share)
    result = lc.design(lc.Problem(lc.random_symbols("qpsk", shape, seed=seed), reserved, oversampling=4, limits=limits))
    return float(np.mean(result.pmepr_db)), 1


@quick
def rough():
    for name, amplitude, share in [("Phase only", (1, 1), None), ("Rings from 0.5 to 1.5", (0.5, 1.5), 0.5)]:
        for shape, count in sized([((4, 8, 64), 32), ((1, 16, 256), 64)], [((2, 8, 64), 32)]):
            work = f"{name}, N={shape[2]}, M={shape[1]}, {count} reserved"
            yield _against_release(work, 3, _rings, shape, count, amplitude, share and count / shape[2], rounds=9)


def _ratio_row(work, most, contest, rounds=5):
    """`contest` gives the time to compare with, and then ours."""
    base, ours = median_round(contest, rounds)
    detail = f"{seconds(ours)} against {seconds(base)}"
    return Row(work, f"at most {most:g}x", f"{ours / base:.2f}x", ours <= most * base, detail)


def _broadcast(mode, carriers, seed):
    """Four symbols on DVB-T2's active carriers, padded to `carriers`."""
    table = dvbt2_table(mode)
    active, carriers = table["active_carriers"], carriers or table["active_carriers"]
    first = (carriers - active) // 2
    cells = np.pad(
        lc.random_symbols("64qam", (4, 1, active), seed=seed), ((0, 0), (0, 0), (first, carriers - active - first))
    )
    return lc.Problem(
        cells, first + np.array(table["tr"]), oversampling=4, limits=lc.Limits(amplitude=(0, np.sqrt(10)))
    )


@quick
def awkward_counts():
    for carriers in sized((61, 211, 1009, 4099), (1009,)):
        fast = scipy.fft.next_fast_len(carriers, real=True)

        def contest(seed, sizes=(fast, carriers)):
            pulses = max(2**14 // sizes[1], 4)
            return [timed(lc.design, random_problem((pulses, 1, n), sizes[1] // 4, seed=seed))[0] for n in sizes]

        yield _ratio_row(f"N={carriers}, 25% reserved, over N={fast}", 1.5, contest)
    for mode, active, padded in sized([("8K", 6817, 8192), ("16K", 13633, 16384)], [("16K", 13633, 16384)]):
        for other in sized((scipy.fft.next_fast_len(active, real=True), padded), (padded,)):

            def contest(seed, mode=mode, other=other):
                return [timed(lc.design, _broadcast(mode, carriers, seed))[0] for carriers in (other, None)]

            yield _ratio_row(f"DVB-T2 {mode} on its {active} active carriers, over padded to {other}", 1.5, contest)


@quick
def active_growth():
    def contest(seed):
        return [timed(lc.design, _broadcast(mode, None, seed))[0] for mode in ("2K", "16K")]

    yield _ratio_row("DVB-T2 16K over 2K, active carriers", 14, contest, 7)


def many_symbols():
    def frame(symbols, seed):
        return random_problem((symbols, 64), 12, modulation="16qam", seed=seed, reserved_share=0.2)

    problem = frame(10_000, fresh_seed())
    bound_db, work = 10 * np.log10(lc.pmepr_lower_bound(problem)), "10,000 x 64 cells of 16-QAM, 12 reserved, share 0.2"
    for effort in (1, 0.1):
        result = lc.design(problem, lc.MinPMEPR(effort=effort))
        gap, detail = result.pmepr_db - bound_db, f"{result.pmepr_db:.2f} dB, {result.status}"
        yield Row(f"{work}, effort {effort}: above the bound", "at most 0.3 dB", f"{gap:.3f} dB", gap <= 0.3, detail)

    def against_batch(seed):
        whole = frame(10_000, seed)
        apart = lc.Problem(whole.symbols[:, None], whole.reserved[0], oversampling=4, limits=whole.limits)
        return timed(lc.design, apart)[0], timed(lc.design, whole)[0]

    yield _ratio_row("The same, over its symbols as a batch", 2, against_batch, 1)
    yield _ratio_row(
        "The same, over 1,000 symbols", 12, lambda s: [timed(lc.design, frame(m, s))[0] for m in (1000, 10_000)]
    )


@quick
def slot_at_low_effort():
    def contest(seed):
        elapsed, low = timed(lc.design, slot_problem(seed), lc.MinPMEPR(effort="low"))
        return 0.5e-3, elapsed, low.played_pmepr_db, lc.design(low.problem).played_pmepr_db

    air, elapsed, low_db, usual_db = median_round(contest)
    detail = f"{seconds(elapsed)}; played {low_db:.2f} dB, and {usual_db:.2f} dB at the default effort"
    met = elapsed <= 100 * air and low_db <= usual_db + 0.5
    yield Row("NR slot, 51 blocks, low effort, over its air time", "aim: 100x", f"{elapsed / air:.0f}x", met, detail)


@quick
def first_design():
    program = (
        "import lowcrest as lc; "
        "lc.design(lc.Problem(lc.random_symbols('qpsk', (10, 6)), [0, 1, 4, 5], limits=lc.Limits(reserved_share=0.47)))"
    )

    def cold(python, *flags):
        with tempfile.TemporaryDirectory() as cache:
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            return timed(subprocess.run, [python, *flags, "-c", program], env=environment, check=True)[0]

    rounds = [(cold(release.python(), "-I"), cold(sys.executable)) for _ in range(sized(5, 1))]
    theirs, ours = sorted(rounds, key=lambda times: times[1] / times[0])[len(rounds) // 2]
    detail = f"{seconds(ours)} against {seconds(theirs)}, imports included"
    yield Row("First design on a fresh install", "at most 0.5x", f"{ours / theirs:.2f}x", ours <= theirs / 2, detail)


def _others(seed, kind, places):
    shape = {"tr-cve": (1024, 10, 10), "tr-max": (512, 10, 10), "dvb": (64, 1, 8192)}[kind]
    cells = lc.random_symbols("64qam" if kind == "dvb" else "qpsk", shape, seed=seed)
    if kind == "dvb":
        limits = lc.Limits(amplitude=(0, np.sqrt(10)), reserved_share=0.0146)
        problem, solver = lc.Problem(cells, places, oversampling=4, limits=limits), lc.MinPMEPR(effort="low")
    else:
        problem = lc.Problem(cells, places, oversampling=10)
        solver = lc.TRCVE(iterations=200, tolerance=0) if kind == "tr-cve" else lc.TRMax()
    start = time.perf_counter()
    lc.design(problem, solver, threads=1)
    return time.perf_counter() - start


def no_slower():
    """The paper's solvers are the release's own code, so only a loss beyond the machine's noise of 5% counts."""
    for work, kind in [("TR-CVE, N=10", "tr-cve"), ("TR-max, N=10", "tr-max"), ("DVB-T2 8K, low effort", "dvb")]:
        places = 688 + np.array(dvbt2_table("8K")["tr"]) if kind == "dvb" else np.array([0, 1, 2, 4, 5, 7, 8, 9])

        def contest(seed, task=(kind, places)):
            return released(_others, seed, *task)[1], timed(_others, seed, *task)[1]

        yield _ratio_row(f"{work}, one core, over the release", 1.05, contest, 11)


ROWS = [
    long_limited_pulse,
    limited_batch,
    rough,
    awkward_counts,
    active_growth,
    many_symbols,
    slot_at_low_effort,
    first_design,
    no_slower,
]
