"""The TR-CVE iteration, tuned. `_solvers/trcve.py` has it in plain NumPy, and the tests hold these to that."""

from typing import NamedTuple

import numpy as np

from lowcrest._kernels.compile import Monitor, interrupted, kernel, routine
from lowcrest._kernels.lanes import (
    WIDTH,
    Lanes,
    aligned,
    inner,
    largest,
    load,
    load_real,
    maximum,
    mul_add,
    rough_rsqrt,
    splat,
    store,
    times_j,
    total,
)
from lowcrest._kernels.region import Region, project
from lowcrest._kernels.transform import Transform, analyse, synthesise
from lowcrest._types import BoolArray, ComplexArray, IntArray, RealArray


class Course(NamedTuple):
    """When to stop, and where to record how each pulse went."""

    iterations: int
    tolerance: float
    steps: IntArray
    converged: BoolArray
    history: RealArray
    """(pulses, iterations + 1, 3): mean |x|, mean |x|^2 and max |x|^2. Empty if it is not wanted."""


@routine
def _rsqrt(energy: Lanes) -> Lanes:
    """1 / sqrt to full precision, by one third-order step: four times as fast as dividing. Finite at zero."""
    energy = maximum(energy, 1e-36)
    guess = rough_rsqrt(energy)
    error = 1.0 - energy * guess * guess
    return guess + guess * error * (0.5 + 0.375 * error)


@routine
def _finished(course: Course, pulse: int, step: int, previous: float, beta: float, mean: float, peak: float) -> bool:
    """Record the state after `step` steps, and apply the stopping rule. `previous` is the cost a step ago."""
    if course.history.size:
        course.history[pulse, step, 0], course.history[pulse, step, 1] = beta, mean
        course.history[pulse, step, 2] = peak
    cost = mean - beta * beta
    converged = step > 0 and course.tolerance > 0 and previous - cost <= course.tolerance * cost + 1e-15 * mean
    course.steps[pulse], course.converged[pulse] = step, converged
    return converged or step == course.iterations


@kernel
def iterate_by_fft(
    t: Transform,
    fixed: RealArray,
    samples: RealArray,
    region: Region,
    cells: ComplexArray,
    course: Course,
    pulse: int,
    monitor: Monitor,
) -> None:
    """Iterate on one pulse's reserved `cells`, in place. `fixed` is the paper's c, and `samples` is scratch space."""
    count = (t.first.size - 1) * t.line.size
    cost = 0.0
    for step in range(course.iterations + 1):
        project(region, cells)
        synthesise(t, cells, samples)
        envelope, energy, peak = splat(0.0), splat(0.0), splat(0.0)
        for i in range(len(samples)):
            x = load(samples, i) + load(fixed, i)
            squared = inner(x, x)
            inverse = _rsqrt(squared)
            envelope, energy, peak = envelope + squared * inverse, energy + squared, maximum(peak, squared)
            store(samples, i, x * inverse)
        beta, mean = total(envelope) / count, total(energy) / count
        if _finished(course, pulse, step, cost, beta, mean, largest(peak)) or interrupted(monitor, step):
            return
        cost = mean - beta * beta
        analyse(t, samples, cells)
        for i in range(cells.size):
            cells[i] *= beta / t.line.size


class Direct(NamedTuple):
    """Tables and scratch space for `iterate_directly`.

    Measured from the middle of the band and the start of a symbol, carriers +-h and samples +-k share their cosines and
    sines, which saves three quarters of the products. Moving the band's centre changes no envelope.
    """

    carriers: int
    cosines: RealArray
    """cos(2 pi h k / L), as (k from 0 to L/2, h)."""
    sines: RealArray
    weights: RealArray
    """1 / L, halved for the k whose two samples are the same one."""
    cells: RealArray
    spectrum: RealArray
    masks: RealArray
    folded: RealArray
    phases: RealArray
    figures: RealArray


def direct_space(symbols: int, carriers: int, length: int) -> Direct:
    k, pairs = np.arange(length // 2 + 1), (carriers + 1) // 2
    angles = 2 * np.pi / length * np.outer(k, (carriers - 1) / 2 - np.arange(pairs))
    weights = np.where(2 * k % length == 0, 0.5, 1.0) / length
    return Direct(
        carriers,
        np.cos(angles),
        np.sin(angles),
        weights,
        cells=aligned(symbols * carriers, 2, WIDTH),
        spectrum=aligned(symbols * carriers, 2, WIDTH),
        masks=aligned(symbols * carriers, WIDTH),
        folded=aligned(2 * pairs, 2, WIDTH),
        phases=aligned(2 * k.size, 2, WIDTH),
        figures=aligned(3, WIDTH),
    )


@kernel
def iterate_directly(
    d: Direct,
    cells: ComplexArray,
    reserved: BoolArray,
    floor: RealArray,
    ceiling: RealArray,
    budget: RealArray,
    has_rings: bool,
    course: Course,
    monitor: Monitor,
) -> None:
    """Iterate in place on pulses (P, M N), eight at a time. A pulse that finishes hands its lane to the next.

    Floors and ceilings are zero in informative cells.
    """
    pulses, size = cells.shape
    owner, step, cost = np.full(WIDTH, -1), np.full(WIDTH, 0), np.full(WIDTH, 0.0)
    gathered = np.full(size, 0j)
    waiting, running, sweeps = 0, 0, 0
    while True:
        for lane in range(WIDTH):
            if owner[lane] < 0 and waiting < pulses:
                owner[lane], step[lane] = waiting, 0
                for i in range(size):
                    d.cells[i, 0, lane], d.cells[i, 1, lane] = cells[waiting, i].real, cells[waiting, i].imag
                    d.masks[i, lane] = 1.0 if reserved[waiting, i] else 0.0
                waiting, running = waiting + 1, running + 1
            pulse = owner[lane]
            if pulse >= 0 and (has_rings or budget[pulse] < np.inf):
                _project_lane(d, lane, Region(floor[pulse], ceiling[pulse], budget[pulse], has_rings), gathered)
        if running == 0:
            return
        _sweep(d)
        stop = interrupted(monitor, sweeps)
        sweeps += 1
        for lane in range(WIDTH):
            pulse, beta, mean = owner[lane], d.figures[0, lane], d.figures[1, lane]
            if pulse >= 0 and (
                _finished(course, pulse, step[lane], cost[lane], beta, mean, d.figures[2, lane]) or stop
            ):
                for i in range(size):
                    cells[pulse, i] = complex(d.cells[i, 0, lane], d.cells[i, 1, lane])
                owner[lane], running = -1, running - 1
            step[lane], cost[lane] = step[lane] + 1, mean - beta * beta
        for i in range(size):
            mask = load_real(d.masks, i)
            store(d.cells, i, load(d.cells, i) * (1.0 - mask) + load(d.spectrum, i) * (load_real(d.figures, 0) * mask))


@routine
def _project_lane(d: Direct, lane: int, region: Region, gathered: ComplexArray) -> None:
    for i in range(gathered.size):
        gathered[i] = complex(d.cells[i, 0, lane] * d.masks[i, lane], d.cells[i, 1, lane] * d.masks[i, lane])
    project(region, gathered)
    for i in range(gathered.size):
        if d.masks[i, lane]:
            d.cells[i, 0, lane], d.cells[i, 1, lane] = gathered[i].real, gathered[i].imag


@routine
def _sweep(d: Direct) -> None:
    """From the cells, find the spectrum of exp(j theta), and the figures that `_finished` takes."""
    times, pairs = d.cosines.shape
    carriers, symbols = d.carriers, len(d.cells) // d.carriers
    envelope, energy, peak = splat(0.0), splat(0.0), splat(0.0)
    for m in range(symbols):
        lowest, highest = m * carriers, (m + 1) * carriers - 1
        for h in range(pairs):
            low, high = load(d.cells, lowest + h), load(d.cells, highest - h)
            store(d.folded, 2 * h, high if lowest + h == highest - h else high + low)
            store(d.folded, 2 * h + 1, times_j(high - low))
        for k in range(times):
            even, odd = load(d.folded, 0) * d.cosines[k, 0], load(d.folded, 1) * d.sines[k, 0]
            for h in range(1, pairs):
                even = mul_add(load(d.folded, 2 * h), d.cosines[k, h], even)
                odd = mul_add(load(d.folded, 2 * h + 1), d.sines[k, h], odd)
            late, early = even + odd, even - odd
            late_squared, early_squared = inner(late, late), inner(early, early)
            late_inverse, early_inverse = _rsqrt(late_squared) * d.weights[k], _rsqrt(early_squared) * d.weights[k]
            envelope += late_squared * late_inverse + early_squared * early_inverse
            energy += (late_squared + early_squared) * d.weights[k]
            peak = maximum(peak, maximum(late_squared, early_squared))
            store(d.phases, 2 * k, late * late_inverse + early * early_inverse)
            store(d.phases, 2 * k + 1, late * late_inverse - early * early_inverse)
        for h in range(pairs):
            even, odd = splat(0j), splat(0j)
            for k in range(times):
                even = mul_add(load(d.phases, 2 * k), d.cosines[k, h], even)
                odd = mul_add(load(d.phases, 2 * k + 1), d.sines[k, h], odd)
            store(d.spectrum, lowest + h, even + times_j(odd))
            store(d.spectrum, highest - h, even - times_j(odd))
    store(d.figures, 0, envelope / symbols)
    store(d.figures, 1, energy / symbols)
    store(d.figures, 2, peak)
