"""The data link as a limit: every data cell may move, so long as a stock receiver still decodes."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.keys import Key
from lowcrest._base.types import BoolArray, ComplexArray, RealArray
from lowcrest._problem.limits.limit import Levels, Limit, Sent
from lowcrest._signal.bit_loss import BitLoss
from lowcrest._signal.converter import true_peak
from lowcrest._signal.measures import decibels, power
from lowcrest._signal.transmitter import Transmitter

_DEFAULT_RATE, _LOWEST_RATE = 0.75, 0.02
_LEVELS_DB = -30, 100
"""The range of SNRs that make sense."""


@dataclass(frozen=True)
class Link(Limit):
    """A limit that keeps the data decodable. The data may move as far as a stock receiver decodes it at this link SNR.

    The played peak stays within `snr_db - threshold_db` of the ideal frame's mean power, so that pilots arrive at the
    threshold. In that noise the sent cells must lose no more than ideal ones do. docs/link.md has the details.

    Attributes:
        snr_db: The played peak power over the noise in the band of the carriers in use. None takes what the frame
            needs when it is clipped at its standard's EVM.
        code_rate: That of the interleaved code. The default is 3/4, or 1 for a payload of bytes, which is uncoded.
        threshold_db: The SNR of a cell at which the receiver decodes undistorted cells. The default is 2 dB above what
            an ideal code needs, or at a rate of 1 the SNR for a bit error rate of 1e-5.
        hard: The receiver makes hard decisions, as it always does at a rate of 1.

    >>> lc.Link(snr_db=18, code_rate=3 / 4).label
    'link SNR'
    """

    snr_db: float | None = field(
        default=None,
        metadata={
            "key": Key("DB|auto", "--link-snr", "Move the data as far as it still decodes at this peak SNR.", since=4)
        },
    )
    _: KW_ONLY
    code_rate: float | None = field(
        default=None,
        metadata={"key": Key("RATE", "--code-rate", "The link's code rate.  [default: 3/4; 1 for bytes]", since=4)},
    )
    threshold_db: float | None = field(
        default=None,
        metadata={"key": Key("DB", "--link-threshold", "The SNR at which undistorted cells decode.", since=4)},
    )
    hard: bool = field(
        default=False,
        metadata={"key": Key("SWITCH", "--hard-decisions", "The link's receiver makes hard decisions.", since=4)},
    )

    label = "link SNR"
    _is_on_cells = True  # And on the peak, which the search has on any samples.
    _margin_db = 0.004

    def __post_init__(self) -> None:
        for name, (least, most) in {"snr_db": _LEVELS_DB, "threshold_db": _LEVELS_DB}.items():
            if (level := getattr(self, name)) is not None and not least <= finite_number(name, level) <= most:
                raise InputError(f"The link's {name} must lie between {least} and {most} dB, not {level:g}.")
        if self.code_rate is not None and not _LOWEST_RATE <= finite_number("code_rate", self.code_rate) <= 1:
            raise InputError(f"code_rate is a fraction from {_LOWEST_RATE} to 1, such as 3/4, not {self.code_rate:g}.")
        if not isinstance(self.hard, bool | np.bool_):
            raise InputError(f"hard must be True or False, not {self.hard!r}.")

    @property
    def ceiling_db(self) -> float:
        return np.inf if self.snr_db is None else self.snr_db

    @property
    def _rate(self) -> float:
        return float(self.code_rate or _DEFAULT_RATE)

    @property
    def _is_hard(self) -> bool:
        return bool(self.hard) or self._rate == 1

    def _threshold_db(self, cells: BitLoss, rate: float | None = None) -> float:
        """The threshold for these cells. At another code `rate` it keeps its gap to the default."""
        default_db = cells.threshold_db(self._rate, self._is_hard)
        given_db = default_db if self.threshold_db is None else self.threshold_db
        return given_db if rate is None else given_db + cells.threshold_db(rate, self._is_hard) - default_db

    def _measure(self, sent: Sent) -> Levels:
        """The link SNR that each pulse needs at the one gain that the limit gives all pulses, or at a lower one.

        The peak and the noise that the cells need may each exceed their share, and neither makes up for the other.
        """
        peaks_db = peak_per_carrier_db(sent.chain, sent.samples, sent.active)
        cells = sent.cells if sent.chain.taps is None else sent.chain.receive(sent.samples, equalise=True)
        reached = np.empty(peaks_db.shape)
        for pulse in np.ndindex(reached.shape):
            own = BitLoss.of(cells[pulse], sent.ideal[pulse], sent.labels[pulse])
            threshold_db, peak_db = self._threshold_db(own), float(peaks_db[pulse]) - own.power_db
            needed_db = own.least_snr_db(threshold_db, self._is_hard)
            # A long uncoded pulse could keep its error rate with a few bits that are wrong even without noise.
            if self._rate == 1 and own.loss(np.inf, hard=True) * own.bits > 0.01:
                needed_db = np.inf
            allowed_db = peak_db if self.snr_db is None else self.snr_db - threshold_db
            reached[pulse] = round(max(peak_db + max(needed_db, threshold_db), allowed_db + needed_db), 6)
        return Levels(reached)


KEY = Key(since=4, table=Link)


def band_gains(chain: Transmitter, active: BoolArray) -> RealArray:
    """For each pulse (..., M, N), the number of carriers in use, each counted at the filter's gain in power."""
    return np.asarray((active.any(-2) * power(chain.carrier_gains(0))).sum(-1))


def peak_per_carrier_db(chain: Transmitter, samples: ComplexArray, active: BoolArray) -> RealArray:
    """The played peak power of the filter's output, shared among the carriers in use, in the unit of a cell's power.

    The link SNR is the SNR of a cell plus this, less the power of the ideal constellation.
    """
    scale = abs(samples).max(-1)
    peaks = true_peak(samples / scale[..., None], loop=chain.loop) * scale
    return np.asarray(2 * decibels(peaks) - decibels(band_gains(chain, active)))
