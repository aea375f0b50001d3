"""TR-CVE's iteration as one of the starts. It finds the symmetric, nearly flat optima that long steps jump over."""

from lowcrest._jit.lanes import WIDE, inner, load_at, singles, sqrt, store_at, total
from lowcrest._jit.structs import Signal, Struct, call, entry
from lowcrest._search.descent.descender import Descender
from lowcrest._search.descent.ends import Ends
from lowcrest._search.descent.lbfgs import Memory
from lowcrest._search.descent.region import PROJECT
from lowcrest._search.descent.tape import BACKWARD, FORWARD, State, mix
from lowcrest._search.kinds import Kind
from lowcrest._search.passes import View, look
from lowcrest._search.steps.objective import Objective
from lowcrest._search.strategies.continuation import EXPLORING_EFFORT

_STEPS = 800
"""As in the paper."""


def applies(kind: Kind, effort: float) -> bool:
    """TR-CVE is weak unless at least half the carriers are free."""
    return kind.is_plain and effort >= EXPLORING_EFFORT and 2 * kind.crowding.cells >= kind.carriers


def run(descend: Descender, view: View, starts: Signal, effort: float) -> Ends:
    def iterating(objective: Objective, memory: Memory) -> Struct:
        return Iteration(
            synthesis=objective.source.steps[0],
            samples=objective.source.samples,
            size=objective.source.size,
            length=view.length,
            region=memory.region,
            vectors=memory.vectors,
            steps=round(_STEPS * min(effort, 1)),
        )

    return descend(look(view), starts, on_start=iterating, is_planned=False)


class Iteration(Struct):
    """TR-CVE on `state.cells`. It wins only when nearly flat, so it gives up once the variance is over 1 / steps."""

    synthesis: Struct
    """The step that makes `samples`."""
    samples: Signal
    size: int
    length: int
    region: Struct
    vectors: int
    steps: int


@entry
def iterate(it: Iteration, state: State, _: int) -> None:
    for step in range(it.steps):
        call(it.synthesis, state, FORWARD)
        envelope, energy = singles(0.0), singles(0.0)
        for t in range(0, it.size, WIDE):
            x = load_at(it.samples, t)
            magnitude = sqrt(inner(x, x) + 1e-30)
            store_at(it.samples, t, x * (1.0 / magnitude))
            envelope, energy = envelope + magnitude, energy + inner(x, x)
        beta = total(envelope) / it.size
        if step * (total(energy) / (beta * total(envelope)) - 1.0) > 1.0:
            return
        call(it.synthesis, state, BACKWARD)
        mix(state.cells, beta / it.length, state.gradient, 0.0, state.cells, it.vectors)
        call(it.region, state.cells, PROJECT)
