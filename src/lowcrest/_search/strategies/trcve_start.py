"""What the search does with a bare pulse's envelope before and after a descent."""

import math

from lowcrest._jit.lanes import WIDE, below, inner, load_at, load_real, singles, sqrt, store_at, total
from lowcrest._jit.structs import Signal, Singles, Struct, call, entry
from lowcrest._search.descent.region import PROJECT
from lowcrest._search.descent.tape import BACKWARD, FORWARD, State, mix
from lowcrest._types import RealArray


class Symbols(Struct):
    """The step that makes a pulse's samples, and where it leaves them."""

    step: Struct
    samples: Signal
    count: int
    length: int


class Flatten(Struct):
    """TR-CVE's iteration on `state.cells`. It finds the symmetric, nearly flat optima that long steps jump over."""

    symbols: Symbols
    region: Struct
    vectors: int
    iterations: int
    patience: float
    """Give up once the envelope's relative variance, times the steps taken, is above this."""


class Flatness(Struct):
    """log(sum |x|^10 / (sum |x|^2)^5) for each symbol: lower, the flatter it is."""

    symbols: Symbols
    units: int
    figures: RealArray
    """(starts, units, symbols)"""
    lanes: Singles
    """0 to 15."""


@entry
def flatten(f: Flatten, state: State, _: int) -> None:
    s, size = f.symbols, f.symbols.count * f.symbols.length
    for step in range(f.iterations):
        call(s.step, state, FORWARD)
        envelope, energy = singles(0.0), singles(0.0)
        for t in range(0, size, WIDE):
            x = load_at(s.samples, t)
            magnitude = sqrt(inner(x, x) + 1e-30)
            store_at(s.samples, t, x * (1.0 / magnitude))
            envelope, energy = envelope + magnitude, energy + inner(x, x)
        beta = total(envelope) / size
        if step * (total(energy) / (beta * total(envelope)) - 1.0) > f.patience:
            return
        call(s.step, state, BACKWARD)
        mix(state.cells, beta / s.length, state.gradient, 0.0, state.cells, f.vectors)
        call(f.region, state.cells, PROJECT)


@entry
def measure_flatness(f: Flatness, state: State, _: int) -> None:
    s = f.symbols
    call(s.step, state, FORWARD)
    for m in range(s.count):
        moment, energy = singles(1e-37), singles(1e-20)
        for t in range(0, s.length, WIDE):
            x = load_at(s.samples, m * s.length + t)
            power = below(load_real(f.lanes, 0), s.length - t, inner(x, x), 0.0)
            moment, energy = moment + (power * power) * (power * power) * power, energy + power
        place = (state.start * f.units + state.unit) * s.count + m
        f.figures[place] = math.log(total(moment)) - 5 * math.log(total(energy))
