import numpy as np
import pytest
from problems import noise
from scipy.optimize import brentq
from scipy.signal import lfilter

from lowcrest._receive.radar.detections import Cfar

WHITE = np.eye(1, 200, dtype=complex)[0]


@pytest.mark.parametrize("pfa", [1e-2, 1e-6, 1e-9])
def test_independent_cells_get_the_textbook_factors(pfa):
    """Rohling, Radar CFAR thresholding in clutter and multiple target situations: 32 cells, and the 24th by rank."""
    assert Cfar("ca", 1).factor(WHITE, pfa) == pytest.approx(32 * (pfa ** (-1 / 32) - 1), rel=1e-6)
    left = 32 - np.arange(24)
    ranked = brentq(lambda factor: np.log(left / (left + factor)).sum() - np.log(pfa), 1, 1e3)
    assert Cfar("os", 1).factor(WHITE, pfa) == pytest.approx(ranked, rel=0.015)


@pytest.mark.parametrize("kind", ["os", "ca"])
def test_strongly_correlated_noise_crosses_as_often_as_asked(kind):
    pole = 0.9 * np.exp(0.4j)
    levels = abs(lfilter([1], [1, -pole], noise((1, 300_000)))) ** 2
    threshold = Cfar(kind, 1).threshold(levels, pole ** np.arange(200), 2e-3)
    assert np.mean(levels[:, 17:-17] > threshold) == pytest.approx(2e-3, rel=0.15)


def test_a_neighbour_raises_the_averaged_threshold_and_not_the_ranked_one():
    levels = abs(noise((1, 100))) ** 2
    disturbed = levels + 1e5 * (np.arange(100) == 55)
    rises = [
        (Cfar(kind, 1).threshold(disturbed, WHITE, 1e-6) / Cfar(kind, 1).threshold(levels, WHITE, 1e-6)).max()
        for kind in ("os", "ca")
    ]
    assert rises[0] < 1.5 < 500 < rises[1]
