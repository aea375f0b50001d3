"""Designed blocks and the stretches between them, put together again in the input's own numbers."""

import itertools

import numpy as np

from lowcrest._flatten.blocks import Designed
from lowcrest._flatten.energies import copy_into
from lowcrest._flatten.intake import Rows, Samples
from lowcrest._flatten.tally import Tally
from lowcrest._flatten.tracking import Block, Passed


class Joiner:
    """Takes every piece of a stream in order, and adds it to the `tally`."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._tail: Samples = np.zeros(0, tally.coding.precision)
        """What is still to come of the last block's falling ramp."""
        self._fade = np.zeros(0)

    def rows(self, pieces: list[Block | Passed], designs: list[Designed]) -> Rows:
        """The pieces as they are written. There is a design for each that is a block."""
        tally, unused = self._tally, iter(designs)
        ends = list(itertools.accumulate((piece.size for piece in pieces), initial=0))
        joined, parts = np.empty(ends[-1], tally.coding.precision), list(map(slice, ends, ends[1:]))
        for piece, part in zip(pieces, parts, strict=True):
            if isinstance(piece, Block):
                self._place_block(piece, next(unused), joined[part])
            else:
                self._place(piece.samples, joined[part], fades=True)

        (rows, written, saturated), unused = tally.coding.encoded(joined), iter(designs)
        tally.saturated += saturated
        for piece, part in zip(pieces, parts, strict=True):
            if isinstance(piece, Block):
                tally.add_block(piece, next(unused), joined[part], written[part])
            else:
                tally.add_passed(piece, written[part])
        return rows

    def _place_block(self, block: Block, designed: Designed, place: Samples) -> None:
        self._place(designed.samples[block.missing :], place, fades=False)
        self._tail = designed.samples[block.samples.size :] if block.has_tail else designed.samples[:0]
        # The input's own last ramp lies in what follows the burst, and gives way to the new one.
        count = max(self._tail.size, block.plan.ramp) * (block.closes and block.has_tail)
        self._fade = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2 if count else self._fade[:0]

    def _place(self, samples: Samples, place: Samples, *, fades: bool) -> None:
        """Fill the `place` with the `samples`, and add the falling ramp of the block before them."""
        size = copy_into(place, 0, samples)
        if fades and self._fade.size:
            place[: self._fade.size] *= self._fade[:size]
        if self._tail.size:
            place[: self._tail.size] += self._tail[:size]
        self._tail, self._fade = self._tail[size:], self._fade[size:]
