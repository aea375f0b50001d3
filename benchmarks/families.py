"""Random problems of many sorts. Each function draws one from a generator, size and all, as a `Trial`."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from problems import mixed_problem, random_problem
from scipy.signal import firwin

import lowcrest as lc


class Trial(NamedTuple):
    design: Callable
    """Takes the number of threads."""
    level_db: Callable
    """Of what `design` returns: its PMEPR, plus the dB by which it misses any limit."""


def _size(draw, least, most):
    return round(np.exp(draw.uniform(np.log(least), np.log(most))))


def trial_of(problem, effort=1, figure=None):
    def level_db(result):
        own = "played_pmepr" if problem.converter else "pmepr" if problem.transmit_filter is None else "filtered_pmepr"
        missed = sum(np.mean(np.maximum(check.reached_db - check.ceiling_db, 0)) for check in result.checks)
        return np.mean(10 * np.log10(getattr(result, figure or own))) + missed

    return Trial(lambda threads: lc.design(problem, lc.MinPMEPR(effort=effort), threads=threads), level_db)


def _random(draw, shape, fraction, **options):
    count = min(max(round(fraction * shape[-1]), 1), shape[-1] - 1)
    options.setdefault("modulation", str(draw.choice(["qpsk", "16qam"])))
    return random_problem(shape, count, seed=int(draw.integers(2**31)), **options)


def _transmitted(draw, problem):
    carriers, kind = problem.symbols.shape[-1], draw.integers(3)
    prefix = max(carriers // int(draw.choice([4, 8, 14])), 2)
    taps = firwin(65, 1.2 / problem.oversampling) if kind == 2 else None
    return replace(problem, prefix=prefix, window=2 * (kind > 0), transmit_filter=taps, converter=True)


def few_carriers(draw):
    shape = 40, _size(draw, 1, 10), _size(draw, 6, 20)
    return trial_of(_random(draw, shape, draw.uniform(0.5, 0.85), oversampling=8))


def bare(draw, effort=1):
    carriers, oversampling = _size(draw, 32, 2000), int(draw.choice([4, 4, 8, 16]))
    shape = max(600 // carriers, 1), _size(draw, 1, 6), carriers
    return trial_of(_random(draw, shape, draw.uniform(0.05, 0.5), oversampling=oversampling), effort)


def bare_low(draw):
    return bare(draw, float(draw.choice([0.02, 0.1])))


def mixed_low(draw):
    return trial_of(mixed_problem(int(draw.integers(2**31))), 0.02)


def small_budget(draw):
    carriers = _size(draw, 8, 128)
    shape = 800 // carriers, _size(draw, 1, 6), carriers
    return trial_of(_random(draw, shape, draw.uniform(0.2, 0.8), reserved_share=draw.uniform(0.02, 0.25)))


def at_trmaxs_share(draw):
    """One symbol with three data cells. A trial's level is the most by which any of its pulses lies above TR-max's."""
    carriers = _size(draw, 12, 32)
    problem = random_problem((600, 1, carriers), carriers - 3, seed=int(draw.integers(2**31)))
    convex = lc.design(problem, lc.TRMax())
    design = trial_of(replace(problem, limits=lc.Limits(reserved_share=convex.reserved_share))).design
    return Trial(design, lambda result: np.max(result.pmepr_db - convex.pmepr_db))


def broadcast(draw, effort=1):
    shape = 2 if effort == 1 else 32, 1, _size(draw, 1500, 12000)
    return trial_of(_random(draw, shape, 0.01, amplitude=(0, 3.2), reserved_share=draw.uniform(0.01, 0.1)), effort)


def broadcast_low(draw):
    return broadcast(draw, 0.02)


def many_symbols(draw):
    shape = _size(draw, 128, 1500), _size(draw, 16, 64)
    return trial_of(_random(draw, shape, draw.uniform(0.1, 0.4)))


def rough(draw):
    amplitude = (1, 1) if draw.random() < 0.5 else (0.5, 1.5)
    shape = _size(draw, 2, 16), _size(draw, 16, 256)
    return trial_of(_random(draw, shape, draw.uniform(0.25, 0.5), amplitude=amplitude, modulation="qpsk"))


def rough_frame(draw):
    shape = _size(draw, 4, 20), _size(draw, 40, 100)
    return trial_of(
        _transmitted(draw, _random(draw, shape, draw.uniform(0.25, 0.5), amplitude=(1, 1), modulation="qpsk"))
    )


def frame(draw):
    shape = _size(draw, 2, 20), _size(draw, 40, 600)
    return trial_of(_transmitted(draw, _random(draw, shape, draw.uniform(0.15, 0.5))))


def short_frame(draw):
    shape = _size(draw, 3, 12), _size(draw, 6, 32)
    return trial_of(_transmitted(draw, _random(draw, shape, draw.uniform(0.4, 0.7), oversampling=8)))


def tiny_frame(draw):
    shape = _size(draw, 6, 12), _size(draw, 5, 8)
    return trial_of(
        replace(_random(draw, shape, 0.67, oversampling=10, modulation="qpsk", reserved_share=0.5), converter=True)
    )


def slot(draw, effort=1):
    """Long symbols that fill about 60% of their FFT, as cellular ones do, with no window."""
    problem = _random(draw, (14, used := _size(draw, 400, 1000)), draw.uniform(0.15, 0.4))
    cells, reserved = (np.pad(each, [(0, 0), (used // 3,) * 2]) for each in (problem.symbols, problem.reserved))
    return trial_of(replace(problem, symbols=cells, reserved=reserved, prefix=used // 8, converter=True), effort)


def slot_low(draw):
    return slot(draw, 0.02)


def masked(draw):
    problem = _random(draw, (_size(draw, 4, 20), carriers := _size(draw, 48, 200)), draw.uniform(0.15, 0.4))
    mask = lc.Mask(offsets=carriers * np.array([0.55, 0.7, 1.2]), levels_db=[0, -15, -25], resolution=1)
    return trial_of(replace(problem, prefix=carriers // 4, window=4, converter=True, limits=lc.Limits(mask=mask)))


def long_division(draw):
    shape, limit_db = (_size(draw, 8, 20), _size(draw, 128, 400)), draw.uniform(0.1, 0.4)
    return trial_of(_random(draw, shape, draw.uniform(0.4, 0.6), modulation="qpsk", division_loss_db=limit_db))


def division(draw):
    shape = 2, _size(draw, 1, 4), _size(draw, 32, 256)
    return trial_of(
        _random(draw, shape, draw.uniform(0.2, 0.5), modulation="qpsk", division_loss_db=draw.uniform(0.1, 1))
    )


def sidelobes(draw, reach_db=0, effort=1):
    symbols, carriers = _size(draw, 1, 8), _size(draw, 12, 48)
    limit = lc.SidelobeLimit(-10 * np.log10(symbols * carriers) - 2 - reach_db, 3 / carriers)
    return trial_of(_random(draw, (symbols, carriers), 0.75, modulation="qpsk", sidelobes=limit), effort)


def unreachable(draw):
    return sidelobes(draw, 18, 0.3)


def sidelobes_low(draw):
    return sidelobes(draw, effort=0.05)


def train(draw):
    pulses, carriers = _size(draw, 4, 16), _size(draw, 32, 128)
    limit = lc.SidelobeLimit(-draw.uniform(40, 55), 3 / carriers)
    cells = lc.random_symbols("qpsk", (pulses, 1, carriers), seed=int(draw.integers(2**31)))
    reserved = (np.arange(carriers) % 4 > 0) | (abs(np.arange(carriers) - carriers / 2) > carriers / 4)
    return trial_of(lc.Problem(cells, reserved, oversampling=4, limits=lc.Limits(sidelobes=limit), train=True))


def tones_trial(frequencies, draw, effort=1, **options):
    options |= {"seed": int(draw.integers(2**31)), "solver": lc.MinPMEPR(effort=effort)}
    return Trial(
        lambda threads: lc.multisine(frequencies, threads=threads, **options), lambda tones: tones.crest_factor_db
    )


def handful_of_tones(draw):
    return tones_trial(
        1 + draw.choice(_size(draw, 8, 30), _size(draw, 4, 6), replace=False), draw, real=draw.random() < 0.5
    )


def multitone(draw):
    return tones_trial(range(_size(draw, 13, 96)), draw, real=False)


def wide_multitone(draw):
    return tones_trial(range(_size(draw, 97, 2000)), draw, real=False)


def multisine(draw):
    first, count = _size(draw, 1, 5), _size(draw, 13, 400)
    amplitudes = "pink" if draw.random() < 0.25 else "flat"
    return tones_trial(first + np.arange(count) * draw.integers(1, 3), draw, amplitudes=amplitudes)


def rough_symbol(draw):
    amplitude = (1, 1) if draw.random() < 0.5 else (0.5, 1.5)
    problem = _random(draw, (1, _size(draw, 64, 1024)), draw.uniform(0.2, 0.5), amplitude=amplitude, modulation="qpsk")
    return trial_of(problem, figure="continuous_pmepr")
