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

CELL, BAND = 4, 8
"""The bins of a segment's spectrum that share one density, and those that share one bound on their EVM."""

ANALYSE, CANCEL = range(2)

_REACH = 4
"""The density at a cell comes from the means over this many cells down from it, and up from it."""

_SHARES, _STEPS = (0.86, 0.93, 0.98, 1.0), (1.0, 1.05, 1.2, 1.0)
"""For each round, the part of the EVM that may be spent by its end, and its step. Scaling a correction down lets the
highest peaks grow again, so the last round must find some of the budget left."""

_MOST_ROUNDS, _MOST_TRIES = 60, 10
"""The rounds that a target may take, and the levels that the first round may try."""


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
    """Where each bin lies in an FFT's output, from the lowest frequency up."""
    starts: IntArray
    is_used: Singles
    """1 in the lanes of a group that hold a segment, and 0 in the others."""
    spectra: Singles
    """(groups, SIZE) vectors: the input's bins."""
    powers: Singles
    """(groups, SIZE / CELL) real vectors: the input's energy in each cell."""
    density: RealArray
    """The energy of all segments in each band."""
    sample_peak: float = 0.0
    """The highest power of a sample. This and the other powers are after the `scale`."""
    lowest: int = 0
    """The first bin that the correction may use. It starts a band."""
    evm: float = 0.0
    budgets: RealArray
    """The most energy that the correction may have in each band."""
    mean: float = 0.0
    floor: float = 0.0
    """The peak power under which nothing is clipped."""
    lift_scale: float = 0.0
    """One over the least value of the `shape` that counts as strong."""
    is_real: bool
    has_target: bool
    """Rounds go on until the `floor` is reached, if the EVM allows."""
    later: Envelope
    """The instants halfway between those of the plan. Pairs of rounds take the two by turns."""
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
        job.sample_peak = 0.0
        for group in range(groups):
            _analyse(job, group)
        return
    # Where little was gained, the peaks are measured. A segment that would set a new one is left as it was.
    is_in_doubt, ceiling = 1.3 * _rounds(job, plan, groups) ** 2 * (4 if job.is_real else 1) > job.sample_peak, 0.0
    for group in range(groups * is_in_doubt):
        ceiling = max(ceiling, largest(_peaks(job, plan, _given(job, group))))
    for group in range(groups):
        peaks = _peaks(job, plan, _of_group(job.cells, group)) if is_in_doubt else singles(0.0)
        _synthesise(job, plan, group, below(ceiling, peaks, 0.0, 1.0))


@inline
def _analyse(job: Segments, group: int) -> None:
    spectrum, powers = _of_group(job.spectra, group), _cells_of_group(job.powers, group)
    work, window, places = job.work, job.window, job.places
    for lane in range(WIDE):
        job.starts[lane] = HOP * min(WIDE * group + lane, job.count - 1)
        job.is_used[lane] = WIDE * group + lane < job.count
    scale, peak = load_real(job.is_used, 0) * job.scale, singles(0.0)
    for at in range(0, SIZE, TILE):
        runs_to_lanes(work, job.given, job.starts, at)
        for k in range(at, at + TILE):
            sample = load(work, k) * scale
            peak = maximum(peak, inner(sample, sample))
            store(work, k, sample * (window[k] / SIZE))
    job.sample_peak = max(job.sample_peak, largest(peak))
    to_frequency(work, 0, SIZE, job.roots, SIZE)
    for cell in range(SIZE // CELL):
        power = singles(0.0)
        for k in range(CELL * cell, CELL * (cell + 1)):
            value = load(work, places[k])
            store(spectrum, k, value)
            power += inner(value, value)
        store(powers, cell, power)
        job.density[cell // (BAND // CELL)] += total(power)


@inline
def _rounds(job: Segments, plan: Envelope, groups: int) -> float:
    """Correct the cells, and return the last level. Feedback moves it until the correction just spends the EVM.

    Each round also gives back the power that the one before took. That changes no PMEPR, and lessens the error.
    """
    energy, lift, tail, round_, tries, clean = 0.0, 1.0, 0.0, 0, 0, 0
    for band in range(job.lowest // BAND, (job.lowest + plan.carriers) // BAND):
        energy += job.density[band]
    for group in range(groups):
        _shape(job, plan, group)
    # The first level is the one at which a signal like noise spends its share.
    level, floor = math.sqrt(job.mean * (0.1 - 1.44 * math.log(job.evm))), math.sqrt(job.floor)
    while round_ < _MOST_ROUNDS:
        stage, level = min(round_, len(_SHARES) - 1), max(level, floor)
        squares, products, worst, corrected = _round(job, plan, groups, round_, level, _STEPS[stage], lift)
        spent = math.sqrt(_bound(job, plan, groups, _SHARES[stage] ** 2))
        # The excess has an exponential tail, so the correction grows e-fold as the level falls by twice its mean.
        tail = tail if round_ else squares * level / (products - squares + TINY)
        if round_ == 0 and tries < _MOST_TRIES and (spent > 1.4 or (spent < 0.7 and level > floor)):
            level, tries = level + tail * math.log(spent) if spent > 0.01 else 0.85 * level, tries + 1
            continue
        round_, clean = round_ + 1, clean + 1 if worst < 2e-5 * level * level else 0
        level = level * lift + 0.8 * tail * math.log(spent + 1e-3)
        lift = math.sqrt(energy / corrected) if corrected < 0.9999 * energy else 1.0
        # Further rounds serve to reach a target, or to spend the budget more nearly.
        is_short = job.has_target and level < 1.02 * floor and clean < 4
        is_off = level > floor and not 0.96 < spent < 1.02 and round_ < 2 * len(_SHARES)
        if round_ >= len(_SHARES) and not (is_short or is_off):
            break
    return max(level, floor)


@inline
def _shape(job: Segments, plan: Envelope, group: int) -> None:
    """The filter is the root of the segment's own density. It falls where the band ends, and not beyond."""
    powers, shape, cells = _cells_of_group(job.powers, group), _cells_of_group(job.shape, group), SIZE // CELL
    for cell in range(plan.carriers // CELL):
        lower, upper, at = singles(0.0), singles(0.0), job.lowest // CELL + cell + cells
        for step in range(_REACH):
            lower += load_real(powers, (at - step) & (cells - 1))
            upper += load_real(powers, (at + step) & (cells - 1))
        more, less = maximum(lower, upper), 2 * below(lower, upper, lower, upper)
        store(shape, cell, sqrt(below(more, less, more, less)))


@inline
def _round(job: Segments, plan: Envelope, groups: int, round_: int, level: float, step: float, lift: float) -> Any:
    """Subtract the filtered excess over the level, and add up the correction's energy in each band.

    Returns the sums of |e|^2 and |e| |y| for the envelope y and its excess e, the highest sum of |e|^2 in one segment,
    and the energy of the corrected cells.
    """
    cut, bands = job.cut, plan.carriers // BAND
    # The first two rounds cut off broad peaks, which half as many instants are enough to find.
    instants, stride = job.later if round_ & 2 else plan, plan.coarse_stride if round_ < 2 else 2
    all_squares, all_products, worst, energy = 0.0, 0.0, 0.0, singles(0.0)
    for group in range(groups):
        spectrum, cells = _given(job, group), _of_group(job.cells, group)
        before, shape, passed = cells if round_ else spectrum, _cells_of_group(job.shape, group), singles(TINY)
        squares, products = clip(instants, round_, stride, before, singles(level), job.work, cut)
        for cell in range(plan.carriers // CELL):
            power = singles(0.0)
            for k in range(CELL * cell, CELL * (cell + 1)):
                power += inner(load(cut, k), load(cut, k))
            passed = mul_add(power, load_real(shape, cell), passed)
        # The filter passes only a part of the excess. A `step` of 1 makes up for that, and just removes a lone peak.
        gain = below(2 * TINY, passed, squares * -step / passed, 0.0)
        for band in range(bands):
            # Clipping takes power where the filter passes, so weak bands and skirts get back only a part of the lift.
            error, part = singles(0.0), load_real(shape, BAND // CELL * band) * job.lift_scale
            lifted = 1.0 + below(part, 1.0, part, 1.0) * (lift - 1)
            for k in range(BAND * band, BAND * (band + 1)):
                moved = mul_add(load(cut, k), gain * load_real(shape, k // CELL), load(before, k)) * lifted
                store(cells, k, moved)
                change = moved - load(spectrum, k)
                error, energy = error + inner(change, change), energy + inner(moved, moved)
            job.errors[band] = total(error) + (job.errors[band] if group else 0.0)
        all_squares, all_products = all_squares + total(squares), all_products + total(products)
        worst = max(worst, largest(squares))
    return all_squares, all_products, worst, total(energy)


@inline
def _bound(job: Segments, plan: Envelope, groups: int, part: float) -> float:
    """Scale the correction down in each band where it is over a `part` of the budget. Returns how much it had spent."""
    spent, whole = 0.0, 0.0
    for band in range(plan.carriers // BAND):
        allowed = part * job.budgets[job.lowest // BAND + band]
        spent, whole = spent + job.errors[band], whole + allowed
        for group in range(groups * (job.errors[band] > allowed)):
            spectrum, cells = _given(job, group), _of_group(job.cells, group)
            share = singles(math.sqrt(allowed / job.errors[band]))
            for k in range(BAND * band, BAND * (band + 1)):
                store(cells, k, mul_add(load(cells, k) - load(spectrum, k), share, load(spectrum, k)))
    return spent / whole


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
def _synthesise(job: Segments, plan: Envelope, group: int, is_kept: Lanes) -> None:
    """Add the group's corrections to the end of the group before, and to each other."""
    spectrum, cells, places = _given(job, group), _of_group(job.cells, group), after(job.places, job.lowest)
    work, earlier, window, scale = job.work, job.cut, job.window, is_kept * (1 / job.scale)
    for k in range(SIZE):
        store(work, k, singles(0j))
    for k in range(plan.carriers):
        store(work, places[k], (load(cells, k) - load(spectrum, k)) * scale)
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
def _given(job: Segments, group: int) -> Singles:
    """The input's bins, from the `lowest` up."""
    return after(_of_group(job.spectra, group), 2 * WIDE * job.lowest)  # type: ignore[no-any-return]


@inline
def _of_group(vectors: Singles, group: int) -> Singles:
    return after(vectors, 2 * WIDE * SIZE * group)  # type: ignore[no-any-return]


@inline
def _cells_of_group(vectors: Singles, group: int) -> Singles:
    return after(vectors, WIDE * SIZE // CELL * group)  # type: ignore[no-any-return]
