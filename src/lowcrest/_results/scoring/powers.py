"""The peak and mean power of pulses that share one amplifier setting, and the SNR that a radar gets from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lowcrest._base.types import PerPulse
from lowcrest._problem.problem import transmitter
from lowcrest._problem.transmission import Transmission, each_pulse
from lowcrest._signal.measures import decibels, power


@dataclass(frozen=True, kw_only=True)
class Powers:
    """Sums over a group of pulses, from which ratios are taken last. A batch of groups has an array of each.

    Attributes:
        unit: The magnitude that the cells were divided by, so that no square overflows.
        pulses: How many pulses each group has.
        peak: The highest played power.
        mean: The sum of the pulses' mean powers.
        gain, noise: For a receiver that divides by the sent cells a, the sums over them of the transmit filter's |H|,
            and of |a|^-2 times the pulse's length over a symbol's.
    """

    unit: PerPulse
    pulses: int
    peak: PerPulse
    mean: PerPulse
    gain: PerPulse
    noise: PerPulse

    @classmethod
    def of(cls, sent: Transmission, *, pooled: bool = False) -> Self:
        """Measure each pulse, or each train, as a group of its own; or, if `pooled`, all of them as one group."""
        cells, chain = sent.waveform.symbols, transmitter(sent.problem)
        depth = cells.ndim - 2 if pooled else int(sent.problem.train)
        over_pulses, over_cells = tuple(range(-depth, 0)), tuple(range(-depth - 2, 0))
        unit = abs(cells).max(over_cells, keepdims=True)
        cells, divided = cells / unit, sent.active_mask
        means = np.asarray(each_pulse(chain, cells, lambda block: chain.mean_power(chain(block))))
        with np.errstate(divide="ignore", over="ignore"):
            noise = np.divide(1, power(cells), out=np.zeros(cells.shape), where=divided).sum(over_cells)
        return cls(
            unit=unit.squeeze(over_cells)[()],
            pulses=means.size // unit.size,
            peak=np.max(means * sent.played_pmepr, over_pulses),
            mean=means.sum(over_pulses),
            gain=(divided * abs(chain.carrier_gains(chain.delay))).sum(over_cells),
            noise=noise * (chain.nominal_size / chain.length),
        )

    def __add__(self, other: Self) -> Self:
        """Both groups as one, in the unit of the first."""
        ratio = (other.unit / self.unit) ** 2
        return type(self)(
            unit=self.unit,
            pulses=self.pulses + other.pulses,
            peak=np.maximum(self.peak, ratio * other.peak),
            mean=self.mean + ratio * other.mean,
            gain=self.gain + other.gain,
            noise=self.noise + other.noise / ratio,
        )

    @property
    def pmepr(self) -> PerPulse:
        """The highest peak over the mean power of all the pulses."""
        return self.peak * self.pulses / self.mean

    def snr_db(self, *, divides: bool) -> PerPulse:
        """The SNR of the division receiver or the matched filter, against a flat pulse of equal length and peak."""
        return decibels(self.gain**2 / self.noise / (self.pulses * self.peak) if divides else 1 / self.pmepr)
