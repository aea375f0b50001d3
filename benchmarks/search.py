"""How the search's time grows with the size of a problem."""

import numpy as np
import scipy.fft
from frames import slot_problem
from harness import Row, fresh_seed, median_round, quick, seconds, sized, timed
from problems import dvbt2_table, random_problem

import lowcrest as lc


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


ROWS = [awkward_counts, active_growth, many_symbols, slot_at_low_effort]
