"""The compiled rounds against the same equations in NumPy, and the level's dips against a real converter."""

import numpy as np
import pytest
from problems import noise

import lowcrest as lc
from lowcrest._problem.problem import transmitter
from lowcrest._solvers.clipping import envelope, rule
from lowcrest._solvers.clipping.joins import level_dips
from lowcrest._solvers.clipping.plain import clip_and_filter


def sampling_of(problem, rounds):
    """Each round's instants as a plain DFT matrix."""
    chain, carriers = transmitter(problem), problem.symbols.shape[-1]
    plan, offsets = envelope.envelope(chain, range(carriers)), np.arange(carriers) - carriers // 2
    points = plan.size * plan.phases
    dips = level_dips(chain, range(offsets[0], offsets[-1] + 1), points)

    def sampling(k):
        stride = plan.coarse_stride if rule.schedule(rounds)[k, rule.IS_COARSE] else 2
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
    energy, margin = np.sum(abs(problem.symbols) ** 2), 1 - 4e-4
    expected = clip_and_filter(
        problem.symbols,
        ~problem.reserved,
        problem.reserved,
        error=evm**2 * energy * margin,
        filling=energy / 4 * margin,
        rounds=rounds,
        sampling=sampling_of(problem, rounds),
    )
    sent = lc.design(problem, lc.ClipFilter(rounds=rounds)).waveform.symbols
    assert np.linalg.norm(sent - expected) < 5e-3 * np.linalg.norm(expected - problem.symbols)


@pytest.mark.parametrize(("oversampling", "window", "gain_db"), [(1, 0, 0.5), (1, 2, 0.15), (4, 0, 0.7)])
def test_the_dips_take_up_the_ringing_of_the_joins(monkeypatch, oversampling, window, gain_db):
    cells = lc.random_symbols("qpsk", (6, 30, 64)) * (abs(np.arange(64) - 32) <= 26)
    timing = {"oversampling": oversampling, "prefix": 16, "window": window, "converter": True}
    problem = lc.Problem(cells, range(7, 58, 4), limits=lc.Limits(evm=0.175), **timing)
    dipped = lc.design(problem, lc.ClipFilter()).played_pmepr_db.mean()
    monkeypatch.setattr(envelope, "level_dips", lambda chain, offsets, points: np.ones(points))
    assert dipped < lc.design(problem, lc.ClipFilter()).played_pmepr_db.mean() - gain_db
