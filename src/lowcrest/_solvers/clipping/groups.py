"""The groups of data cells that share an EVM budget, laid out so that the rounds can sum them sixteen at a time.

The band is cut into strips of carriers, such as resource blocks, within which no symbol changes its group. One symbol's
part of a strip is a tile. The rounds sum over tiles in their lanes, and only one number for each tile is then added to
its group. Any grouping works, but the narrower the strips, the more of that scalar work there is.
"""

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE
from lowcrest._base.jit.structs import Singles, Struct, after
from lowcrest._base.types import BoolArray, IntArray, RealArray
from lowcrest._problem.freedom import Freedom
from lowcrest._solvers.clipping.envelope import table


class Groups(Struct):
    """The limits of some pulses, as `Freedom` states them, and their tiles, as (bundles, strips) vectors."""

    count: int
    """The number of data groups in a pulse."""
    strips: int
    edges: IntArray
    """The first carrier of each strip within the band, and last the band's width."""
    owners: IntArray
    """(pulses * symbols, strips): the group to which each tile belongs."""
    share: RealArray
    evm: RealArray
    peak_evm: RealArray
    budget: RealArray
    """(pulses, count): the largest total energy of a group's errors."""
    totals: RealArray
    """(2, count): room for sums over the groups of one pulse."""
    energy: Singles
    """The ideal energy of a tile's data."""
    cells: Singles
    """The number of a tile's data cells."""
    radius: Singles
    """The largest error of any one cell of a tile."""
    error: Singles
    """The energy of a tile's errors, before they are shrunk onto the budget."""
    kept: Singles
    """The fraction of that energy which fits the budget."""


def group_changes(freedom: Freedom) -> BoolArray:
    """Where some symbol's group changes from a carrier to the next: a row for each pulse, or one for them all."""
    allocation = np.array(freedom.allocation, ndmin=3, copy=None)
    return np.asarray((allocation[..., 1:] != allocation[..., :-1]).any(1))


def groups_for(freedom: Freedom, pulses: IntArray, band: range, bundles: int) -> Groups:
    """The groups of these `pulses`, which must have the same `group_changes`, with tiles for that many `bundles`."""
    allocation, count = np.broadcast_to(freedom.allocation, freedom.roles.shape), freedom.evm.shape[1]
    first = allocation[pulses[0], :, band.start : band.stop]
    edges = np.flatnonzero(np.concatenate([[True], (first[:, 1:] != first[:, :-1]).any(0), [True]]))
    groups = blank_groups(edges, bundles, count)
    groups.owners = table(allocation[np.ix_(pulses, np.arange(len(first)), band.start + edges[:-1])], np.int64)
    groups.share, groups.evm, groups.peak_evm = (
        table(limit[pulses], np.float64) for limit in (freedom.share, freedom.evm, freedom.peak_evm)
    )
    return groups


def blank_groups(edges: IntArray, bundles: int, count: int = 1) -> Groups:
    """Memory for the pulses that fit in that many `bundles`, with `count` groups in each or one for every tile."""
    tiles = bundles * (edges.size - 1) * WIDE
    evm, peak_evm, budget = aligned(3, size := max(tiles, count * WIDE))
    energy, cells, radius, error, kept = aligned(5, tiles, dtype=np.float32)
    return Groups(
        count=count,
        strips=edges.size - 1,
        edges=edges,
        owners=aligned(tiles, dtype=np.int64),
        share=aligned(WIDE),
        evm=evm,
        peak_evm=peak_evm,
        budget=budget,
        totals=aligned(2, size),
        energy=energy,
        cells=cells,
        radius=radius,
        error=error,
        kept=kept,
    )


@inline
def skip_pulses(self: Groups, pulses: int, symbols: int) -> None:
    """Move on to the limits of the pulses that follow these."""
    self.owners, self.share = after(self.owners, pulses * symbols * self.strips), after(self.share, pulses)
    self.evm, self.peak_evm = after(self.evm, pulses * self.count), after(self.peak_evm, pulses * self.count)


@inline
def sum_tiles(self: Groups, tiles: Singles, pulse: int, symbols: int, totals: RealArray) -> None:
    """Write to `totals` the sum of `tiles` over each group of a pulse."""
    strips = self.strips
    for group in range(self.count):
        totals[group] = 0.0
    for row in range(pulse * symbols, (pulse + 1) * symbols):
        owners, own = after(self.owners, row * strips), after(tiles, row // WIDE * strips * WIDE + row % WIDE)
        for strip in range(strips):
            totals[owners[strip]] += own[strip * WIDE]


@inline
def set_tiles(self: Groups, tiles: Singles, pulse: int, symbols: int, values: RealArray) -> None:
    """Give each of a pulse's `tiles` the value of its group."""
    strips = self.strips
    for row in range(pulse * symbols, (pulse + 1) * symbols):
        owners, own = after(self.owners, row * strips), after(tiles, row // WIDE * strips * WIDE + row % WIDE)
        for strip in range(strips):
            own[strip * WIDE] = values[owners[strip]]
