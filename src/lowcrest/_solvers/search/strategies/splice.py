"""Splicing: bare symbols are coupled only through their level, so the flattest version of each makes a better start."""

import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import WIDE, below, inner, load_at, load_real, singles, total
from lowcrest._base.jit.structs import Signal, Singles, Struct, call, entry
from lowcrest._base.types import RealArray
from lowcrest._solvers.search.descent.descender import Descender
from lowcrest._solvers.search.descent.ends import Ends
from lowcrest._solvers.search.descent.tape import FORWARD, State
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.passes import Pass
from lowcrest._solvers.search.steps.objective import Objective


def applies(kind: Kind, explore: Pass) -> bool:
    is_uncoupled = kind.rows == 1 and not kind.is_limited and not explore.view.phases
    return kind.symbols > 1 and explore.descents > 1 and is_uncoupled


def run(descend: Descender, explore: Pass, starts: Signal) -> tuple[Ends, Signal]:
    """The ends of the pass, and one start for each unit that is spliced from them."""
    units, (symbols, carriers) = descend.units, descend.units.batch.shape
    peakiness = aligned(len(starts), len(units), symbols)

    def measuring(objective: Objective) -> Struct:
        return Peakiness(
            synthesis=objective.source.steps[0],
            samples=objective.source.samples,
            symbols=symbols,
            length=explore.view.length,
            units=len(units),
            figures=peakiness,
            lanes=np.arange(WIDE, dtype=np.float32),
        )

    ends = descend(explore, starts, on_end=measuring)
    flattest = np.take_along_axis(peakiness.argmin(0)[:, None], units.places // carriers, -1)
    return ends, np.take_along_axis(ends.cells, flattest[None], 0)


class Peakiness(Struct):
    """log(sum |x|^10 / (sum |x|^2)^5) for each symbol: the lower, the flatter it is."""

    synthesis: Struct
    """The step that makes `samples`."""
    samples: Signal
    symbols: int
    length: int
    units: int
    figures: RealArray
    """(starts, units, symbols)"""
    lanes: Singles
    """Each lane's own number, by which the samples of the next symbol are masked."""


@entry
def measure_peakiness(p: Peakiness, state: State, _: int) -> None:
    call(p.synthesis, state, FORWARD)
    for m in range(p.symbols):
        moment, energy = singles(1e-37), singles(1e-20)
        for t in range(0, p.length, WIDE):
            x = load_at(p.samples, m * p.length + t)
            power = below(load_real(p.lanes, 0), p.length - t, inner(x, x), 0.0)
            moment, energy = moment + (power * power) * (power * power) * power, energy + power
        place = (state.start * p.units + state.unit) * p.symbols + m
        p.figures[place] = math.log(total(moment)) - 5 * math.log(total(energy))
