"""The one entry point for multisines.

A multisine is posed as a `Problem`: each tone is a reserved cell of fixed amplitude, and each helper one that is free.
"""

import math
import time
from dataclasses import replace
from typing import Unpack

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.progress import stage
from lowcrest._base.sizes import require_size
from lowcrest._base.types import IntArray, Progress, RealArray
from lowcrest._files.tables.load import TableOptions, require_known
from lowcrest._files.units import fraction
from lowcrest._jobs.multisine.tones import Listing, Tones
from lowcrest._problem.limits.limits import Limits
from lowcrest._results.design import design
from lowcrest._results.multisine import Multisine
from lowcrest._signal.comb import Comb, from_zero, rms
from lowcrest._solvers.minpmepr import MinPMEPR
from lowcrest._solvers.search.effort import effort_factor
from lowcrest._solvers.search.setting import Goal, GoalProblem

_SEARCH_NARROWNESS = 8
"""Centre frequency over bandwidth from which a real signal is searched as its envelope."""

_NOISE_TONES = 256
_NEAR_ZERO = 1e-3
_MAX_PHASE_STEPS = 2**48
_DEFAULT_HELPER_SHARE = 0.1

MAX_SPAN = 2**20
"""The most harmonics from the lowest to the highest; for a real signal, from zero."""

_OVERSAMPLING = 4
"""The search chooses its own grids. This is the least at which `design` has no warning."""


def multisine(
    frequencies: Listing,
    *,
    amplitudes: Listing | None = None,
    sample_rate: float | str | None = None,
    length: int | None = None,
    real: bool = True,
    harmonics: bool = False,
    snap: bool = False,
    phase_steps: int | None = None,
    noise_like: bool | None = None,
    start_at_zero: bool = False,
    helpers: Listing = (),
    helper_share: float | str | None = None,
    solver: MinPMEPR | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[TableOptions],
) -> Multisine:
    """Design a multisine with a low crest factor.

    It chooses the phases of x(t) = sum_k a_k cos(2 pi f_k t + phi_k) for the lowest max|x(t)| / rms. The maximum is
    over all t, between the samples too. The result is one period, which loops without a seam.

    Args:
        frequencies: In hertz: numbers, a file, or text such as "2k, 5k", "1..31" (every harmonic of the period
            between the two), "1k..9k/500", "1..59/odd", "20..20k/log30" (30 tones) or "1..999/odd/log30".
        amplitudes: Peak values: a number, one for each tone, a file, "flat" or "pink" (power in proportion to 1 / f).
            The default is those in the file of tones, or else 1.
        sample_rate: In hertz. The default is `length`, so that the period is 1 s and frequencies are harmonics.
        length: Samples in the period. The default is the fewest that fit every tone at `sample_rate`; for harmonics,
            a power of two with at least 8 samples to a cycle.
        real: False gives sum_k a_k exp(j (2 pi f_k t + phi_k)), whose envelope is flattened. Its tones may be negative.
        harmonics: `frequencies` and `helpers` count cycles in a period, whatever the sample rate.
        snap: Move a tone that does not fit the period to the nearest that does, with a note, and do not refuse it.
        phase_steps: Every phase is a whole multiple of 2 pi / `phase_steps`.
        noise_like: Keep the signal from being a sweep. The default is True for a real signal of over 256 tones that is
            not narrow, where this costs next to nothing.
        start_at_zero: Delay a real signal so that its first sample is a zero crossing, and not anywhere up to its peak.
        helpers: Further tones or bands, given as `frequencies` are, with whatever amplitudes lower the peak most.
        helper_share: The most of the whole signal's power that helpers may take. The default is 0.1.
        solver: `MinPMEPR(effort=..., time_limit=...)`.
        seed, threads, progress: As for `design`.
        options: What settles an ambiguous file, as for `read_cells`.

    Returns:
        An object with `samples`, `frequencies`, `amplitudes`, `phases` and `crest_factor`, which `export` takes.

    >>> tones = lc.multisine([2e3, 5e3, 7e3, 11e3], sample_rate=1e6, length=1000)
    >>> tones.samples.shape, round(tones.crest_factor, 2), round(tones.schroeder_crest_factor, 2)
    ((1000,), 2.03, 2.5)
    """
    require_known(options)
    solver = MinPMEPR() if solver is None else solver
    if not isinstance(solver, MinPMEPR):
        raise InputError(f"Only MinPMEPR can hold the tones' amplitudes fixed, not {solver!r}. Leave out the solver.")
    if phase_steps is not None:
        phase_steps = whole_number("phase_steps", phase_steps, least=2, most=_MAX_PHASE_STEPS)
    if start_at_zero and not real:
        raise InputError("A flat envelope never crosses zero, so only a real signal can start there. Drop one option.")
    asked = Tones(
        frequencies,
        amplitudes=amplitudes,
        helpers=helpers,
        harmonics=harmonics,
        sample_rate=sample_rate,
        length=length,
        real=real,
        snap=snap,
        options=options,
    )
    share = _checked_share(helper_share, has_helpers=bool(asked.helpers.size))
    every = np.concatenate([asked.harmonics, asked.helpers])
    magnitudes, phases = np.pad(asked.amplitudes, (0, asked.helpers.size)), np.zeros(every.size)
    is_helper = np.arange(every.size) >= asked.harmonics.size
    sounding = (magnitudes > 0) | (is_helper & (share > 0))
    comb = Comb.of(every[sounding], real=real, narrowness=_SEARCH_NARROWNESS)

    searching = 0.5 if phase_steps else 1.0
    deadline, scale = time.monotonic() + (solver.time_limit or math.inf), magnitudes.max()
    noise_like = comb.real and asked.harmonics.size > _NOISE_TONES if noise_like is None else noise_like
    combs, designs = _forms(comb, noise_like=noise_like), []
    timed = replace(solver, time_limit=solver.time_limit and solver.time_limit / len(combs))
    for done, form in enumerate(combs):
        problem, carriers = posed(form, magnitudes[magnitudes > 0] / scale, share, noise_like=noise_like)
        part = stage(progress, searching * done / len(combs), searching * (done + 1) / len(combs))
        result = design(problem, timed, seed=seed, threads=threads, progress=part)
        designs.append((result.waveform.symbols[0, carriers], result))
    found, result = min(designs, key=lambda each: float(comb.peaks(each[0]))) if designs[1:] else designs[0]
    if not result.iterations:  # Time ran out before the first start, and equal phases are the worst there are.
        found = found * np.exp(2j * np.pi * np.random.default_rng(result.seed).random(found.size))
    magnitudes[sounding & is_helper] = scale * abs(found[is_helper[sounding]])
    if phase_steps:
        from lowcrest._jobs.multisine.stepping import stepped

        effort, part = effort_factor(solver.effort), stage(progress, searching, 1)
        positions = stepped(
            combs[0], found, phase_steps, effort=effort, seed=result.seed, deadline=deadline, progress=part
        )
        phases[sounding] = 2 * np.pi * positions / phase_steps
    else:
        phases[sounding] = (np.angle(found) + 2 * np.pi) % (2 * np.pi)
    if real:
        phases[every == 0] = 0
    if start_at_zero:
        phases[sounding] = from_zero(every[sounding], magnitudes[sounding], phases[sounding], phase_steps)
    notes = list(asked.notes)
    if result.status == "time-limit":
        notes.append("The time limit cut the search short.")
    if start_at_zero and (first := abs(magnitudes @ np.cos(phases)) / rms(every, magnitudes, real=True)) > _NEAR_ZERO:
        cause = f"With {phase_steps} phase steps" if phase_steps else "With this offset"
        notes.append(f"{cause}, the start nearest to zero is at {first:.1%} of the rms.")
    return Multisine(
        harmonics=every,
        amplitudes=magnitudes,
        phases=phases,
        is_helper=is_helper,
        sample_rate=asked.sample_rate,
        length=asked.length,
        real=bool(real),
        phase_steps=phase_steps,
        seed=result.seed,
        notes=tuple(notes),
    )


def _forms(comb: Comb, *, noise_like: bool) -> list[Comb]:
    """What to search: the signal itself, its envelope, or both where either may give a real signal the lower peak.

    An envelope that repeats g times in a period meets the carrier at g phases, so the real peak is at least cos(pi / g)
    of its own. The real search then has nothing to gain, as in a narrow band, and its longer period only hinders it.
    """
    low, width = int(comb.harmonics.min()), int(np.ptp(comb.harmonics))
    repeats, envelope = np.gcd.reduce(comb.harmonics - low), Comb.of(comb.harmonics, real=False)
    if not comb.real or (repeats < 3 and 2 * low < width):
        return [comb]
    return [envelope] if repeats >= 4 * _SEARCH_NARROWNESS and not noise_like else [comb, envelope]


def _checked_share(share: float | str | None, *, has_helpers: bool) -> float:
    if share is None:
        return _DEFAULT_HELPER_SHARE
    if not has_helpers:
        raise InputError("There is a helper share, but no helpers. Say where they may lie, as in 32..64.")
    if not 0 <= (value := fraction(share)) < 1:
        raise InputError(f"helper_share is a fraction from 0 to below 1 (10% is 0.1), not {value:g}.")
    return value


def posed(comb: Comb, amplitudes: RealArray, helper_share: float, *, noise_like: bool) -> tuple[GoalProblem, IntArray]:
    """The problem, and the carrier of each of the comb's harmonics. Those beyond the `amplitudes` are helpers."""
    span, start = (comb.width // 2, "0 Hz") if comb.real else (comb.width, "the lowest tone")
    require_size(
        f"The harmonics from {start} to the highest", span, MAX_SPAN, "Shorten the period, or narrow the band."
    )
    carriers = comb.harmonics + comb.width // 2
    tones, helpers = carriers[: amplitudes.size], carriers[amplitudes.size :]
    cells, lower, upper = np.zeros((3, 1, comb.width))
    lower[0, tones] = upper[0, tones] = amplitudes
    share, is_offset = None, comb.real & (comb.harmonics[: amplitudes.size] == 0)
    if helpers.size or is_offset.any():
        # An offset must keep its phase. And a share is a budget only beside informative energy, which one tone can
        # give, since any one phase is arbitrary.
        fixed = np.argmax(is_offset if is_offset.any() else amplitudes)
        cells[0, tones[fixed]], lower[0, tones[fixed]], upper[0, tones[fixed]] = amplitudes[fixed], 0, 0
    if helpers.size:
        energies, upper[0, helpers] = np.square(amplitudes), np.inf
        spare = (energies * (1 + is_offset)).sum() * helper_share / (1 - helper_share)  # An offset has twice the power.
        share = 1 - energies[fixed] / (energies.sum() + spare)
    limits = Limits(amplitude=(lower, upper), reserved_share=share)
    goal = Goal(is_periodic=True, is_real=comb.real, peak_only=bool(helpers.size), noise_like=noise_like)
    problem = GoalProblem(cells, upper > 0, goal=goal, oversampling=_OVERSAMPLING, limits=limits, loop=True)
    return problem, carriers
