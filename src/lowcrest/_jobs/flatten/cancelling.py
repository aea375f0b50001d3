"""The compiled peak canceller. Overlapping segments of a signal lie side by side in the lanes.

Each segment is tapered by a window w, whose squares add up to 1 where segments overlap, and is corrected as one period
of a periodic signal, under the level times w. The corrections are tapered by w again and added up. The sum then has no
more energy than the corrections together, and is under the level wherever both of its parts were.
"""

import math
from typing import Any

from lowcrest._base.jit.compile import inline, routine
from lowcrest._base.jit.fft import to_frequency, to_time
from lowcrest._base.jit.lanes import (
    WIDE,
    Lanes,
    below,
    inner,
    largest,
    load,
    load_real,
    maximum,
    mul_add,
    singles,
    sqrt,
    store,
    total,
)
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, entry
from lowcrest._base.jit.transpose import TILE, lanes_to_runs, runs_to_lanes
from lowcrest._base.types import IntArray, RealArray
from lowcrest._solvers.clipping.envelope import TINY, Envelope, clip

SIZE, OVERLAP = 2048, 512
"""The samples in a segment, and how many of them it shares with the next."""

HOP = SIZE - OVERLAP

CELL, BAND = 4, 16
"""The bins of a segment's spectrum that share one density, and those that share one bound on their EVM."""

ANALYSE, CANCEL = range(2)

_REACH = 4
"""The density at a cell is the mean over this many cells below it or above it, whichever is less."""

_MOST_ROUNDS, _MOST_TRIES = 60, 10


class Segments(Struct):
    """One thread's memory, and the stretch that it is working on. A group is sixteen segments."""

    given: Signal
    correction: Signal
    count: int = 0
    """The number of segments."""
    scale: float = 1.0
    """Brings the samples near 1, so that single precision can hold their powers."""
    window: Singles
    roots: Signal
    places: IntArray
    """Where each bin lies in a spectrum, from the lowest frequency up."""
    starts: IntArray
    is_used: Singles
    """1 in the lanes of a group that hold a segment, and 0 in the others."""
    spectra: Singles
    """(groups, SIZE) vectors: the input's bins."""
    powers: Singles
    """(groups, SIZE / CELL) real vectors: the input's energy in each cell."""
    density: RealArray
    """The sum of the `powers` over all segments."""
    sample_peak: float = 0.0
    """The highest power of a sample, after the `scale`."""
    lowest: int = 0
    """The first bin that the correction may use. It starts a band."""
    evm: float = 0.0
    floor: float = 0.0
    """The level need not fall below the power that is this multiple of the corrected spectra's energy."""
    has_target: bool = False
    """Rounds go on until the `floor` is reached, if the EVM allows."""
    level: float = 0.0
    """The first round's level."""
    rounds: int = 0
    shares: RealArray
    """For each round, the part of the EVM that it should leave spent."""
    steps: RealArray
    gains: RealArray
    cells: Singles
    """(groups, SIZE) vectors: the corrected bins, from the `lowest` up."""
    shape: Singles
    """(groups, SIZE / CELL) real vectors: the correction's filter, from the `lowest` bin up."""
    errors: RealArray
    """The correction's energy in each band."""
    work: Singles
    cut: Singles


@entry
def _run(job: Segments, plan: Envelope, operation: int) -> None:
    """`ANALYSE` fills the spectra and the density. `CANCEL` then writes the correction, over the bins of the `plan`."""
    groups = (job.count + WIDE - 1) // WIDE
    if operation == ANALYSE:
        for group in range(groups):
            _analyse(job, group)
        return
    level, ceiling = _rounds(job, plan, groups), 0.0
    # Where little was gained, the peaks are measured. A segment that would set a new one is left as it was.
    is_in_doubt = 1.3 * level * level > job.sample_peak
    for group in range(groups * is_in_doubt):
        _restart(job, plan, group, job.cut)
        ceiling = max(ceiling, largest(_peaks(job, plan, job.cut)))
    for group in range(groups):
        kept = singles(1.0)
        if is_in_doubt:
            kept = below(ceiling, _peaks(job, plan, _of_group(job.cells, group)), 0.0, kept)
        _synthesise(job, plan, group, kept)


@inline
def _analyse(job: Segments, group: int) -> None:
    spectrum, powers, window = _of_group(job.spectra, group), _cells_of_group(job.powers, group), job.window
    for lane in range(WIDE):
        job.starts[lane] = HOP * min(WIDE * group + lane, job.count - 1)
        job.is_used[lane] = WIDE * group + lane < job.count
    scale, peak = load_real(job.is_used, 0) * job.scale, singles(0.0)
    for at in range(0, SIZE, TILE):
        runs_to_lanes(spectrum, job.given, job.starts, at)
        for k in range(at, at + TILE):
            sample = load(spectrum, k) * scale
            peak = maximum(peak, inner(sample, sample))
            store(spectrum, k, sample * window[k])
    job.sample_peak = max(job.sample_peak, largest(peak))
    to_frequency(spectrum, 0, SIZE, job.roots, SIZE)
    for cell in range(SIZE // CELL):
        power = singles(0.0)
        for k in range(CELL * cell, CELL * (cell + 1)):
            power += inner(load(spectrum, job.places[k]), load(spectrum, job.places[k]))
        store(powers, cell, power)
        job.density[cell] += total(power)


@inline
def _rounds(job: Segments, plan: Envelope, groups: int) -> float:
    """Correct the cells, and return the last level. Feedback moves it until the correction just spends the EVM."""
    energy, level, tail, round_, tries, clean = 0.0, job.level, 0.0, 0, 0, 0
    for cell in range(job.lowest // CELL, (job.lowest + plan.carriers) // CELL):
        energy += job.density[cell]
    for group in range(groups):
        _shape(job, plan, group)
        _restart(job, plan, group, _of_group(job.cells, group))
    floor = math.sqrt(job.floor * energy)
    while round_ < job.rounds or (level <= floor and job.has_target and clean < 2 and round_ < _MOST_ROUNDS):
        stage, level = min(round_, job.rounds - 1), max(level, floor)
        squares, products, worst, kept = _round(job, plan, groups, round_, level, job.steps[stage])
        spent = math.sqrt(_bound(job, plan, groups) / energy) / job.evm / job.shares[stage]
        # The excess has an exponential tail, so the correction grows e-fold as the level falls by twice its mean.
        tail = tail if round_ else squares * level / (products - squares + TINY)
        is_far_off = spent > 1.4 or (spent < 0.7 and level > floor)
        if round_ == 0 and is_far_off and tries < _MOST_TRIES:  # The signal is not like noise. Start again.
            level, tries = level + tail * math.log(spent) if spent > 0.01 else 0.85 * level, tries + 1
            for group in range(groups):
                _restart(job, plan, group, _of_group(job.cells, group))
            continue
        if level <= floor and spent < 1:
            level = floor = math.sqrt(job.floor * kept)
        else:
            level, floor = level + job.gains[stage] * tail * math.log(spent + 0.01), math.sqrt(job.floor * kept)
        round_, clean = round_ + 1, clean + 1 if worst < 2e-5 * level * level else 0
    return level


@inline
def _shape(job: Segments, plan: Envelope, group: int) -> None:
    """The filter is the root of the segment's own density. The lesser side falls before a band's edge, not after it."""
    powers, shape, cells = _cells_of_group(job.powers, group), _cells_of_group(job.shape, group), SIZE // CELL
    for cell in range(plan.carriers // CELL):
        lower, upper, at = singles(0.0), singles(0.0), job.lowest // CELL + cell + cells
        for step in range(1, _REACH + 1):
            lower, upper = (
                lower + load_real(powers, (at - step) % cells),
                upper + load_real(powers, (at + step) % cells),
            )
        store(shape, cell, sqrt(below(lower, upper, lower, upper)))


@routine
def _restart(job: Segments, plan: Envelope, group: int, cells: Singles) -> None:
    spectrum, places = _of_group(job.spectra, group), after(job.places, job.lowest)
    for k in range(plan.carriers):
        store(cells, k, load(spectrum, places[k]))


@inline
def _round(job: Segments, plan: Envelope, groups: int, round_: int, level: float, step: float) -> Any:
    """Subtract the filtered excess over the level, and add up the correction's energy in each band.

    Returns the sums of |e|^2 and |e| |y| for the envelope y and its excess e, the highest sum of |e|^2 in one segment,
    and the energy of the corrected cells.
    """
    cut, places, bands = job.cut, after(job.places, job.lowest), plan.carriers // BAND
    all_squares, all_products, worst, energy = 0.0, 0.0, 0.0, singles(0.0)
    for group in range(groups):
        spectrum, cells = _of_group(job.spectra, group), _of_group(job.cells, group)
        shape, passed = _cells_of_group(job.shape, group), singles(TINY)
        squares, products = clip(plan, round_, 2, cells, singles(level), job.work, cut)
        for cell in range(plan.carriers // CELL):
            power = singles(0.0)
            for k in range(CELL * cell, CELL * (cell + 1)):
                power += inner(load(cut, k), load(cut, k))
            passed = mul_add(power, load_real(shape, cell), passed)
        # The filter passes only a part of the excess. A `step` of 1 makes up for that, and just removes a lone peak.
        gain = below(2 * TINY, passed, squares * -step / passed, 0.0)
        for band in range(bands):
            error = singles(0.0)
            for k in range(BAND * band, BAND * (band + 1)):
                moved = mul_add(load(cut, k), gain * load_real(shape, k // CELL), load(cells, k))
                store(cells, k, moved)
                change = moved - load(spectrum, places[k])
                error, energy = error + inner(change, change), energy + inner(moved, moved)
            job.errors[band] = total(error) + (job.errors[band] if group else 0.0)
        all_squares, all_products = all_squares + total(squares), all_products + total(products)
        worst = max(worst, largest(squares))
    return all_squares, all_products, worst, total(energy)


@inline
def _bound(job: Segments, plan: Envelope, groups: int) -> float:
    """Scale the correction down in each band where it is over the EVM. Returns its energy before that."""
    places, density, spent = after(job.places, job.lowest), after(job.density, job.lowest // CELL), 0.0
    for band in range(plan.carriers // BAND):
        allowed, spent = 0.0, spent + job.errors[band]
        for cell in range(BAND // CELL * band, BAND // CELL * (band + 1)):
            allowed += job.evm * job.evm * density[cell]
        for group in range(groups * (job.errors[band] > allowed)):
            spectrum, cells = _of_group(job.spectra, group), _of_group(job.cells, group)
            share = singles(math.sqrt(allowed / job.errors[band]))
            for k in range(BAND * band, BAND * (band + 1)):
                given = load(spectrum, places[k])
                store(cells, k, mul_add(load(cells, k) - given, share, given))
    return spent


@routine
def _peaks(job: Segments, plan: Envelope, cells: Singles) -> Lanes:
    """The highest power of each segment's envelope, at all the instants of the `plan`, with the taper undone."""
    work, peak, size, places = job.work, singles(0.0), plan.size, job.places
    spread = SIZE // size  # The bit-reversed order of a shorter FFT is that of every so many bins of the longest.
    for phase in range(plan.phases):
        for k in range(size):
            turned = load(cells, k) * plan.turns[phase * plan.carriers + k] if k < plan.carriers else singles(0j)
            store(work, places[k * spread ^ SIZE // 2], turned)
        _to_time(work, plan.roots, size)
        for k in range(size):
            sample = load(work, k) * (1 / plan.dips[phase * size + places[k * spread ^ SIZE // 2]])
            peak = maximum(peak, inner(sample, sample))
    return peak


@inline
def _synthesise(job: Segments, plan: Envelope, group: int, kept: Lanes) -> None:
    """Add the group's corrections to the end of the group before, and to each other."""
    spectrum, cells, places = _of_group(job.spectra, group), _of_group(job.cells, group), job.places
    work, earlier, window, gain = job.work, job.cut, job.window, kept * (1 / (SIZE * job.scale))
    for k in range(SIZE):
        is_in_band = job.lowest <= k < job.lowest + plan.carriers
        change = (load(cells, k - job.lowest) - load(spectrum, places[k])) * gain if is_in_band else singles(0j)
        store(work, places[k], change)
    _to_time(work, job.roots, SIZE)
    for lane in range(WIDE):
        job.starts[lane] = HOP * (WIDE * group + lane)
    for at in range(SIZE - TILE, -1, -TILE):  # Backwards, so that each segment's end is there for the next to add to.
        if at < OVERLAP:
            runs_to_lanes(earlier, job.correction, job.starts, at)
        for k in range(at, (at + TILE) * (at < OVERLAP or at >= HOP)):
            store(work, k, load(work, k) * window[k] + (load(earlier, k) if at < OVERLAP else singles(0j)))
        lanes_to_runs(work, job.correction, job.starts, at)


@routine
def _to_time(work: Singles, roots: Signal, size: int) -> None:
    to_time(work, 0, size, roots, size)


@inline
def _of_group(vectors: Singles, group: int) -> Singles:
    return after(vectors, 2 * WIDE * SIZE * group)  # type: ignore[no-any-return]


@inline
def _cells_of_group(vectors: Singles, group: int) -> Singles:
    return after(vectors, WIDE * SIZE // CELL * group)  # type: ignore[no-any-return]
