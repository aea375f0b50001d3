import itertools

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._jobs.multisine.stepping import stepped
from lowcrest._signal.comb import Comb


def peaks(comb, tones):
    signal = tones @ np.exp(2j * np.pi * np.outer(comb.harmonics, np.arange(1024) / 1024))
    return abs(signal.real if comb.real else signal).max(-1)


def walked(comb, tones, steps, deadline=np.inf):
    positions = stepped(comb, tones, steps, effort=1, seed=0, deadline=deadline, progress=lambda _: None)
    return peaks(comb, abs(tones) * np.exp(2j * np.pi / steps * positions))


@pytest.mark.parametrize(
    ("harmonics", "steps", "real"), [(range(11), 2, False), (range(1, 11), 2, True), ([1, 2, 4, 7, 8, 9], 3, True)]
)
def test_it_finds_the_best_of_all_positions(harmonics, steps, real):
    comb, amplitudes = Comb.of(np.array(harmonics), real=real), np.linspace(1, 0.7, len(harmonics))
    every = amplitudes * np.exp(
        2j * np.pi / steps * np.array([*itertools.product(range(steps), repeat=len(harmonics))])
    )
    assert walked(comb, amplitudes + 0j, steps) == pytest.approx(peaks(comb, every).min(), rel=1e-3)


def test_walking_gains_on_rounding_alone():
    comb, sweep = Comb.of(np.arange(40), real=False), np.exp(1j * np.pi * np.arange(40) ** 2 / 40)
    assert walked(comb, sweep, 32) < 0.95 * walked(comb, sweep, 32, deadline=0)


@pytest.mark.parametrize("count", [100, 128, 260])
def test_two_steps_reach_golays_bound(count):
    tones = lc.multisine(range(count), real=False, phase_steps=2, solver=lc.MinPMEPR(effort=0.05))
    assert abs(np.fft.fft(np.exp(1j * tones.phases), 64 * count)).max() ** 2 <= 2 * count + 1e-6
    assert set(tones.phases) == {0, np.pi}


@pytest.mark.parametrize(("harmonics", "real"), [(range(32), False), (range(3, 50, 2), True)])
def test_a_grid_is_never_worse_than_one_that_it_contains(harmonics, real):
    def crest(steps):
        return lc.multisine(harmonics, real=real, phase_steps=steps, solver=lc.MinPMEPR(effort=0.05)).crest_factor

    crests = {steps: crest(steps) for steps in (2, 3, 4, 6, 12)}
    assert all(crests[fine] <= crests[coarse] + 1e-9 for fine in crests for coarse in crests if fine % coarse == 0)
