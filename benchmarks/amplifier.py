"""What the amplifier delivers, and what the scorecard costs.

The driven frame is an NR slot of 12 blocks (144 carriers) with QPSK, whose upper quarter is idle. The amplifier is
Rapp's with p = 3, and the whole transmitter may have an EVM of 17.5%. How much of that to spend before the amplifier
is a choice, so the clipped and the designed frame each get the best of a few budgets.
"""

import time

import numpy as np
from frames import slot_problem
from harness import Row, fresh_seed, median_round, quick, seconds, sized, timed

import lowcrest as lc
from lowcrest._results.baseline import clipped, unreserved
from lowcrest._results.result import columns_of
from lowcrest._results.scoring.card import scorecard_of
from lowcrest._results.scoring.score import score
from lowcrest._solvers.batches.run import thread_count

BUDGETS = (0.08, 0.11, 0.13, 0.15, 0.16, 0.17, 0.175)


def _designs(seed):
    frame = lc.Frame.standard("nr", resource_blocks=12, carrier_spacing=30e3, window=8, reserved=range(36, 72))
    data = lc.random_symbols("4qam", frame.capacity, seed=seed)
    for budget in BUDGETS:
        limits = lc.Limits(reserved_share=0.25, evm=budget)
        yield lc.design(frame.problem(data, oversampling=4, converter=True, limits=limits), seed=seed)


def _best_db(results, adjacent_db):
    """The output power of the unreserved, the clipped and the designed frame, each at its best budget."""
    drives = [lc.drive(result, lc.Rapp(smoothness=3), evm=0.175, adjacent_db=adjacent_db) for result in results]
    return np.max([[-np.inf if p.power_db is None else p.power_db for p in each.values()] for each in drives], 0)


@quick
def output_power():
    designs = [list(_designs(fresh_seed())) for _ in range(sized(3, 1))]
    for adjacent_db in (-30, -45):
        unreserved, clipped, designed = np.mean([_best_db(results, adjacent_db) for results in designs], 0)
        detail = f"{designed:.2f} dB over saturation; clipped {clipped:.2f}, unreserved {unreserved:.2f}"
        work = f"Output power over the clipped frame, adjacent channel at {adjacent_db} dB"
        yield Row(work, "1.6 dB", f"{designed - clipped:.2f} dB", designed - clipped >= 1.6, detail)


@quick
def scorecard_time():
    def contest(seed):
        start = time.process_time()
        designing, result = timed(lc.design, slot_problem(seed))
        middle = time.process_time()
        # As `lowcrest design` makes it, with the baselines, and on the threads that the design had.
        scoring, _ = timed(lambda: scorecard_of(columns_of(result), threads=thread_count(None)).figures)
        return scoring, designing, (time.process_time() - middle) / (middle - start)

    scoring, designing, work = median_round(contest)
    detail = f"{seconds(scoring)} against {seconds(designing)}; {work:.2f} of its processor time"
    ratio = scoring / designing
    yield Row(
        "The scorecard of an NR slot of 51 blocks, over its design", "0.33", f"{ratio:.2f}", ratio <= 1 / 3, detail
    )


def _clipping_gap_db(code, snr_db, seed):
    """How far `result.clipped` is above the best of a sweep: in PMEPR if one holds the link, or else in link SNR."""
    frame = lc.Frame.standard("802.11a", symbol_count=20, window=2)
    limits = lc.Limits(link=lc.Link(snr_db))
    problem = frame.problem(lc.random_symbols(code, frame.capacity, seed=seed), oversampling=4, limits=limits)
    plain = unreserved(problem)
    ours, *swept = (score(clipped(plain, evm), brief=True) for evm in (None, *np.geomspace(0.01, 0.9, sized(150, 60))))
    if held := [each.played_pmepr_db for each in swept if each.link_snr_db <= snr_db]:
        return ours.played_pmepr_db - min(held) if ours.link_snr_db <= snr_db else np.inf
    return ours.link_snr_db - min(each.link_snr_db for each in swept)


@quick
def clipping_for_a_link():
    links = [("qpsk", 9), ("qpsk", 11), ("qpsk", 14), ("16qam", 16), ("16qam", 18), ("16qam", 21), ("64qam", 27.5)]
    gaps = [_clipping_gap_db(*link, fresh_seed()) for link in links for _ in range(sized(3, 1))]
    work, detail = "The clipped frame under a link, over a fine sweep of the EVM", f"the worst of {len(gaps)} frames"
    yield Row(work, "0.2 dB", f"{max(gaps):.2f} dB", max(gaps) <= 0.2, detail)


ROWS = [output_power, scorecard_time, clipping_for_a_link]
