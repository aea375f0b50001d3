"""A user's own limit as a step of the compiled objective, which calls back into Python."""

import math

import numpy as np

from lowcrest._base.jit.structs import calling_back, number
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._problem.limits.custom import CustomLimit, Term
from lowcrest._solvers.search.descent.penalty import INSIDE_DB, LOG_STIFFNESS, STIFFEN
from lowcrest._solvers.search.descent.tape import FORWARD, State
from lowcrest._solvers.search.steps.held import Draft, Held

_NEPERS_PER_DB = math.log(10) / 10


class HeldCustom(Held[CustomLimit]):
    def add_to(self, draft: Draft) -> None:
        term = self.limit.given.term(draft.units.setting.grid)
        draft.on_samples.append(calling_back(_CustomStep(term, self.held_db, draft)))


class _CustomStep:
    """The protocol gives only ratios of powers, so this augmented Lagrangian is on their logarithms."""

    def __init__(self, term: Term, held_db: RealArray, draft: Draft) -> None:
        self._term, self._ceilings, self._state, self._fail = term, held_db * _NEPERS_PER_DB, draft.state, draft.fail
        source = draft.source
        self._samples = source.samples.reshape(len(source.samples), -1)[:, source.first : source.first + source.size]
        self._gradient: ComplexArray = np.zeros(self._samples.shape, dtype=np.complex128)
        self._multipliers, self._stiffness, self._worst = np.zeros(1), 0.0, 0.0

    def __call__(self, operation: int) -> None:
        try:
            if operation == FORWARD:
                self._evaluate(self._state)
            else:
                self._samples += self._gradient
        except BaseException as error:  # It cannot pass through compiled code.
            self._fail(error)

    def _evaluate(self, state: State) -> None:
        answers = [self._term(pulse) for pulse in self._samples.astype(np.complex128)]
        ratios, inside = np.stack([ratios for ratios, _ in answers]) + 1e-300, INSIDE_DB * _NEPERS_PER_DB
        excess = np.log(ratios) - (self._ceilings[number(state, "unit")] - inside)
        if number(state, "is_fresh") and number(state, "stage") == 0:
            self._multipliers, self._stiffness, self._worst = np.zeros(1), LOG_STIFFNESS, math.inf
        elif number(state, "is_fresh"):
            self._multipliers = np.maximum(self._multipliers + self._stiffness * excess, 0)
            if excess.max() > max(self._worst / STIFFEN, inside / 2):
                self._stiffness *= STIFFEN
            self._worst = excess.max()
        forces = np.maximum(self._multipliers + self._stiffness * excess, 0)
        state.value = number(state, "value") + float(np.square(forces).sum()) / (2 * self._stiffness)
        state.miss = number(state, "miss") + max(float(excess.max()) - inside, 0.0)
        for row, (_, pullback) in enumerate(answers):
            self._gradient[row] = pullback(forces[row] / ratios[row]) if forces[row].any() else 0
