"""The main lobe that all the receive filters of one sidelobe limit give, whatever their pulses carry."""

import functools
from typing import NamedTuple

import numpy as np

from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import Transmitter

_BELOW_DB = 3.0
"""The lobe's own sidelobes lie this far under the limit, to leave room for those of the pulse."""

_FLATS, _BETAS = np.linspace(0, 0.95, 20), np.linspace(0, 16, 33)
"""The shapes to choose among."""


class MainLobe(NamedTuple):
    """The response of a spectrum with a flat top and soft edges: a rectangle convolved with a Kaiser window.

    Attributes:
        centre, width: Of the whole band, in cycles a sample.
        flat: The rectangle's part of that width. The window has the rest.
        beta: The window's parameter.
    """

    centre: float
    width: float
    flat: float
    beta: float

    def at(self, lags: RealArray) -> ComplexArray:
        """The response at delays in samples. It is 1 at zero."""
        return np.asarray(_shape(self.width * lags, self.flat, self.beta) * np.exp(2j * np.pi * self.centre * lags))


def main_lobe(chain: Transmitter, active: BoolArray, edge: float, level_db: float) -> MainLobe:
    """The lobe with the least taper that is below `level_db` from `edge` samples on.

    Its band is that of the carriers that have an `active` cell (M, N), and that the transmit filter passes.
    """
    gains = abs(chain.carrier_gains(chain.delay)) * active.any(0)
    low, high = carrier_offsets(chain.shape[1])[gains >= gains.max() / 2][[0, -1]].tolist()
    width = (high - low + 1) / chain.length
    return MainLobe((low + high) / 2 / chain.length, width, *_least_taper(edge * width, level_db - _BELOW_DB))


@functools.lru_cache(maxsize=64)
def _least_taper(edge: float, level_db: float) -> tuple[float, float]:
    """The flat part and beta with the least energy, among those that meet the level or else come nearest to it.

    `edge` is in units of 1 / B, as are all delays here.
    """
    flat, beta = (each.reshape(-1, 1) for each in np.meshgrid(_FLATS, _BETAS))
    # The first sidelobes are the highest, and samples 1 / B apart hold all the energy.
    sidelobe = abs(_shape(np.linspace(edge, edge + 4, 25), flat, beta)).max(1)
    energy = (_shape(np.linspace(-12, 12, 25), flat, beta) ** 2).sum(1)
    best = np.lexsort((energy, np.maximum(sidelobe, 10 ** (level_db / 20))))[0]
    return float(flat[best, 0]), float(beta[best, 0])


def _shape(delays: RealArray, flat: float | RealArray, beta: float | RealArray) -> RealArray:
    squared = (np.pi * (1 - flat) * delays) ** 2 - beta**2
    root, top = np.sqrt(abs(squared)) + 1e-12, beta + 1e-12
    window = np.where(squared > 0, np.sin(root), np.sinh(np.minimum(root, top))) / root
    return np.asarray(np.sinc(flat * delays) * window * top / np.sinh(top))
