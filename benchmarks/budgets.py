"""Reserved cells and an EVM budget spent together, at the default effort. Each figure is a mean over seeds.

Every frame is designed for the converter at oversampling 4, with a share equal to its reserved fraction. The 802.11a
burst has 20 symbols, a window of 2 and reserved carriers drawn at random. The NR slot has 24 blocks at 30 kHz, a window
of 4 and its idle blocks at the upper edge.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from harness import Row, fresh_seed, median_round, seconds, timed

import lowcrest as lc


def burst(seed, **limits):
    carriers = np.flatnonzero(lc.Frame.standard("802.11a").data_mask) - 32
    reserved = np.random.default_rng([seed, 1]).choice(carriers, 12, replace=False)
    return _loaded(lc.Frame.standard("802.11a", symbol_count=20, window=2, reserved=reserved), seed, **limits)


def slot(seed, idle, **limits):
    reserved = range(144 - 12 * idle, 144)
    frame = lc.Frame.standard("nr", resource_blocks=24, carrier_spacing=30e3, window=4, reserved=reserved)
    return _loaded(frame, seed, **limits)


def _loaded(frame, seed, code=None, evm=0.175, **limits):
    """Random QPSK; or, with a `code`, random bytes."""
    limits = lc.Limits(reserved_share=frame.rate_given_up, evm=evm, **limits)
    if code:
        payload = np.random.default_rng(seed).bytes(frame.capacity * 6 // 8)
    else:
        payload = lc.random_symbols("4qam", frame.capacity, seed=seed)
    return frame.problem(payload, code=code, oversampling=4, converter=True, limits=limits)


FRAMES = [
    ("802.11a, QPSK, 12 reserved, 17.5%", 2.3, 12, burst),
    ("NR, QPSK, 17.5%, 6 blocks idle", 1.9, 12, partial(slot, idle=6)),
    ("NR, QPSK, 17.5%, 12 blocks idle", 0.9, 6, partial(slot, idle=12)),
    ("NR, QPSK, 17.5%, 6 blocks idle, division loss 0.2 dB", 2.15, 6, partial(slot, idle=6, division_loss_db=0.2)),
    ("NR, 64-QAM from bytes, 8%, 6 blocks idle", 2.8, 24, partial(slot, idle=6, code="3gpp-64qam", evm=0.08)),
]


def both_budgets():
    for work, target, draws, posed in FRAMES:
        results = [lc.design(posed(seed), seed=seed) for seed in (fresh_seed() for _ in range(draws))]
        levels = np.array([(each.played_pmepr_db, each.unreserved.played_pmepr_db) for each in results])
        (played, unreserved), spread = levels.mean(0), levels[:, 0].std()
        is_kept = all(each.evm <= each.problem.limits.evm and each.status != "limit-missed" for each in results)
        detail = f"{len(results)} seeds, with a spread of {spread:.2f} dB; unreserved {unreserved:.2f} dB"
        detail += "; a limit was missed" * (not is_kept)
        yield Row(work, f"{target:g} dB", f"{played:.2f} dB", is_kept and played <= target, detail)


def time_of_the_budget():
    for work, posed in (("802.11a, 12 reserved", burst), ("NR, 6 blocks idle", partial(slot, idle=6))):

        def contest(seed, posed=posed):
            problem = posed(seed)
            without = replace(problem, limits=replace(problem.limits, evm=None))
            return timed(lc.design, problem)[0], timed(lc.design, without)[0]

        spent, plain = median_round(contest, 3)
        detail = f"{seconds(spent)} against {seconds(plain)}"
        yield Row(f"Time with an EVM budget: {work}", "2x", f"{spent / plain:.2f}x", spent <= 2 * plain, detail)


ROWS = [both_budgets, time_of_the_budget]
