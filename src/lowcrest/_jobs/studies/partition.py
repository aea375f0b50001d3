"""Which carriers to reserve: the question that the paper leaves open."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lowcrest._base.errors import InputError, complex_array, whole_number
from lowcrest._base.keys import keys_of
from lowcrest._base.sizes import blocks
from lowcrest._base.types import ArrayLike, BoolArray, ComplexArray, Progress
from lowcrest._problem.frames.frame import Frame, capped, frame_cells
from lowcrest._problem.frames.roles import Numbering
from lowcrest._problem.limits.limits import Limits, signal_limits
from lowcrest._problem.problem import Problem, carrier_mask
from lowcrest._problem.waveform import cell_array
from lowcrest._results.design import design
from lowcrest._signal.measures import decibels
from lowcrest._solvers.minpmepr import MinPMEPR
from lowcrest._solvers.search.effort import effort_factor
from lowcrest._solvers.solver import Solver

Partition = tuple[int, ...]

_EXHAUSTIVE = 256
"""Up to this many partitions, all are tried: that covers every problem with N <= 10."""

_GENERATIONS, _CHILDREN, _PARENTS = 60, 16, 3
_RANDOM_PARTITIONS = 16
"""How many random partitions the chosen one is compared with."""
_FINALISTS = 4
_SCREENING_EFFORT = 0.1


@dataclass(frozen=True)
class PartitionResult:
    """The carriers that `choose_reserved` chose. PMEPRs are in dB, averaged over the pulses given."""

    reserved: Partition
    pmepr_db: float
    random_pmepr_db: float
    """The mean over random partitions, to compare with."""
    exhaustive: bool
    """Every partition was tried."""


def choose_reserved(
    symbols: ArrayLike,
    count: int,
    *,
    informative: ArrayLike = (),
    frame: Frame | None = None,
    oversampling: int = 8,
    limits: Limits | None = None,
    solver: Solver | None = None,
    effort: float | str = 1.0,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PartitionResult:
    """Find the best carriers to reserve. They are the `count` whose reservation gives the lowest mean PMEPR in dB.

    Up to 256 partitions are all tried. Beyond that, an evolutionary search swaps carriers in and out, starting from
    random sets that favour the band's edges; it screens with a quick design and ranks its finalists with `solver`.

    Args:
        symbols: (..., M, N), with a value on every carrier; those on the chosen carriers are dropped. Give one pulse
            to choose for that data, or a batch from `random_symbols` to choose for the average. The PMEPR reported is
            on these pulses, so it flatters a small batch: check the choice on fresh data.
        count: How many carriers to reserve.
        informative: Carriers that must keep their values, such as pilots and zeroed carriers.
        frame: Choose among the carriers that are data in all its symbols, beside any that it reserves already.
            `symbols` is then its payload (..., capacity), and `informative` and the answer are signed numbers. The
            search designs the bare symbols, without prefix and window.
        effort: Scales the length of the search, as in `MinPMEPR`.
        oversampling, limits: As in `Problem`.
        solver, seed, threads, progress: As in `design`.

    >>> lc.choose_reserved(np.ones((1, 6)), 4, informative=[2], solver=lc.TRMax()).exhaustive
    True
    """
    if frame is not None:
        symbols, limits = frame_cells(frame, symbols), capped(frame, limits)
    cells = complex_array("symbols", cell_array(symbols, whole_number("oversampling", oversampling)))
    if frame is None:
        is_open = ~carrier_mask("informative", informative, cells.shape[-1])
    else:
        is_open = np.all(frame.data_mask & ~Numbering().mask("informative", informative, cells.shape[-2:]), axis=0)
    open_carriers = np.flatnonzero(is_open).tolist()
    if whole_number("count", count) > len(open_carriers):
        raise InputError(f"Only {len(open_carriers)} carriers may be reserved, not {count}. Lower count, or fix fewer.")
    if limits is not None and signal_limits(limits):
        raise InputError("The partition is chosen under share, amplitude and EVM budgets only. Leave out the others.")
    count, solver = int(count), MinPMEPR() if solver is None else solver
    # Over many pulses, single swaps change the mean by less than its noise, so a long search would only fit that.
    generations = math.ceil(_GENERATIONS * effort_factor(effort) / math.sqrt(math.prod(cells.shape[:-2])))
    seed = whole_number("seed", seed, least=0)
    budget, exhaustive = limits or Limits(), math.comb(len(open_carriers), count) <= _EXHAUSTIVE
    searched = _RANDOM_PARTITIONS + _FINALISTS + (generations + 2) * _CHILDREN
    judged, expected = 0, math.comb(len(open_carriers), count) if exhaustive else searched

    def judge(partitions: list[Partition], solver: Solver) -> dict[Partition, float]:
        """The mean PMEPR in dB under each partition. It is infinite if the partition leaves a pulse empty."""
        nonlocal judged
        scores = dict.fromkeys(partitions, math.inf)
        has_floor = budget.amplitude is not None and np.any(budget.amplitude[0])
        usable = [each for each in scores if has_floor or np.delete(cells, each, -1).any((-2, -1)).all()]
        for block in blocks(len(usable), cells.size):
            masks = np.array([np.isin(np.arange(cells.shape[-1]), partition) for partition in usable[block]])
            reserved = np.expand_dims(masks, tuple(range(1, cells.ndim))) | (frame is not None and frame.reserved_mask)
            copies = np.broadcast_to(cells, (len(masks), *cells.shape))
            problem = Problem(copies, reserved, oversampling=oversampling, limits=budget, frame=frame)
            means = decibels(design(problem, solver, seed=seed, threads=threads).pmepr).reshape(len(masks), -1).mean(1)
            scores.update(zip(usable[block], means.tolist(), strict=True))
            judged += len(masks)
            if progress:
                progress(min(judged / expected, 1.0))
        return scores

    if exhaustive:
        randoms = finalists = list(itertools.combinations(open_carriers, count))
    else:
        generator = np.random.default_rng(seed)
        randoms = [_sorted(generator.choice(open_carriers, count, replace=False)) for _ in range(_RANDOM_PARTITIONS)]
        screen = MinPMEPR(effort=_SCREENING_EFFORT) if "effort" in keys_of(type(solver)) else solver
        scores = judge([_edge_heavy(open_carriers, count, generator) for _ in range(2 * _CHILDREN)], screen)
        for _ in range(generations):
            parents = sorted(scores, key=scores.__getitem__)[:_PARENTS]
            children = [_mutant(parents[child % len(parents)], open_carriers, generator) for child in range(_CHILDREN)]
            scores |= judge([child for child in children if child not in scores], screen)
        finalists = sorted(scores, key=scores.__getitem__)[:_FINALISTS]

    scores = judge([*finalists, *randoms], solver)
    best = min(scores, key=scores.__getitem__)
    if math.isinf(scores[best]):
        raise InputError(f"Reserving {count} carriers leaves no informative energy. Reserve fewer.")
    usable = [scores[partition] for partition in randoms if math.isfinite(scores[partition])]
    if progress:
        progress(1.0)
    numbers = best if frame is None else _sorted(Numbering().numbers(frame.fft_size)[list(best)])
    return PartitionResult(numbers, scores[best], float(np.mean(usable or [scores[best]])), exhaustive)


def random_partitions(pulses: ComplexArray, chosen: BoolArray, is_open: BoolArray) -> tuple[ComplexArray, BoolArray]:
    """Copies of the pulses, each with its own random mask, so that one batch averages over data and partitions.

    A mask reserves as many of the open carriers as `chosen` does. One that would leave no data is replaced by `chosen`.
    """
    copies = np.tile(pulses, (math.ceil(_RANDOM_PARTITIONS / len(pulses)), 1, 1))
    generator, carriers = np.random.default_rng(0), np.arange(is_open.size)
    masks = np.array([[np.isin(carriers, generator.permutation(carriers[is_open])[: chosen.sum()])] for _ in copies])
    is_silent = ~np.where(masks, 0, copies).any((-2, -1), keepdims=True)
    return copies, np.where(is_silent, chosen, masks)


def _sorted(carriers: Iterable[int]) -> Partition:
    return tuple(sorted(int(carrier) for carrier in carriers))


def _edge_heavy(carriers: list[int], count: int, generator: np.random.Generator) -> Partition:
    """A random set that is denser towards the band's edges. On random data these beat even ones."""
    weights = (1.02 - np.linspace(-1, 1, len(carriers)) ** 2) ** -generator.uniform(0.8, 1.8)
    return _sorted(generator.choice(carriers, count, replace=False, p=weights / weights.sum()))


def _mutant(parent: Partition, carriers: list[int], generator: np.random.Generator) -> Partition:
    """The parent with a few carriers swapped for others, usually one."""
    others = sorted(set(carriers) - set(parent))
    swaps = min(int(generator.geometric(0.6)), len(parent), len(others))
    kept = generator.choice(parent, len(parent) - swaps, replace=False)
    return _sorted([*kept, *generator.choice(others, swaps, replace=False)])
