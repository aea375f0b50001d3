"""The bottom line: what a design gains in SNR at equal peak power, and what it gives up in data rate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.types import PerPulse
from lowcrest._files.source import one_of
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.limits.filtered import filter_loss_db
from lowcrest._problem.problem import transmitter
from lowcrest._receive.radar.mismatched import USUAL_LOSS_DB
from lowcrest._results.result import Result
from lowcrest._results.scoring.powers import Powers
from lowcrest._results.scoring.score import RECEIVERS as RECEIVERS
from lowcrest._results.scoring.score import Score
from lowcrest._signal.measures import decibels

_FEWEST_PEAKS = 16
"""The time-bandwidth product below which a pulse is no longer like Gaussian noise."""


@dataclass(frozen=True, kw_only=True, eq=False)
class NetSnr:
    """What `net_snr` returns. A batch has a figure for each pulse, or for each train.

    Attributes:
        snr_db: Of the design, against a flat pulse of the same length and peak with its matched filter. At most 0.
        unreserved_snr_db: The same for the frame without reservation.
        rate_given_up: The fraction of the data cells that were reserved; 1 for a pulse with no data.
    """

    receiver: str
    snr_db: PerPulse
    unreserved_snr_db: PerPulse
    rate_given_up: PerPulse

    @property
    def gain_db(self) -> PerPulse:
        """The gain over the frame without reservation. It is -inf if a division receiver meets an empty cell."""
        with np.errstate(invalid="ignore"):
            return self.snr_db - self.unreserved_snr_db

    @property
    def range_factor(self) -> PerPulse:
        """The gain in detection range, by the radar equation."""
        return 10 ** (self.gain_db / 40)

    @property
    def label(self) -> str:
        """A heading for `text`."""
        return f"Net SNR, {self.receiver} receiver"

    @property
    def text(self) -> str:
        """The bottom line for people to read; of a batch, its mean."""
        gain, rate = float(np.mean(self.gain_db)), float(np.mean(self.rate_given_up))
        if not math.isfinite(gain):
            return "none: this receiver cannot divide by an empty cell"
        cost = f", giving up {100 * rate:.3g}% of the data rate" if rate < 1 else " over random phases"
        return f"{gain:+z.2f} dB (range x{10 ** (gain / 40):.2f}){cost}"

    @property
    def figures(self) -> dict[str, Any]:
        """Every figure by its name."""
        return vars(self) | {"gain_db": self.gain_db, "range_factor": self.range_factor}


def net_snr(result: Result, *, receiver: str = "matched", loss_db: float = USUAL_LOSS_DB) -> NetSnr:
    """A design's SNR gain over the unreserved frame. It is at the receiver's output, with both at the same peak power.

    Against a flat pulse, the matched filter's SNR is 1 / played PMEPR. A mismatched filter loses `loss_db` of that, on
    either frame; or, if the design has a `receive_filter`, what that loses.

    A receiver that divides by the sent cells a gets L (sum |H|)^2 / sum |a|^-2 in place of the pulse's
    energy, where L is a symbol's length and H the transmit filter's response: so the prefix, the division loss and the
    filter's droop all count. The pulses of a train share one scale, which the highest of their peaks sets.

    Args:
        receiver: "matched", "mismatched" or "division".

    >>> problem = lc.Problem(lc.random_symbols("qpsk", (8, 32)), [1, 4, 5, 11, 17, 22, 26, 29], prefix=8)
    >>> result = lc.design(problem)
    >>> matched, division = (lc.net_snr(result, receiver=name) for name in ("matched", "division"))
    >>> bool(matched.gain_db > 3 > division.gain_db), float(matched.rate_given_up)
    (True, 0.25)
    """
    if not isinstance(result, Result):
        raise InputError(f"net_snr takes what design returns, not {type(result).__name__}.")
    receiver, problem = one_of("receiver", receiver, RECEIVERS), result.problem
    finite_number("loss_db", loss_db, least=0)
    loss_db = loss_db if receiver == "mismatched" else 0.0
    divides = receiver == "division"
    ours, theirs = (Powers.of(sent).snr_db(divides=divides) - loss_db for sent in (result, result.unreserved))
    if receiver == "mismatched" and (limit := filter_limit(problem)) and result.receive_filter is not None:
        if loss_db not in (USUAL_LOSS_DB, limit.loss_db):
            raise InputError(
                f"The design has its own receive filter, of at most {limit.loss_db:g} dB. Give no loss_db."
            )
        losses = filter_loss_db(transmitter(problem)(result.waveform.symbols), result.receive_filter)
        gained_db = loss_db - (decibels(np.mean(10 ** (losses / 10), -1)) if problem.train else losses)
        ours, theirs = ours + gained_db, theirs + gained_db
    rate = np.broadcast_to(result.rate_given_up, problem.symbols.shape[:-2])
    return NetSnr(
        receiver=receiver,
        snr_db=ours,
        unreserved_snr_db=theirs,
        rate_given_up=rate.mean(-1) if problem.train else rate[()],
    )


def ordinary_ofdm_pmepr_db(time_bandwidth: float) -> float | None:
    """The median played PMEPR of OFDM with random data, or None for a pulse too small to be like noise.

    By Rice's formula the envelope's power rises through the level g about B T sqrt(pi g / 3) exp(-g) times.

    >>> round(ordinary_ofdm_pmepr_db(1024), 1)
    9.2
    """
    if time_bandwidth < _FEWEST_PEAKS:
        return None
    level = 1.0
    for _ in range(20):
        level = math.log(time_bandwidth * math.sqrt(math.pi * level / 3) / math.log(2))
    return float(decibels(level))


def pooled_net_snr(ours: Score, unreserved: Score, receiver: str) -> NetSnr:
    """The bottom line of a scorecard's column, with the usual loss for a mismatched filter if it has none."""
    loss_db = USUAL_LOSS_DB if receiver == "mismatched" else 0.0
    if receiver == "mismatched" and ours.mismatched_snr_db is not None:
        loss_db = ours.matched_snr_db - ours.mismatched_snr_db
    snr_db, plain_db = (s.division_snr_db if receiver == "division" else s.matched_snr_db for s in (ours, unreserved))
    rate = 1.0 if ours.rate_given_up is None else ours.rate_given_up
    return NetSnr(receiver=receiver, snr_db=snr_db - loss_db, unreserved_snr_db=plain_db - loss_db, rate_given_up=rate)
