"""Pulses that differ, and a search that more freedom never harms."""

from dataclasses import replace

import numpy as np
from harness import Row, fresh_seed, quick, seconds, sized, timed
from problems import designed_db, long_frame, mixed_problem
from receivers import filtered_problem, median_cross_correlation_db

import lowcrest as lc

_LOW = lc.MinPMEPR(effort="low")


@quick
def diverse_pulses():
    for carriers, most_db in (256, -15.5), (512, -17.5):
        problem = filtered_problem(sized(32, 12), carriers, -50, fresh_seed(), filter_length=3)
        lc.design(filtered_problem(1, carriers, -50, fresh_seed(), filter_length=3))  # Loads the kernels.
        (usual, swept), (took, result) = (timed(lc.design, problem, lc.MinPMEPR(diverse=d)) for d in (False, True))
        median_db, worst_db, check = median_cross_correlation_db(result), result.pmepr_db.max(), result.checks[0]
        yield Row(
            f"Diverse pulses, N={carriers}, -50 dB after a receive filter: median cross-correlation",
            f"at most {most_db} dB, at a PMEPR of at most 0.6 dB",
            f"{median_db:.2f} dB, at {worst_db:.2f} dB",
            median_db <= most_db and worst_db <= 0.6 and bool(check.met.all()),
            f"sidelobes {check.reached_db.max():.1f} dB; from sweeps, {median_cross_correlation_db(swept):.1f} dB",
        )
        work, detail = "Their time, over that from sweeps", f"{seconds(took)} against {seconds(usual)}"
        yield Row(f"{work}, N={carriers}", "at most 1.5x", f"{took / usual:.2f}x", took <= 1.5 * usual, detail)


@quick
def twice_the_evm():
    rises, first = [], 1000 * fresh_seed()
    for seed in range(first, first + sized(200, 50)):
        problem, evm = mixed_problem(seed, division=True), np.random.default_rng(seed).uniform(0.04, 0.3)
        posed = (replace(problem, limits=replace(problem.limits, evm=each)) for each in (evm, evm / 2))
        whole, half = (designed_db(lc.design(each, _LOW)) for each in posed)
        rises.append(whole - half)
    work = f"{len(rises)} random problems at low effort, over the same with half the EVM budget"
    detail = f"median {np.median(rises):+.2f} dB"
    yield Row(work, "none above +0.1 dB", f"{max(rises):+.2f} dB at most", max(rises) <= 0.1, detail)


@quick
def against_clip_filter():
    def over_clip_filter(problem):
        return designed_db(lc.design(problem, _LOW)) - designed_db(lc.design(problem, lc.ClipFilter()))

    for symbols in sized((14, 140, 560, 1400), (14, 140)):
        rise = over_clip_filter(long_frame(symbols, fresh_seed()))
        yield Row(f"NR, {symbols} symbols, low effort, over ClipFilter", "at most 0 dB", f"{rise:+.2f} dB", rise <= 0)
    first = 1000 * fresh_seed()
    rises = [over_clip_filter(mixed_problem(seed)) for seed in range(first, first + sized(200, 50))]
    work, detail = f"{len(rises)} random problems, low effort, over ClipFilter", f"median {np.median(rises):+.2f} dB"
    yield Row(work, "at most 0.00 dB", f"{max(rises):+.2f} dB", max(rises) <= 1e-4, detail)


ROWS = [diverse_pulses, twice_the_evm, against_clip_filter]
