"""The compiled objective, against the transmitter in NumPy, the exact checks, and differences of its own values."""

import numpy as np
import pytest
from problems import noise
from scipy.signal import firwin

import lowcrest as lc
from lowcrest._base.jit.structs import invoke, number
from lowcrest._problem.checks import limit_checks
from lowcrest._problem.freedom import Freedom
from lowcrest._problem.problem import transmitter
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.search.descent.tape import BACKWARD, FORWARD, as_vectors
from lowcrest._solvers.search.passes import View
from lowcrest._solvers.search.setting import Setting
from lowcrest._solvers.search.steps.fourier import fourier, scrambled
from lowcrest._solvers.search.steps.objective import objective
from lowcrest._solvers.search.units import Units

TAPS = firwin(41, 0.3) * np.exp(0.02j * np.arange(41))
SIDELOBES = lc.SidelobeLimit(-30, 0.13)


class Probe:
    """The objective of a random problem, at random cells."""

    def __init__(self, shape, phases, ceilings_db=(), code=None, **options):
        cells = lc.random_symbols(code, shape) if code else noise(shape)
        reserved = np.random.default_rng(1).random(shape) < 0.4
        self.problem = lc.Problem(cells, reserved, **{"oversampling": 4, **options})
        batch = Batch.of(self.problem, Freedom.of(self.problem))
        self.units = Units.of(batch, Setting.of(self.problem), np.arange(len(batch))[None])
        self.objective = objective(
            self.units, View(batch.length, phases), np.reshape(ceilings_db, (-1, 1)), pytest.fail
        )
        self.point = self.units.take(noise(batch.places.size, 2) / np.sqrt(2 * shape[-1]))
        self.cells = self.units.whole(self.point)[0]

    def __call__(self, point):
        state, steps, _ = self.objective
        state.cells[:], state.sharpness, state.value, state.miss = point.ravel(), 2, 0.0, 0.0
        for operation, order in ((FORWARD, steps), (BACKWARD, steps[::-1])):
            for step in order:
                invoke(step, state, operation)
        return number(state, "value"), state.gradient.copy()

    def check_gradient(self):
        gradient = self(self.point)[1].reshape(self.point.shape)
        for seed in range(3):
            way = (noise(self.point.shape, seed) + gradient / abs(gradient).max()) * self.units.used
            way *= 3e-3 / np.linalg.norm(way)
            rise = (self(self.point + way)[0] - self(self.point - way)[0]) / 2
            assert rise == pytest.approx(np.vdot(gradient, way).real, abs=6e-6 * float(np.linalg.norm(gradient)))


@pytest.mark.parametrize("length", [16, 48, 160, 16 * 7 * 8, 16 * 9 * 32, 2**13])
def test_the_long_fft_and_its_adjoint(length):
    x = noise(length)
    data = as_vectors(x)
    invoke(fourier(length), data, FORWARD)
    np.testing.assert_allclose(data, as_vectors(scrambled(np.fft.fft(x))), atol=1e-5 * np.sqrt(length))
    invoke(fourier(length), data, BACKWARD)
    np.testing.assert_allclose(data / length, as_vectors(x), atol=1e-5)


@pytest.mark.parametrize(
    ("shape", "phases", "options"),
    [
        ((10, 6), 0, {"oversampling": 10}),
        ((2, 37), 0, {"oversampling": 3}),
        ((1, 256), 0, {}),
        ((2, 1009), 0, {}),
        ((3, 2, 16), 0, {"train": True}),
        ((4, 12), 1, {"prefix": [3, 2, 5, 2], "window": 2}),
        ((4, 12), 3, {"prefix": 3}),
        ((30, 32), 1, {"prefix": 8, "window": 1, "transmit_filter": TAPS}),
        ((30, 32), 2, {"prefix": 8, "window": 2, "transmit_filter": TAPS}),
        ((2, 3, 503), 2, {"prefix": 9, "window": 4, "train": True}),
        ((1, 7), 4, {"transmit_filter": TAPS, "loop": True}),
    ],
)
def test_the_peak_is_that_of_the_transmitters_samples(shape, phases, options):
    probe = Probe(shape, phases, **options)
    chain = transmitter(probe.problem)
    means = chain.mean_power(chain(probe.cells))[:, None]
    relative = abs(chain(probe.cells, factor=phases if phases > 1 else None)) ** 2 / means
    assert probe(probe.point)[0] == pytest.approx(np.log(np.sum(relative**5)) / 5, abs=1e-4)
    assert number(probe.objective.state, "pmepr") == pytest.approx(relative.max(), rel=1e-3)
    probe.check_gradient()


@pytest.mark.parametrize(
    ("shape", "limits", "options"),
    [
        ((4, 16), {"sidelobes": SIDELOBES}, {}),
        ((4, 16), {"sidelobes": lc.SidelobeLimit(-30, 0.13, doppler=0.1)}, {"loop": True}),
        ((3, 1, 16), {"sidelobes": lc.SidelobeLimit(-30, 0.13, doppler=0.02)}, {"train": True, "pri": 5}),
        ((4, 16), {"notches": [lc.Notch(1.2, 3.1, 30)]}, {"prefix": 2}),
        ((2, 2, 16), {"notches": [lc.Notch(-3.3, 0.4, 30, measure="peak")]}, {"train": True}),
        ((4, 16), {"notches": [lc.Notch(1.2, 3.1, 30)]}, {"loop": True}),
        (
            (4, 16),
            {"sidelobes": SIDELOBES, "notches": [lc.Notch(1.2, 3.1, 30)]},
            {"oversampling": 16, "transmit_filter": lc.LowPass(10)},
        ),
    ],
)
def test_limits_are_those_of_the_exact_checks(shape, limits, options):
    probe = Probe(shape, 1, [-30] * len(limits), limits=lc.Limits(**limits), **options)
    probe.check_gradient()
    probe(probe.point)
    excess_db = sum(np.max(check.reached_db) + 30 for check in limit_checks(probe.problem, probe.cells))
    assert number(probe.objective.state, "miss") * 10 / np.log(10) == pytest.approx(excess_db, abs=0.07)


@pytest.mark.parametrize(
    ("shape", "doppler", "options"),
    [((2, 16), 0, {}), ((1, 37), 0.05, {"oversampling": 7, "prefix": 3}), ((2, 11), 0, {"loop": True})],
)
def test_the_estimate_after_a_receive_filter_has_its_gradient_and_is_near_the_exact_check(shape, doppler, options):
    limit = lc.SidelobeLimit(-25, 3 / shape[1], doppler=doppler, loss_db=0.5)
    probe = Probe(shape, 1, [-40], limits=lc.Limits(sidelobes=limit), **options)
    probe.check_gradient()
    probe(probe.point)
    [check] = limit_checks(probe.problem, probe.cells)
    assert number(probe.objective.state, "miss") * 10 / np.log(10) - 40 == pytest.approx(check.reached_db[0], abs=4)


MASK = lc.Mask([5, 7, 7, 20], [-3, -10, -25, -35], resolution=0.9)


@pytest.mark.parametrize(
    ("shape", "limits", "options"),
    [
        ((4, 16), {"mask": MASK}, {"prefix": 2, "window": 1}),
        ((40, 16), {"mask": MASK}, {}),
        ((2, 2, 16), {"mask": MASK}, {"train": True}),
        ((4, 16), {"mask": MASK}, {"loop": True}),
        ((1, 16), {"mask": lc.Mask([-7, 6, 9], [-20, -24, -30], resolution=0.02)}, {}),
        ((4, 16), {"adjacent_db": -30}, {"prefix": 2}),
        ((4, 16), {"adjacent_db": -30}, {"loop": True}),
    ],
)
def test_emission_limits_are_those_of_the_exact_checks(shape, limits, options):
    probe = Probe(shape, 1, [-30], limits=lc.Limits(**limits), **options)
    probe(probe.point)
    [check] = limit_checks(probe.problem, probe.cells)
    # Each adjacent channel has a term of its own, and their misses add up.
    terms = 1 if "mask" in limits else 2
    miss_db = number(probe.objective.state, "miss") * 10 / np.log(10) / terms
    assert miss_db == pytest.approx(np.max(check.reached_db) + 30, abs=0.3 * terms**2)
    probe.objective.state.is_fresh = False  # The reference is set as a stage begins.
    probe.check_gradient()


@pytest.mark.parametrize(("code", "hard"), [("bpsk", False), ("8psk", False), ("16qam", False), ("16qam", True)])
def test_a_links_loss_and_ceiling(code, hard):
    probe = Probe((2, 3, 16), 2, [0], code, limits=lc.Limits(link=lc.Link(0, hard=hard)), prefix=3, train=True)
    probe.check_gradient()
    [loss], ceiling = [step for step in probe.objective.steps if hasattr(step, "allowed")], probe.objective.steps[-1]
    assert loss.weights.all()
    assert ceiling.peak.forces.all()


def test_the_division_loss():
    probe = Probe((2, 3, 8), 0, [0.2], limits=lc.Limits(division_loss_db=0.2), train=True)
    probe.point += 0.2 * probe.point / (abs(probe.point) + 1e-30)
    probe.check_gradient()
    probe(probe.point)
    power = abs(probe.units.whole(probe.point)[0]) ** 2
    loss = (power.mean((1, 2)) * (1 / power).mean((1, 2))).max()
    assert number(probe.objective.state, "miss") == pytest.approx(np.log(loss / 10**0.02), rel=1e-4)


def test_moving_data_joins_the_peak_the_division_loss_and_a_trains_balance():
    limits = lc.Limits(division_loss_db=0.2, evm=0.1, reserved_share=0.4)
    probe = Probe((2, 3, 8), 2, [0.2], limits=limits, train=True, prefix=2)
    sent = probe.point + probe.units.ideal
    probe.point += 0.2 * sent / (abs(sent) + 1e-30)
    probe.check_gradient()
    probe(probe.point)
    power = abs(probe.units.whole(probe.point)[0]) ** 2
    loss = (power.mean((1, 2)) * (1 / power).mean((1, 2))).max()
    assert number(probe.objective.state, "miss") == pytest.approx(np.log(loss / 10**0.02), rel=1e-4)
