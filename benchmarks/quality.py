"""How low MinPMEPR gets at its default effort, on random problems."""

import numpy as np
from harness import Row, fresh_seed, quick
from problems import chu_pulse, dvbt2, jammed_pulse, multitone, random_problem, with_limits
from released import floor_row
from scipy.signal import firwin

import lowcrest as lc


def at_the_share_of(solver, shape, count, **options):
    problem = random_problem(shape, count, seed=fresh_seed(), **options)
    theirs = lc.design(problem, solver)
    limited = with_limits(problem, reserved_share=theirs.reserved_share)
    return lc.design(limited).pmepr_db, theirs.pmepr_db


@quick
def against_trcve():
    for carriers in (6, 10):
        mine, theirs = at_the_share_of(lc.TRCVE(), (1000, 10, carriers), carriers - 2, oversampling=10)
        ratio, detail = mine.mean() / theirs.mean(), f"{mine.mean():.2f} against {theirs.mean():.2f} dB, 1000 pulses"
        yield Row(
            f"N={carriers}, M=10: mean dB over TR-CVE's, at its share",
            "at most 0.55",
            f"{ratio:.2f}",
            ratio <= 0.55,
            detail,
        )
    for carriers in (200, 333, 512, 1000):
        mine, theirs = at_the_share_of(lc.TRCVE(), (24, 1, carriers), carriers // 4)
        gain = theirs - mine
        detail = f"least of 24 pulses {gain.min():.2f} dB"
        work = f"N={carriers}, 25% reserved: mean gain on TR-CVE, at its share"
        yield Row(work, "2.2 dB", f"{gain.mean():.2f} dB", gain.mean() >= 2.2, detail)


def against_trmax():
    sizes = [
        ((1000, 10, 6), 4),
        ((1000, 10, 10), 8),
        ((1000, 1, 20), 17),
        ((200, 4, 64), 16),
        ((40, 1, 256), 64),
        ((10, 1, 1024), 51),
    ]
    excess = np.concatenate([np.subtract(*at_the_share_of(lc.TRMax(), *size)) for size in sizes])
    work, detail = (
        "N=6 to 1024: worst excess over TR-max, at its share",
        f"mean {excess.mean():.4f} dB, {excess.size} pulses",
    )
    yield Row(work, "at most 0.02 dB", f"{excess.max():.3f} dB", excess.max() <= 0.02, detail)


def broadcast():
    for work, limits, target in [("share 0.0138", {"reserved_share": 0.0138}, 1.5), ("the cap alone", {}, 2.6)]:
        result = lc.design(dvbt2("8K", 64, seed=fresh_seed(), **limits))
        gain = 10 * np.log10(result.initial_pmepr / result.pmepr).mean()
        detail = f"64 symbols, mean share {result.reserved_share.mean():.3f}"
        yield Row(f"DVB-T2 8K, {work}: mean gain", f"{target} dB", f"{gain:.2f} dB", gain >= target, detail)


def phase_only():
    def fine_db(cells):
        return 10 * np.log10(lc.pmepr(lc.Waveform(np.atleast_2d(cells), oversampling=64).samples))

    def designed_db(tones):
        return fine_db(lc.design(multitone(tones), seed=fresh_seed()).waveform.symbols)

    targets = {24: 0.95, 64: 0.70, 401: 0.50}
    for tones, target in targets.items():
        worst = max(designed_db(tones) for _ in range(5))
        detail = f"worst of 5 seeds; Newman {fine_db(lc.newman(tones)):.2f} dB"
        work = f"Phase only, {tones} tones, 64-fold grid"
        yield Row(work, f"at most {target:.2f} dB", f"{worst:.2f} dB", worst <= target, detail)
    for sizes, target in [([*range(25, 64)], targets[24]), ([*range(65, 100), *range(100, 401, 20)], targets[64])]:
        found = np.array([designed_db(tones) for tones in sizes])
        excess = found - np.interp(np.log(sizes), np.log(list(targets)), list(targets.values()))
        detail = (
            f"{(excess > 0).sum()} lie above the line between the targets, by {max(excess.max(), 0):.2f} dB at most"
        )
        work = f"Phase only, worst of {len(sizes)} sizes from {sizes[0]} to {sizes[-1]} tones"
        yield Row(work, f"at most {target:.2f} dB", f"{found.max():.2f} dB", round(found.max(), 2) <= target, detail)


def worst_under_sidelobes(codes):
    """The highest PMEPR in dB, plus any dB by which its limit is missed."""
    limits = lc.Limits(reserved_share=0.47, sidelobes=lc.SidelobeLimit(-20, 60e-9))
    results = [lc.design(chu_pulse(code, limits=limits)) for code in codes]
    return float(max(result.pmepr_db + max(result.checks[0].reached_db + 20, 0) for result in results))


def shaping():
    def row(work, target, results, detail=""):
        pmeprs = [result.filtered_pmepr or result.pmepr for result in results]
        met = sum(result.status != "limit-missed" for result in results)
        detail = f"limits met in {met} of {len(results)}; median {np.median(pmeprs):.3f}{detail}"
        return Row(
            work, f"at most {target}", f"{max(pmeprs):.3f}", met == len(results) and max(pmeprs) <= target, detail
        )

    budget, sidelobes = lc.Limits(reserved_share=0.47), lc.SidelobeLimit(-20, 60e-9)
    filtered = chu_pulse(limits=budget, transmit_filter=firwin(121, 0.15))
    results = [lc.design(filtered, seed=fresh_seed()) for _ in range(10)]
    paper = f"; TR-CVE {lc.design(filtered, lc.TRCVE()).filtered_pmepr:.2f}"
    yield row("Chu pulse, PMEPR after firwin(121, 0.15), worst of 10 seeds", 1.16, results, paper)
    filters = [firwin(taps, cutoff) for taps in (61, 91, 161) for cutoff in (0.13, 0.16, 0.2)]
    results = [lc.design(chu_pulse(limits=budget, transmit_filter=taps), seed=fresh_seed()) for taps in filters]
    yield row("The same, worst of 9 other low-pass filters", 1.16, results)
    limited = chu_pulse(limits=lc.Limits(reserved_share=0.47, sidelobes=sidelobes))
    results = [lc.design(limited, seed=fresh_seed()) for _ in range(10)]
    yield row("Chu pulse, sidelobes -20 dB beyond 60 ns, worst of 10 seeds", 1.12, results)

    for name, codes in [
        (
            "Zadoff-Chu pairs",
            [np.stack([lc.zadoff_chu(10, root=u), lc.zadoff_chu(10, root=-u)], 1) for u in (1, 3, 7, 9)],
        ),
        ("random QPSK codes", [lc.random_symbols("qpsk", (10, 2), seed=fresh_seed()) for _ in range(10)]),
    ]:
        results = [lc.design(chu_pulse(code, limits=budget, transmit_filter=firwin(121, 0.15))) for code in codes]
        yield row(f"After the filter, worst of {len(codes)} {name}", 1.16, results)
        yield floor_row(f"Under the sidelobe limit, worst of {len(codes)} {name}", worst_under_sidelobes, codes)

    problems = [jammed_pulse(fresh_seed(), notches=[lc.Notch(2e6, 5e6, 40)]) for _ in range(20)]
    results, bounds = (
        [lc.design(problem) for problem in problems],
        [lc.pmepr_lower_bound(problem) for problem in problems],
    )
    possible = [result for result, bound in zip(results, bounds, strict=True) if bound <= 1.3]
    yield row(
        f"N=32, M=8, notch of 40 dB, worst of the {len(possible)} of 20 draws whose bound allows it", 1.3, possible
    )
    gaps = [result.pmepr / bound - 1 for result, bound in zip(results, bounds, strict=True) if bound > 1.3]
    met = sum(result.status != "limit-missed" for result in results)
    detail = f"notch met in {met} of all 20; the bounds reach {max(bounds):.2f}"
    yield Row(
        "The other draws: PMEPR above the certified bound", "", f"at most {max(gaps, default=0):.2%}", None, detail
    )


def partitions():
    for carriers in (64, 256):
        count = carriers // 4
        data = [lc.random_symbols("qpsk", (1, carriers), seed=fresh_seed()) for _ in range(5)]
        found = [lc.choose_reserved(cells, count, oversampling=4) for cells in data]
        gain = np.mean([each.random_pmepr_db - each.pmepr_db for each in found])
        yield Row(
            f"N={carriers}, 25% reserved: gain of the partition chosen for given data",
            "",
            f"{gain:.2f} dB",
            None,
            "mean of 5",
        )

        chosen = lc.choose_reserved(
            lc.random_symbols("qpsk", (200, 1, carriers), seed=fresh_seed()), count, oversampling=4
        )
        seed = fresh_seed()
        random = lc.design(random_problem((2000, 1, carriers), count, seed=seed)).pmepr_db
        fresh = lc.Problem(lc.random_symbols("qpsk", (2000, 1, carriers), seed=seed), chosen.reserved, oversampling=4)
        gain = random - lc.design(fresh).pmepr_db
        measured = f"{gain.mean():.2f} ± {gain.std() / np.sqrt(gain.size):.2f} dB"
        yield Row("The same, chosen for random data", "", measured, None, "chosen on 200 pulses, judged on 2000 others")


ROWS = [against_trcve, against_trmax, broadcast, phase_only, shaping, partitions]
