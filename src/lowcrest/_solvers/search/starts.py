"""Where descents start from: free cells (count, units, rows, cells), not yet within the limits.

Random numbers depend on the run's seed alone, so each unit of a part is dealt the same.
"""

import math
import zlib
from collections import Counter

import numpy as np

from lowcrest._base.jit.structs import Signal
from lowcrest._base.types import RealArray
from lowcrest._solvers.batches.batch import Batch, first_guess
from lowcrest._solvers.batches.run import Run
from lowcrest._solvers.search.units import Units

_RATE_SPREAD = 0.6
"""The rates of the sweeps among the starts have this standard deviation, over the root of the number of tones."""


def own_seeds(batch: Batch, seed: int) -> list[int]:
    """A seed for each pulse, from its data at any scale. Its place counts only among pulses with the same data."""
    seeds, earlier = [], Counter[int]()
    for cells, scale in zip(batch.symbols, batch.scale, strict=True):
        digest = zlib.crc32(np.rint(cells.view(np.float64) / scale * 2**12).astype(np.int64))
        seeds.append((seed << 64) + (earlier[digest] << 32) + digest)
        earlier[digest] += 1
    return seeds


def usual_starts(units: Units, count: int, run: Run) -> Signal:
    """A small nudge from zero, and then reserved cells that spend the whole budget. The data starts at its ideal."""
    starts, own, goal = np.zeros((count, *units.slots.shape), dtype=np.complex64), units.reserved, units.setting.goal
    if not units.split:
        return starts
    # Nearly empty cells are the worst start under a limit on the division loss, and alike in a train or where pulses
    # should differ. Lower amplitudes would lift them anyway.
    is_on_cells = any(limit._is_on_cells for limit in units.setting.limits)
    is_rough = bool(units.floor.any())
    nudged = int(units.rows == 1 and not (is_on_cells or is_rough or goal.noise_like))
    if nudged:
        starts[0, ..., : units.split] = first_guess(units.batch, run, own.slots) * own.used
    if count > nudged:
        generator, energies = run.generator(1), even_energies(own)
        phases = generator.uniform(0, 2 * np.pi, (count - nudged, 1, *own.slots.shape[1:]))
        # A sweep's envelope is nearly flat by itself. But symbols that all swept would echo each other in a radar.
        if units.batch.shape[0] == 1 and not (goal.noise_like or goal.is_real):
            # Three in four. A lone start is a sweep only with lower amplitudes, where it can hardly lose.
            is_swept = (np.arange(len(phases))[:, None, None, None] + is_rough) % 4 > 0
            phases = np.where(is_swept, _sweeps(own, energies, generator, len(phases)), phases)
        starts[nudged:, ..., : units.split] = _cells(energies, phases)
    return starts


def clipped(units: Units) -> Signal:
    """The free cells (units, rows, cells) of `ClipFilter`'s answer."""
    batch, clipping = units.batch, units.batch.clipping
    for part in clipping.parts:
        if (own := part[np.isin(part, units.numbers, kind="table")]).size:
            clipping.design(own)
    places, gains = batch.places[units.slots], (units.gain / batch.scale[units.numbers])[..., None]
    moves = (clipping.sent.take(places) - batch.symbols.take(places)) * gains
    return np.where(units.used, moves, 0).astype(np.complex64)


def independent_starts(units: Units, count: int, generator: np.random.Generator) -> Signal:
    """Random phases that differ from unit to unit, for units that are the symbols of one pulse."""
    return _cells(even_energies(units), generator.uniform(0, 2 * np.pi, (count, *units.slots.shape)))


def even_energies(units: Units) -> RealArray:
    """The budget in equal parts, or as much energy as the rest of the pulse has if that is less; within the bounds."""
    even = np.minimum(units.budget, units.batch.shape[0] * units.gain**2) / np.maximum(units.used.sum(-1), 1)
    # With no data, nothing draws the cells up from their lower amplitudes, which would then fill any notch.
    is_adrift = (units.energy == 0)[..., None] & np.isfinite(units.ceiling) & bool(units.setting.limits)
    return np.asarray(np.clip(np.where(is_adrift, units.ceiling / 2, even[..., None]), units.floor, units.ceiling))


def _sweeps(units: Units, energies: RealArray, generator: np.random.Generator, count: int) -> RealArray:
    """Schroeder's phases for these energies, each start at its own rate and with its own noise."""
    below = (energies.cumsum(-1) - energies) / (energies.sum(-1, keepdims=True) + 1e-300)
    sweep = -2 * np.pi * np.cumsum(below * np.diff(units.places, prepend=0), -1)
    cells = int(units.used.sum(-1).max())
    noise = generator.normal(size=(count, 1, units.rows, cells))
    # A mirror-symmetric start stays so in a symmetric problem, and that half-sized search often finds more.
    noise[1::2] = (noise[1::2] + noise[1::2, ..., ::-1]) / math.sqrt(2)
    noise *= generator.uniform(0.1, 1, (count, 1, 1, 1))
    rates = 1 + _RATE_SPREAD / math.sqrt(cells) * generator.normal(size=(count, 1, 1, 1))
    turns = generator.uniform(0, 2 * np.pi, (count, 1, units.rows, 1))
    return np.asarray(rates * sweep + turns + np.pad(noise, [(0, 0)] * 3 + [(0, units.split - cells)]))


def _cells(energies: RealArray, phases: RealArray) -> Signal:
    """sqrt(energies) exp(j phases), in the single precision that makes it several times as fast."""
    angles = (phases - 2 * np.pi * np.rint(phases / (2 * np.pi))).astype(np.float32)
    turned = np.stack([np.cos(angles), np.sin(angles)], -1).view(np.complex64)[..., 0]
    return np.asarray(np.sqrt(energies).astype(np.float32) * turned)
