"""The compiled rounds against the same equations in NumPy, and the level's dips against a real converter."""

from dataclasses import replace

import numpy as np
import pytest
from problems import noise

import lowcrest as lc
from lowcrest._base.jit.buffers import guarded
from lowcrest._problem.freedom import Freedom
from lowcrest._problem.problem import transmitter
from lowcrest._solvers.clipping import envelope, rule
from lowcrest._solvers.clipping.cells import Clipping
from lowcrest._solvers.clipping.joins import level_dips
from lowcrest._solvers.clipping.plain import clip_and_filter


def sampling_of(problem, rounds):
    """Each round's instants as a plain DFT matrix."""
    chain, carriers = transmitter(problem), problem.symbols.shape[-1]
    plan, offsets = envelope.envelope(chain, range(carriers)), np.arange(carriers) - carriers // 2
    points = plan.size * plan.phases
    dips = level_dips(chain, range(offsets[0], offsets[-1] + 1), points)

    def sampling(k):
        stride = plan.coarse_stride if rule.schedule(rounds).is_coarse[k] else 2
        instants = np.arange(k % 2 * (stride // 2), points, stride)
        return np.exp(2j * np.pi * np.outer(offsets, instants) / points), dips[instants]

    return sampling


@pytest.mark.parametrize(
    ("shape", "evm", "rounds"),
    [
        ((3, 5), 0.1, 2),
        ((17, 19), 0, 8),
        ((14, 53), 0.175, 8),
        ((2, 128), 0.05, 3),
        ((5, 150), 0.1, 8),
        ((1, 300), 0.2, 1),
        ((2, 601), 0.08, 8),
        ((1, 1100), 0.1, 2),
    ],
)
def test_the_kernel_does_what_the_equations_say(shape, evm, rounds):
    limits = lc.Limits(evm=evm, reserved_share=0.2)
    problem = lc.Problem(noise(shape), range(1, shape[1], 4), prefix=shape[1] // 4, window=1, limits=limits)
    expected = clip_and_filter(Freedom.of(problem), rounds, sampling_of(problem, rounds))
    sent = lc.design(problem, lc.ClipFilter(rounds=rounds)).waveform.symbols
    assert np.linalg.norm(sent - expected) < 5e-3 * np.linalg.norm(expected - problem.symbols)


def clipped(problem, freedom):
    pulses = Clipping(transmitter(problem), freedom, 8)
    for part in pulses.parts:
        pulses.design(part)
    return pulses.sent


def grouped(allocation, symbols, pulses=1):
    """Pulses in which each group has its own power and its own limits. One is held, and one has a peak EVM."""
    count, carriers, random = allocation.max() + 1, allocation.shape[-1], np.random.default_rng(3)
    cells = noise((pulses, symbols, carriers)) * random.uniform(0.3, 1, count)[allocation]
    problem = lc.Problem(cells, range(2, carriers, 7), limits=lc.Limits(evm=0.1, reserved_share=0.1))
    evm, peak_evm = random.uniform(0.02, 0.15, (pulses, count)), np.full((pulses, count), np.inf)
    evm[:, 1], peak_evm[:, 2] = 0, 0.05
    return problem, replace(Freedom.of(problem), evm=evm, peak_evm=peak_evm, allocation=allocation)


ALLOCATIONS = {
    "three users, one wider than a run": (3, np.repeat([0, 1, 2], [300, 20, 41])),
    "resource blocks, control symbols apart": (14, np.arange(612) // 12 + 51 * (np.arange(14) < 2)[:, None]),
    "a group for each symbol": (19, np.arange(19)[:, None] + np.zeros(40, int)),
    "scattered": (5, np.random.default_rng(0).integers(4, size=(5, 70))),
}


@pytest.mark.parametrize("name", ALLOCATIONS)
def test_each_group_keeps_its_own_budget_as_the_equations_say(name):
    symbols, allocation = ALLOCATIONS[name]
    problem, freedom = grouped(allocation, symbols)
    with guarded():
        sent = clipped(problem, freedom)[0]
    ideal, expected = freedom.ideal[0], clip_and_filter(freedom, 8, sampling_of(problem, 8))
    data = ~problem.reserved[0]
    assert np.linalg.norm((sent - expected)[data]) < 5e-3 * np.linalg.norm((expected - ideal)[data])
    assert np.linalg.norm((sent - expected)[~data]) < 5e-3 * np.linalg.norm(expected[~data])
    for group, (evm, peak_evm) in enumerate(zip(freedom.evm[0], freedom.peak_evm[0], strict=True)):
        own = data & (allocation == group)
        errors = abs(sent - ideal)[own] / np.sqrt(np.mean(abs(ideal[own]) ** 2))
        assert np.sqrt(np.mean(errors**2)) <= evm
        assert abs(sent - ideal)[own].max() <= peak_evm * np.sqrt(np.mean(abs(ideal[data]) ** 2))


def test_a_pulse_with_groups_is_the_same_wherever_it_lies_in_a_batch():
    edges = np.array([10, 10, 25, 10, 10, 10, 10, 10, 25, 10])[:, None, None]
    allocation = (np.arange(60) >= edges) + 2 * (np.arange(60) >= 40) * (np.arange(3) > 0)[:, None]
    problem, freedom = grouped(allocation, 3, pulses=10)
    with guarded():
        together = clipped(problem, freedom)
    for pulse in range(10):
        own = {name: value[pulse : pulse + 1] for name, value in vars(freedom).items() if np.ndim(value)}
        np.testing.assert_array_equal(clipped(problem, replace(freedom, **own))[0], together[pulse])


@pytest.mark.parametrize(("oversampling", "window", "gain_db"), [(1, 0, 0.5), (1, 2, 0.15), (4, 0, 0.7)])
def test_the_dips_take_up_the_ringing_of_the_joins(monkeypatch, oversampling, window, gain_db):
    cells = lc.random_symbols("qpsk", (6, 30, 64)) * (abs(np.arange(64) - 32) <= 26)
    timing = {"oversampling": oversampling, "prefix": 16, "window": window, "converter": True}
    problem = lc.Problem(cells, range(7, 58, 4), limits=lc.Limits(evm=0.175), **timing)
    dipped = lc.design(problem, lc.ClipFilter()).played_pmepr_db.mean()
    monkeypatch.setattr(envelope, "level_dips", lambda chain, offsets, points: np.ones(points))
    assert dipped < lc.design(problem, lc.ClipFilter()).played_pmepr_db.mean() - gain_db
