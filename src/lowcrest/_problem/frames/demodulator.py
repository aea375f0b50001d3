"""The OFDM demodulator: from samples that start at a frame's first prefix to its cells."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lowcrest._base.sizes import blocks
from lowcrest._base.types import ComplexArray, Read
from lowcrest._problem.frames.payload import nearest_words
from lowcrest._problem.roles import Role, Roles
from lowcrest._signal.codes import constellation
from lowcrest._signal.measures import power
from lowcrest._signal.ofdm import carrier_offsets
from lowcrest._signal.transmitter import Transmitter

_REFINEMENTS = 3

_GOOD_PILOTS = 0.01
"""Readings whose pilots have a relative squared error below this count as fitting them equally well."""


@dataclass(frozen=True)
class Placement:
    """One way in which frames may lie in a signal: they left `chain` one every `period` samples."""

    chain: Transmitter
    period: int

    def size_of(self, count: int) -> int:
        """The samples that `count` frames fill."""
        return (count - 1) * self.period + self.chain.output_size

    def count_in(self, size: int) -> int:
        """The frames whose symbols lie within `size` samples. The last one's ramp and tail may be cut off."""
        return max(size - self.chain.nominal_size + self.period, 0) // self.period

    def filling(self, size: int) -> int:
        """The number of frames that fill exactly `size` samples, or 0 if none does."""
        count, spare = divmod(size - self.size_of(0), self.period)
        return 0 if spare else max(count, 0)

    def cells(self, samples: ComplexArray, count: int) -> ComplexArray:
        """The cells (..., count, M, N) of the first frames, with the filter's response divided out."""
        windows = np.lib.stride_tricks.sliding_window_view(samples, self.chain.output_size, axis=-1)
        return self.chain.receive(windows[..., :: self.period, :][..., :count, :], equalise=True)

    def parts(self, read: Read, count: int) -> Iterator[tuple[int, ComplexArray]]:
        """`cells` in bounded memory: a few frames at a time, each lot with the number of its first."""
        for block in blocks(count, self.period):
            start, frames = block.start * self.period, block.stop - block.start
            yield block.start, self.cells(read(start, start + self.size_of(frames)), frames)


def placements(sender: Transmitter, spacing: int | None = None) -> list[Placement]:
    """The ways in which the sender's frames may have been recorded.

    They may have been through its filter, linearly or for a loop circularly, or not. They may lie `spacing` samples
    apart, or end to end, or so that the ramp at the end of each overlaps the next.
    """
    timing = sender.shape, sender.oversampling, sender.prefix, sender.window
    loops = [] if sender.taps is None else [False, True] if sender.loop else [False]
    chains = [*(Transmitter(*timing, sender.taps, loop) for loop in loops), Transmitter(*timing)]
    periods = dict.fromkeys(filter(None, (spacing, sender.size, sender.nominal_size)))
    return [Placement(chain, period) for period in periods for chain in chains]


class Choice(NamedTuple):
    """A placement, and how well the frames fit what is known of them when they are read that way.

    Attributes:
        frames: The number of frames to read.
        gain: The received values over those sent; None if nothing settles it.
        misfit: The mean square error of the first frames' known cells, at that gain.
    """

    placement: Placement
    frames: int
    gain: complex | None
    misfit: float


@dataclass(frozen=True, eq=False)
class Demodulator:
    """What is known of the cells, and so tells a good reading of them from a bad one.

    Attributes:
        roles, pilots: The frame's, (M, N).
        code: The data's constellation.
        sent: The data cells (frames, capacity) of the first frames, or of all.
        moved: Those cells as they left the transmitter, if the design moved them within an EVM budget.
    """

    roles: Roles
    pilots: ComplexArray
    code: str | None = None
    sent: ComplexArray | None = None
    moved: ComplexArray | None = None

    def best(self, read: Read, options: Iterable[tuple[Placement, int]], gain: complex | None) -> Choice:
        """The first of the `options`, each a placement and its count of frames, that fits best.

        The misfit is weighted by that of the pilots, since data that was designed for a link lies far from its points.
        """

        def tried(placement: Placement, count: int) -> tuple[float, Choice]:
            cells = next(placement.parts(read, count))[1]
            fitted = gain or self.gain(cells)
            choice = Choice(placement, count, fitted, self.misfit(cells / fitted) if fitted else math.inf)
            errors = power(cells / (fitted or 1) - self.pilots)[:, self.pilots != 0]
            of_pilots = errors.sum() / len(cells) / (power(self.pilots).sum() or 1)
            return choice.misfit * (_GOOD_PILOTS + of_pilots), choice

        return min((tried(*option) for option in options), key=lambda ranked: ranked[0])[1]

    def data(self, cells: ComplexArray) -> ComplexArray:
        """From cells (..., M, N) to the data cells (..., capacity)."""
        return cells[..., self.roles == Role.DATA]

    def ideal(self, symbols: ComplexArray, first: int = 0) -> ComplexArray | None:
        """What the data cells of the frames from `first` on should be: as sent, or else the nearest points."""
        sent = self._sent(first, len(symbols))
        return _decided(symbols, self.code) if sent is None and self.code else sent

    def gain(self, cells: ComplexArray) -> complex | None:
        """Received over sent values, by least squares: on the data if it is known, and else on pilots and decisions."""
        symbols, is_pilot = self.data(cells), self.pilots != 0
        if self.moved is not None:
            return _fitted(symbols[: len(self.moved)], self.moved[: len(symbols)])
        if (sent := self._sent(0, len(cells))) is not None:
            return _fitted(symbols, sent)
        received = cells[:, is_pilot]
        pilots = np.broadcast_to(self.pilots[is_pilot], received.shape)
        gain = _fitted(received, pilots) if pilots.size else None
        if self.code is None:
            return gain
        if not gain:
            return _blind_gain(symbols, self.code)
        # Noise is on all cells alike, but clipping shrinks the data and leaves the pilots exact.
        refined = _refined(symbols, self.code, gain)
        by_data = _variance(symbols, _decided(symbols / refined, self.code), refined)
        return gain if _variance(received, pilots, gain) < by_data else refined

    def far_better(
        self, samples: ComplexArray, chain: Transmitter, rivals: Iterable[Transmitter]
    ) -> Transmitter | None:
        """A rival to `chain` that is beyond doubt the one that sent the first frame of `samples`, if there is one.

        Each chain sends again the cells that it reads. What differs is noise for the right one, whatever the SNR. For a
        wrong one it is also energy outside its band, and prefixes that do not repeat their symbols.
        """
        own, own_freedom, _ = self._unexplained(samples, chain)
        rounding = 1e-12 * power(samples[: chain.nominal_size]).mean()
        if own_freedom and own <= rounding:
            return None
        for rival in rivals:
            left, freedom, fills_band = self._unexplained(samples, rival)
            if freedom and fills_band:
                # White noise differs by this factor between two readings less than once in 1e8 times.
                margin = math.exp(1 + 20 / min(freedom, own_freedom or freedom))
                if left <= rounding or left * margin < own:
                    return rival
        return None

    def _unexplained(self, samples: ComplexArray, chain: Transmitter) -> tuple[float, int, bool]:
        """The energy left in each degree of freedom; their number; and whether the outer carriers are in use."""
        used = self.roles != Role.NULL
        cells = chain.receive(samples[: chain.output_size], equalise=True) * used
        freedom = chain.nominal_size - int(used.sum())
        left = float(power((samples[: chain.output_size] - chain(cells))[: chain.nominal_size]).sum())
        is_fixed = used & (self.roles != Role.RESERVED)
        distances = abs(np.broadcast_to(carrier_offsets(used.shape[1]), used.shape)[is_fixed])
        outward = power(cells[is_fixed])[np.argsort(distances)]
        fills_band = outward.size > 0 and outward[3 * outward.size // 4 :].mean() > 0.1 * outward.mean()
        return left / freedom if freedom else 0.0, freedom, bool(fills_band)

    def misfit(self, cells: ComplexArray, first: int = 0) -> float:
        """The mean square error of the cells whose values are known."""
        errors = [(cells - self.pilots)[:, self.pilots != 0].ravel()]
        if (ideal := self.ideal(self.data(cells), first)) is not None:
            errors.append((self.data(cells) - ideal).ravel())
        return float(power(np.concatenate(errors)).sum() / max(sum(each.size for each in errors), 1))

    def _sent(self, first: int, count: int) -> ComplexArray | None:
        return self.sent[first : first + count] if self.sent is not None and first + count <= len(self.sent) else None


def _decided(symbols: ComplexArray, code: str) -> ComplexArray:
    """The nearest point to each symbol."""
    return constellation(code)[nearest_words(symbols, code)]


def _blind_gain(symbols: ComplexArray, code: str) -> complex | None:
    """The mean power tells the scale only of random data, so try each level as the one of the largest symbol."""
    points, largest = constellation(code), np.maximum(abs(symbols.real), abs(symbols.imag)).max()
    if not largest:
        return None
    if np.allclose(abs(points), 1):
        return _refined(symbols, code, abs(symbols).mean())
    levels = np.unique(abs(points.real).round(12))[::-1][:4]
    gains = [_refined(symbols, code, largest / level) for level in levels]
    errors = [math.sqrt(power(symbols - gain * _decided(symbols / gain, code)).mean()) for gain in gains]
    fitting = [gain for gain, error in zip(gains, errors, strict=True) if error <= 1.5 * min(errors) + 1e-9 * largest]
    return fitting[0]


def _refined(symbols: ComplexArray, code: str, gain: complex) -> complex:
    for _ in range(_REFINEMENTS):
        gain = _fitted(symbols, _decided(symbols / gain, code)) or gain
    return gain


def _fitted(received: ComplexArray, sent: ComplexArray) -> complex:
    return complex(np.vdot(sent, received) / np.vdot(sent, sent))


def _variance(received: ComplexArray, sent: ComplexArray, gain: complex) -> float:
    """The variance of a gain that was fitted to these cells, estimated from the errors that it leaves."""
    errors = float(power(received - gain * sent).sum())
    return errors / ((sent.size - 1) * float(power(sent).sum())) if sent.size > 1 else math.inf
