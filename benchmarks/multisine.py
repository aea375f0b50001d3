"""Crest factors of multisines, beside SciPy and the two classic methods."""

import numpy as np
from harness import Row, fresh_seed, median_round, quick, seconds, sized, speedup, timed
from multisine_peers import clipping, crest_factor, lp_norm, scipy_baseline

import lowcrest as lc

SETS = {  # Harmonics, and the crest factor to reach, as text because it is met to its own digits.
    "1..31": (np.arange(1, 32), "1.393"),
    "1..100": (np.arange(1, 101), "1.402"),
    "odd to 59": (np.arange(1, 60, 2), "1.385"),
    "3..47": (np.arange(3, 48), "1.416"),
    "primes below 200": (np.array([n for n in range(2, 200) if all(n % d for d in range(2, n))]), "1.699"),
    "2, 5, 7, 11": (np.array([2, 5, 7, 11]), "2.04"),
    "octaves to 128": (2 ** np.arange(8), "2.203"),
}


def measured(tones):
    """The crest factor by the peers' own measure, not by ours."""
    return crest_factor(tones.harmonics, tones.amplitudes, tones.phases)


@quick
def against_scipy():
    for name, (harmonics, target) in SETS.items():
        flat, found = np.ones(harmonics.size), []

        def contest(seed, harmonics=harmonics, flat=flat, found=found):
            ours, tones = timed(lc.multisine, harmonics, seed=seed)
            theirs, phases = timed(scipy_baseline, harmonics, flat, seed)
            found.append(measured(tones))
            return ours, theirs, crest_factor(harmonics, flat, phases)

        ours, theirs, baseline = median_round(contest, sized(5, 1))
        met = round(max(found), len(target) - 2) <= float(target)
        detail = f"median {np.median(found):.4f}; SciPy's L-BFGS {baseline:.4f}"
        yield Row(
            f"Harmonics {name}: worst of {len(found)} seeds", f"at most {target}", f"{max(found):.4f}", met, detail
        )
        yield speedup("  against SciPy's L-BFGS, 8 trials", 10, ours, theirs, "a design")


def against_the_classics():
    for name, (harmonics, _) in SETS.items():
        flat = np.ones(harmonics.size)
        ours, tones = timed(lc.multisine, harmonics, seed=fresh_seed())
        peers = {"clipping": timed(clipping, harmonics, flat), "Lp norm": timed(lp_norm, harmonics, flat)}
        crests = {peer: crest_factor(harmonics, flat, phases) for peer, (_, phases) in peers.items()}
        detail = "; ".join(f"{peer} {crests[peer]:.4f} in {seconds(took)}" for peer, (took, _) in peers.items())
        met, figure = measured(tones) <= min(crests.values()), f"{measured(tones):.4f} in {seconds(ours)}"
        yield Row(f"Harmonics {name}", "below Van der Ouderaa's and Guillaume's", figure, met, detail)


@quick
def high_effort():
    for highest, target in ((31, 1.37), (100, 1.376)):
        solver, harmonics = lc.MinPMEPR(effort="high"), range(1, highest + 1)
        runs = [timed(lc.multisine, harmonics, solver=solver, seed=fresh_seed()) for _ in range(sized(5, 1))]
        worst, took = max(measured(tones) for _, tones in runs), np.median([took for took, _ in runs])
        work = f"Harmonics 1..{highest}, high effort: worst of {len(runs)} seeds"
        yield Row(work, f"at most {target}", f"{worst:.4f}", round(worst, 3) <= target, f"{seconds(took)} each")


@quick
def pink():
    runs = [timed(lc.multisine, range(1, 2049), amplitudes="pink", seed=fresh_seed()) for _ in range(sized(8, 2))]
    level, (took, tones) = np.mean([20 * np.log10(measured(tones)) for _, tones in runs]), runs[-1]
    detail = (
        f"mean of {len(runs)} seeds; {seconds(took)}; Schroeder {20 * np.log10(tones.schroeder_crest_factor):.2f} dB"
    )
    yield Row("Pink, harmonics 1..2048", "at most 1.50 dB", f"{level:.2f} dB", round(level, 2) <= 1.5, detail)


@quick
def phase_steps():
    def loss_db(seed):
        free, stepped = (lc.multisine(range(24), real=False, phase_steps=steps, seed=seed) for steps in (None, 1024))
        return stepped.crest_factor_db - free.crest_factor_db

    losses = [loss_db(fresh_seed()) for _ in range(sized(10, 2))]
    work = f"24 complex tones, 1024 phase steps: worst loss of {len(losses)} seeds"
    yield Row(work, "at most 0.03 dB", f"{max(losses):.3f} dB", max(losses) <= 0.03)


def golay_lengths():
    lengths = sorted({2**a * 10**b * 26**c for a in range(12) for b in range(4) for c in range(3)} & {*range(2, 2049)})

    def level_db(count):
        phases = lc.multisine(range(count), real=False, phase_steps=2, seed=fresh_seed()).phases
        return 10 * np.log10(abs(np.fft.fft(np.exp(1j * phases), 256 * count)).max() ** 2 / count)

    levels = [level_db(count) for count in lengths]
    work = f"Two phase steps: worst of the {len(lengths)} Golay lengths up to 2048"
    detail = f"mean {np.mean(levels):.2f} dB; Golay's bound is 3.0103 dB"
    yield Row(work, "at most 3.01 dB", f"{max(levels):.2f} dB", round(max(levels), 2) <= 3.01, detail)


@quick
def narrow_band():
    def contest(seed):
        high = timed(lc.multisine, "100MHz..106MHz/100kHz", sample_rate=625e6, seed=seed)
        low = timed(lc.multisine, range(61), real=False, seed=seed)
        return high[0], low[0], high[1].crest_factor

    high, low, crest = median_round(contest, sized(5, 1))
    detail = f"{seconds(high)} against {seconds(low)}; crest factor {crest:.3f}"
    work = "61 real tones from 100 to 106 MHz at 625 MS/s: time over the same at baseband"
    yield Row(work, "at most 1.5", f"{high / low:.2f}", high <= 1.5 * low, detail)


ROWS = [against_scipy, against_the_classics, high_effort, pink, phase_steps, golay_lengths, narrow_band]
