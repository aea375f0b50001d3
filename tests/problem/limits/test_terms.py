import numpy as np
import pytest
from problems import chu_pulse, noise, numerical_gradient

import lowcrest as lc
from lowcrest._signal.analysis.bands import Grid

SIZE = 37


def grid(loop=False):
    return Grid(SIZE, 10.0, (-2.5, 1.5), loop)


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize(
    "limit",
    [
        lc.Notch(0.4, 1.3, 30),
        lc.Notch(-0.4, 1.3, 30, measure="peak"),
        lc.SidelobeLimit(-20, 0.5),
        lc.SidelobeLimit(-20, 0.3, doppler=0.1),
    ],
)
def test_gradients_match_finite_differences(limit, loop):
    term, samples = limit.term(grid(loop)), noise(SIZE)
    ratios, pullback = term(samples)
    weights = np.random.default_rng(1).random(ratios.size)
    np.testing.assert_allclose(
        pullback(weights), numerical_gradient(lambda y: weights @ term(y)[0], samples), atol=1e-7
    )


def test_notch_is_the_limit_of_ever_finer_grids():
    samples = noise(SIZE)
    density, frequency = abs(np.fft.fft(samples, 2**20)) ** 2, np.fft.fftfreq(2**20, 0.1)
    expected = density[(frequency >= 0.4) & (frequency <= 1.3)].mean() / density[abs(frequency + 0.5) <= 2].mean()
    assert lc.Notch(0.4, 1.3, 30).term(grid())(samples)[0] == pytest.approx([expected], rel=1e-4)


@pytest.mark.parametrize("loop", [False, True])
def test_sidelobes_match_a_direct_correlation(loop):
    y = noise(SIZE)
    periodic = [np.vdot(y, np.roll(y, lag)) for lag in range(5, SIZE - 4)]
    direct = periodic if loop else np.correlate(y, y, "full")[: SIZE - 5]
    ratios, _ = lc.SidelobeLimit(-20, 0.5).term(grid(loop))(y)
    assert np.sqrt(ratios.max()) == pytest.approx(np.abs(direct).max() / np.vdot(y, y).real)


def test_a_loops_term_covers_negative_delays_at_every_doppler():
    limit = lc.SidelobeLimit(-20, 0.5, doppler=0.1)
    for y in noise((6, SIZE)):
        shifts = np.exp(2j * np.pi * np.outer(np.linspace(-0.01, 0.01, 11), np.arange(SIZE)))
        direct = [shifts @ (np.roll(y, -lag) * y.conj()) for lag in range(5, SIZE - 4)]
        assert np.sqrt(limit.term(grid(True))(y)[0].max()) == pytest.approx(np.abs(direct).max() / np.vdot(y, y).real)


@pytest.mark.parametrize(
    ("limits", "says"),
    [
        (lambda: {"notches": [lc.Notch(2, 1, 30)]}, "empty"),
        (lambda: {"notches": [lc.Notch(1, 2, -30)]}, "above 0"),
        (lambda: {"notches": [lc.Notch(2.4e9, 2.41e9, 30)]}, "offsets from the centre"),
        (lambda: {"notches": [lc.Notch(-1e8, 1e8, 30)]}, "whole occupied band"),
        (lambda: {"sidelobes": lc.SidelobeLimit(20, 1e-7)}, "negative"),
        (lambda: {"sidelobes": lc.SidelobeLimit(-20, 60)}, "in seconds"),
        (lambda: {"sidelobes": lc.SidelobeLimit(-20, 1e-7, doppler=1e18)}, "Narrow the Doppler"),
        (lambda: {"notches": [lc.Notch(1, 2, 30, measure="max")]}, "'mean' or 'peak'"),
        (lambda: {"division_loss_db": -0.2}, "at least 0"),
    ],
)
def test_senseless_limits_are_refused(limits, says):
    with pytest.raises(lc.InputError, match=says):
        chu_pulse(limits=lc.Limits(**limits()))
