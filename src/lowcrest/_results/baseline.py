"""What a design is to be compared with: the same cells sent through the same chain without it."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from lowcrest._base.errors import whole_number
from lowcrest._base.sizes import MAX_CLIPPED_CARRIERS
from lowcrest._base.types import BoolArray, ComplexArray, PerPulse, RealArray
from lowcrest._problem.allocations import allocations, standard_evms
from lowcrest._problem.constellations import data_constellations
from lowcrest._problem.freedom import Freedom
from lowcrest._problem.limits.evm import limit_for
from lowcrest._problem.limits.limits import Limits, moves_data
from lowcrest._problem.problem import (
    Problem,
    active_cells,
    amplitude_bounds,
    data_cells,
    filled,
    transmitter,
    undesigned_cells,
    waveform_of,
)
from lowcrest._problem.transmission import Transmission
from lowcrest._problem.waveform import Waveform
from lowcrest._results.scoring.score import score

_STREAM = 0xBA5E
"""Joins the seed, so that the unreserved frame's draws differ from a payload that was made with the same one."""

_ROUNDS = 32
"""Rounds of clipping and filtering. More gain nothing under an EVM budget, and these cost less than the scorecard."""

_FACTORS, _CAPPED_FACTORS, _MOST_EVM = (1 / 5, 6), (1 / 20, 1), 0.95
"""Under a link, the EVM is sought between these multiples of the standard's limit, or of the problem's own."""

_GOLDEN = (math.sqrt(5) - 1) / 2


class Baseline(Transmission):
    """Pulses that no solver has touched, with the same figures as a `Result`."""

    @property
    def active_mask(self) -> BoolArray:
        """The cells that are not zero, since a receiver would know to skip the rest."""
        return np.asarray(self.waveform.symbols != 0)


class Unreserved(Baseline):
    """Pulses whose reserved cells carry data too."""

    @property
    def data_mask(self) -> BoolArray:
        data = data_cells(self.problem)
        return np.asarray(data | (self.problem.reserved & self.active_mask & data.any((-2, -1), keepdims=True)))


def undesigned(problem: Problem) -> Baseline:
    """The pulses with their reserved cells at the lower amplitude (usually zero), with zero phase."""
    return Baseline(problem=problem, waveform=waveform_of(problem, undesigned_cells(problem)))


def unreserved(problem: Problem, *, seed: int = 0) -> Baseline:
    """The reserved cells carry data like the rest: random draws from the pulse's own, each with a random sign.

    Without the signs, the mean of a short payload would pile up into a spike that flatters the design. A pulse with no
    informative cell gets its lower amplitudes, with random phases. Every pulse is dealt the same random numbers.
    """
    picks, turns = np.random.default_rng([seed, _STREAM]).random((2, *problem.symbols.shape[-2:]))
    cells = _drawn(problem, picks) * np.where(turns < 0.5, 1, -1)
    if (empty := ~problem.symbols.any((-2, -1), keepdims=True)).any():
        lower, upper = (np.where(problem.reserved, bound, 0) for bound in amplitude_bounds(problem))
        amplitudes = np.where(lower > 0, lower, np.minimum(upper, lower.max((-2, -1), keepdims=True)))
        cells = np.where(empty, amplitudes * np.exp(2j * np.pi * turns), cells)
    return Unreserved(problem=problem, waveform=filled(problem, np.where(active_cells(problem), cells, 0)))


def clipped(plain: Transmission, evm: float | None = None, *, factor: float = 1.0) -> Baseline | None:
    """The `unreserved` pulses, clipped and filtered at this `evm`, their problem's, or each constellation's limit.

    Its problem has those pulses as its ideal cells, and reserves nothing. None if a pulse has no data to distort, if
    no EVM is known, or if the symbols are too wide to clip. Under a link, the EVM is sought, and the problem's only
    caps it. Otherwise `factor` multiplies it.
    """
    problem, carriers = plain.problem, plain.problem.symbols.shape[-1]
    if not data_cells(problem).any((-2, -1)).all() or carriers > MAX_CLIPPED_CARRIERS:
        return None
    limits = problem.limits if moves_data(problem.limits) else Limits()
    if not (budget := evm or limits.evm) and None not in (codes := data_constellations(problem)):
        budget = {code: limit_for(code, standard_evms(problem)) for code in codes if code}
        budget = budget if len(budget) > 1 else min(budget.values())
    if not budget and limits.peak_evm in (None, np.inf):
        return None
    from lowcrest._solvers.clipping.cells import Clipping  # Numba loads slowly.

    def at(factor: float) -> Baseline:
        own = Limits(evm=_scaled(budget, factor) if budget else None, peak_evm=limits.peak_evm)
        posed = replace(problem, symbols=plain.waveform.symbols, reserved=np.zeros(carriers, bool), limits=own)
        pulses = Clipping(transmitter(posed), Freedom.of(posed), _ROUNDS)
        for part in pulses.parts:
            pulses.design(part)
            pulses.undo_rises(part)
        return Baseline(problem=posed, waveform=waveform_of(posed, pulses.sent.reshape(posed.symbols.shape)))

    if evm or (link := problem.limits.link) is None or link.snr_db is None:
        return at(factor)

    @functools.cache
    def rank(factor: float) -> tuple[float, float]:
        """Less is better: first the SNR that the link lacks, and then the PMEPR. The EVM breaks ties of infinity."""
        found = score(at(factor), judged_as=problem, brief=True)
        return max(min(found.link_snr_db or 0, 1e3 + factor) - link.ceiling_db, 0), found.played_pmepr_db

    return at(_least(rank, *(_CAPPED_FACTORS if limits.evm else _FACTORS)))


def _scaled(budget: float | Mapping[str, float], factor: float) -> float | dict[str, float]:
    if isinstance(budget, Mapping):
        return {code: min(factor * each, max(each, _MOST_EVM)) for code, each in budget.items()}
    return min(factor * budget, max(budget, _MOST_EVM))


def _least(rank: Callable[[float], tuple[float, float]], low: float, high: float) -> float:
    """Where a `rank` that falls and then rises is least, by golden sections on a logarithmic scale, to within 2%."""
    best: float = low * (high / low) ** _GOLDEN
    while abs(math.log(high / low)) > 0.04:
        probe = low * high / best
        best, worse = sorted((best, probe), key=rank)
        low, high = (worse, high) if worse < best else (low, worse)
    return best


def uniform_ofdm(problem: Problem, *, seed: int = 0) -> Waveform:
    """The paper's baseline, with random reserved phases. Each reserved cell is exp(j phi). Limits are ignored.

    >>> abs(lc.uniform_ofdm(lc.Problem([[0, 2, 0]], [0, 2])).symbols)
    array([[1., 2., 1.]])
    """
    turns = np.random.default_rng(whole_number("seed", seed, least=0)).random(problem.symbols.shape[-2:])
    return filled(problem, np.exp(2j * np.pi * turns))


def rate_given_up(problem: Problem) -> PerPulse:
    """Reserved cells / (reserved cells + data cells). Pilots and null cells count as neither."""
    reserved = (problem.reserved & active_cells(problem)).sum((-2, -1))
    return reserved / np.maximum(reserved + data_cells(problem).sum((-2, -1)), 1)


def _drawn(problem: Problem, picks: RealArray) -> ComplexArray:
    """For each pick from 0 to 1, one of the same pulse's data cells, or of its pilots if it has no data.

    Among several constellations it is one of the nearest allocation's, so that no allocation becomes a mixture.
    """
    pool = data_cells(problem)
    pool = np.where(pool.any((-2, -1), keepdims=True), pool, problem.symbols != 0)
    source = np.arange(pool.size).reshape(pool.shape) // picks.size * picks.size
    if len(data_constellations(problem)) > 1:
        numbers = allocations(problem).numbers.reshape(pool.shape)
        nearest = np.maximum.accumulate(np.where(pool, np.arange(pool.shape[-1]), pool.argmax(-1)[..., None]), -1)
        source += np.where(numbers > 0, numbers, np.take_along_axis(numbers, nearest, -1))
    counts, order = np.bincount(source[pool], minlength=pool.size), source[pool].argsort(kind="stable")
    places = (counts.cumsum() - counts)[source] + (picks * counts[source]).astype(np.int64)
    drawn: ComplexArray = np.append(problem.symbols[pool][order], 0)[places]
    return drawn
