"""Reserved cells and an EVM budget spent together, at the default effort. Each figure is a mean over seeds.

Every frame is designed for the converter at oversampling 4, with a share equal to its reserved fraction. The 802.11a
burst has 20 symbols, a window of 2 and reserved carriers drawn at random. The NR slot has 24 blocks at 30 kHz, a window
of 4 and its idle blocks at the upper edge.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from foreign import played_db
from harness import Row, fresh_seed, median_round, seconds, timed
from meters import evm_3gpp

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


def two_users(seed, comb):
    """51 blocks, a window of 8 and pilots on a `comb` in two symbols: the frame, its cells, and those of each user."""
    signs = lc.random_symbols("4qam", 612 // comb, seed=seed + 1)
    pilots = [dict(zip(range(-306, 306, comb), signs, strict=True)) if m in (2, 11) else {} for m in range(14)]
    frame = lc.Frame.standard("nr", resource_blocks=51, carrier_spacing=30e3, window=8, pilots=pilots)
    is_dense = np.arange(-512, 512) >= 12 * 40 - 306
    qpsk, dense = (lc.random_symbols(code, frame.roles.shape, seed=seed) for code in ("4qam", "256qam"))
    users = {"qpsk": frame.data_mask & ~is_dense, "256qam": frame.data_mask & is_dense}
    return frame, np.where(frame.data_mask, np.where(is_dense, dense, qpsk), frame.pilots), users


def _designed(frame, cells, limits, solver):
    problem = frame.problem(cells[frame.data_mask], limits=limits, oversampling=4, converter=True)
    return lc.design(problem, solver).waveform.samples, 4


def _flattened(frame, cells, limits, solver):
    given = lc.Waveform(cells, oversampling=1, prefix=frame.prefix, window=frame.window).samples
    return lc.flatten(given.astype(np.complex64), frame, limits=limits, solver=solver).samples, 1


_SENDERS = {"design": _designed, "flatten": _flattened}


def _pilots_peak_db(frame, cells):
    """The peak of the pilots alone, over the ideal frame's power. On every second carrier, no design lowers that peak.

    They then repeat after half a symbol, while all else changes its sign, so one of the two halves peaks as high. The
    PMEPR can still lie a little lower, since the data's errors can raise the mean power.
    """
    pilots = lc.Waveform(frame.pilots, oversampling=8).samples
    return 10 * np.log10(abs(pilots).max() ** 2 / (abs(cells) ** 2).sum(-1).mean())


def a_limit_for_each_constellation():
    """NR's usual reference signals lie on every second carrier, where the data between cannot lower their own peak."""
    limits = lc.Limits(evm={"qpsk": 0.15, "256qam": 0.03})
    seeds = [fresh_seed() for _ in range(6)]
    for job, send, comb in ((job, send, comb) for job, send in _SENDERS.items() for comb in (6, 2)):
        for solver, target in ((lc.MinPMEPR(), 5.3), (lc.ClipFilter(), 5.6)):
            levels, evms = [], []
            for frame, cells, users in (two_users(seed, comb) for seed in seeds):
                samples, oversampling = send(frame, cells, limits, solver)
                timing = {"standard": "nr", "prefix": frame.prefix, "oversampling": oversampling}
                evms.append(evm_3gpp(samples, cells, frame.pilots != 0, users, **timing))
                levels.append(played_db(samples))
            worst = {code: max(each[code] for each in evms) for code in limits.evm}
            is_met = np.mean(levels) <= target and all(worst[code] <= limits.evm[code] for code in worst)
            work = f"NR, 40 blocks of QPSK at 15% beside 11 of 256-QAM at 3%: {job}, {solver.name}"
            detail = (
                f"highest of 6 seeds {max(levels):.2f} dB; by 3GPP's test {worst['qpsk']:.2%} and {worst['256qam']:.2%}"
            )
            if comb == 2:
                peak = np.mean([_pilots_peak_db(*two_users(seed, comb)[:2]) for seed in seeds])
                detail += f"; the pilots alone peak at {peak:.2f} dB"
            work += f", pilots {comb} carriers apart"
            yield Row(work, f"{target:g} dB", f"{np.mean(levels):.2f} dB", is_met, detail)


ROWS = [both_budgets, time_of_the_budget, a_limit_for_each_constellation]
