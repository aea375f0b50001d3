"""The budgets of any number of groups, held to their definitions and to CVXPY's projection."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from problems import noise

import lowcrest as lc
from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.structs import invoke
from lowcrest._problem.freedom import Freedom
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.search.descent.region import PROJECT, region_of
from lowcrest._solvers.search.descent.tape import State
from lowcrest._solvers.search.setting import Setting
from lowcrest._solvers.search.units import Units

ALLOCATION = np.arange(30) % 5
EVM = np.array([0.3, 0.05, np.inf, 0, np.inf])
"""A loose budget, a tight one, none, a group that is held, and one that may get a peak limit."""


def grouped(*, peak_evm=np.inf, amplitude=None, pulses=2, scale=1.0, train=False):
    frame = lc.Frame(fft_size=30, symbol_count=4, pilots={-9: 1}, reserved=[-4, 3, 11], null=[0])
    problem = frame.problem(
        lc.random_symbols("16qam", (pulses, frame.capacity), seed=4),
        limits=lc.Limits(evm=0.1, reserved_share=0.05, amplitude=amplitude),
        oversampling=4,
        train=train,
    )
    powers = (1 + ALLOCATION) * np.arange(1, pulses + 1)[:, None, None]
    problem = dataclasses.replace(problem, symbols=problem.symbols * np.sqrt(powers) * scale)
    evm, peak_evm = (np.broadcast_to(limit, (pulses, 5)) for limit in (EVM, peak_evm))
    return problem, dataclasses.replace(Freedom.of(problem), evm=evm, peak_evm=peak_evm, allocation=ALLOCATION)


def nearest(freedom, cells):
    """From the definitions of the share and the EVM, with none of the energies that `Freedom` works out."""
    answers = []
    for p, (ideal, roles) in enumerate(zip(freedom.ideal, freedom.roles, strict=True)):
        move, share = cp.Variable(ideal.shape, complex=True), freedom.share[p]
        limits = [
            move[roles % 2 == 0] == 0,
            cp.norm(move[roles == 3]) <= np.linalg.norm(ideal) / np.sqrt(1 / share - 1),
        ]
        limits += [cp.abs(move[roles == 3]) <= min(freedom.upper, 1e3)]
        for group, (evm, peak_evm) in enumerate(zip(freedom.evm[p], freedom.peak_evm[p], strict=True)):
            own = (roles == 1) & (group == ALLOCATION)
            size = np.linalg.norm(ideal[own])
            limits += [cp.norm(move[own]) <= min(evm * size, 1e3)]
            limits += [cp.abs(move[own]) <= min(peak_evm * np.sqrt(np.mean(abs(ideal[roles == 1]) ** 2)), 1e3)]
        cp.Problem(cp.Minimize(cp.sum_squares(ideal + move - cells[p])), limits).solve(cp.CLARABEL)
        answers.append(ideal + move.value)
    return np.array(answers)


def test_the_projection_is_the_nearest_point_where_each_group_has_one_kind_of_limit():
    problem, freedom = grouped(peak_evm=[np.inf] * 4 + [0.2])
    cells = problem.symbols + 2 * noise(problem.symbols.shape, 1)
    assert freedom.project(cells) == pytest.approx(nearest(freedom, cells), abs=2e-3)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_projection_does_not_depend_on_the_scale(scale):
    (problem, freedom), (_, scaled) = grouped(peak_evm=0.35), grouped(peak_evm=0.35, scale=scale)
    cells = problem.symbols + 2 * noise(problem.symbols.shape, 1)
    assert scaled.project(cells * scale) / scale == pytest.approx(freedom.project(cells))


@pytest.mark.parametrize(
    "options",
    [{}, {"peak_evm": [0.35, np.inf, np.inf, 1, 0.2]}, {"peak_evm": 0.35, "amplitude": (0, 1.4), "train": True}],
)
def test_the_search_projects_onto_the_nearest_point(options):
    problem, freedom = grouped(**options)
    batch, cells = Batch.of(problem, freedom), problem.symbols + 2 * noise(problem.symbols.shape, 2)
    units = Units.of(batch, Setting.of(problem), np.arange(2).reshape(-1, 2 if problem.train else 1))
    moves = (cells - problem.symbols).ravel()[batch.places] / np.repeat(batch.scale, np.diff(batch.first))
    taken = units.take(moves)
    space = aligned(taken[0].size, dtype=np.complex64)
    state = State(steps=aligned(1, dtype=np.int64), count=0, cells=space, gradient=space)
    for number, unit in enumerate(taken):
        state.unit, space[:] = number, unit.ravel()
        invoke(region_of(units, state).step, space, PROJECT)
        unit.flat = space
    units.put(taken, moves)
    assert batch.filled(moves) == pytest.approx(nearest(freedom, cells), abs=2e-3)


def test_a_design_spends_the_budget_of_each_group_and_no_more(monkeypatch):
    problem, freedom = grouped()
    monkeypatch.setattr(Freedom, "of", lambda *_: freedom)
    errors = lc.design(problem, lc.MinPMEPR(effort=0.1)).waveform.symbols - problem.symbols
    masks = [(problem.roles == 1) & (group == ALLOCATION) for group in range(5)]
    evm = np.array(
        [np.linalg.norm(errors * m, axis=(1, 2)) / np.linalg.norm(problem.symbols * m, axis=(1, 2)) for m in masks]
    )
    assert (evm <= EVM[:, None]).all()
    assert evm[:2] == pytest.approx(np.array([[0.3, 0.3], [0.05, 0.05]]), rel=0.01)
    assert (evm[[2, 4]] > 0.4).all()
    assert not errors[problem.roles % 2 == 0].any()


def test_budgets_are_energies_at_the_scale_of_their_pulse():
    cells = np.array([[[3, 4, 0, 0]], [[1, 1, 1, 1]]])
    free = Freedom.of(lc.Problem(cells, [], limits=lc.Limits(evm=0.1, peak_evm=0.2))).free_cells()
    assert free.scale == pytest.approx([5, 2])
    assert free.budget[:, 1] == pytest.approx([0.01, 0.01])
    assert free.ceiling == pytest.approx([0.04 / 2] * 2 + [0.04 / 4] * 4)
    assert Freedom.of(lc.Problem(cells, [3])).free_cells().places.tolist() == [3, 7]


@pytest.mark.parametrize(("peak", "radius"), [(None, 0.8 / np.sqrt(42)), (np.inf, np.inf)])
def test_bytes_stay_inside_their_decision_regions_unless_told_otherwise(peak, radius):
    frame = lc.Frame.standard("802.11a", symbol_count=3)
    free = Freedom.of(
        frame.problem(bytes(range(90)), code="64qam", limits=lc.Limits(evm=0.08, peak_evm=peak))
    ).free_cells()
    assert np.sqrt(free.ceiling) * free.scale == pytest.approx(radius)
