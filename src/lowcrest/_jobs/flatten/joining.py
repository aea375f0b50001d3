"""Designed blocks and the stretches between them, put together again in the input's own numbers."""

import numpy as np

from lowcrest._files.coding import Rows
from lowcrest._jobs.flatten.blocks import Designed
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.tally import Tally
from lowcrest._jobs.flatten.tracking import Block, Passed
from lowcrest._signal.energies import add_onto


class Joiner:
    """Takes every piece of a stream in order, and hands it to the `tally`.

    A design is finished in its own memory. A copy would push the solver's work out of the processor's cache.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._tail: Samples = np.zeros(0, tally.coding.precision)
        """What is still to come of the last block's falling ramp."""
        self._fade = np.zeros(0)

    def rows(self, pieces: list[Block | Passed], designs: list[Designed]) -> Rows:
        """The pieces as they are written. There is a design for each that is a block."""
        unused = iter(designs)
        rows = [self._block(each, next(unused)) if isinstance(each, Block) else self._passed(each) for each in pieces]
        return rows[0] if len(rows) == 1 else np.concatenate(rows, dtype=rows[0].dtype)

    def _block(self, block: Block, designed: Designed) -> Rows:
        end = block.samples.size
        add_onto(made := designed.samples[block.missing : end], self._tail)
        self._tail = designed.samples[end:] if block.has_tail else designed.samples[:0]
        # The input's own last ramp lies in what follows the burst, and gives way to the new one.
        count = max(self._tail.size, block.plan.ramp) * (block.closes and block.has_tail)
        self._fade = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2 if count else self._fade[:0]
        return self._tally.write_block(block, designed, made)

    def _passed(self, passed: Passed) -> Rows:
        made = passed.samples.copy()
        if self._fade.size:
            made[: self._fade.size] *= self._fade[: made.size]
        add_onto(made, self._tail)
        self._tail, self._fade = self._tail[made.size :], self._fade[made.size :]
        return self._tally.write_passed(passed, made)
