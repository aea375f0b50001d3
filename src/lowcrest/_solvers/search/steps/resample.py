"""Symbols of a length with too few factors of two: synthesise a quick length, and interpolate from that.

This is a non-uniform FFT of type 2 (Barnett, Magland and af Klinteberg, 2019), with their kernel. Dividing each tone by
the kernel's spectrum leaves only its far aliases as error, so four to six taps do. The two rates are nearly the same,
so sixteen neighbouring samples can share their loads.
"""

import functools
import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import WIDE, load, load_real, singles, store, woven_mul_add
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.types import IntArray, RealArray
from lowcrest._solvers.search.descent.tape import FORWARD, State
from lowcrest._solvers.search.steps.synthesis import Synthesis


class BandedMatrix(Struct):
    """Lane i of output vector v is sum_j weights[v, j, i] input[(first[v] + j + i) mod size]."""

    first: IntArray
    weights: Singles
    taps: int
    vectors: int
    size: int


class Resample(Struct):
    synthesis: Synthesis
    """The step that synthesises the free cells alone, at the quick length."""
    forward: BandedMatrix
    backward: BandedMatrix
    fixed: Signal
    fixed_stride: int
    samples: Signal
    stride: int
    wrapped: Signal


def kernel_width(oversampling: float, error: float) -> int:
    return math.ceil(-math.log(error) / (math.pi * math.sqrt(1 - 1 / oversampling)))


def _kernel(distance: RealArray, width: int, oversampling: float) -> RealArray:
    inside = 1 - (2 * distance / width) ** 2
    sharpness = 0.97 * math.pi * width * (1 - 0.5 / oversampling)
    return np.where(inside > 0, np.exp(sharpness * (np.sqrt(np.maximum(inside, 0)) - 1)), 0)


@functools.lru_cache(maxsize=4)
def emphasis(carriers: int, quick: int, width: int) -> RealArray:
    """The gain on each carrier that undoes the kernel's spectrum."""
    nodes, weights = (part * width / 2 for part in np.polynomial.legendre.leggauss(4 * width))
    angles = 2 * np.pi / quick * (np.arange(carriers) - carriers // 2)
    weights = weights * _kernel(nodes, width, quick / carriers)
    return np.asarray(1 / sum(weight * np.cos(angles * node) for node, weight in zip(nodes, weights, strict=True)))


@functools.lru_cache(maxsize=4)
def bands(length: int, quick: int, width: int, oversampling: float) -> tuple[BandedMatrix, BandedMatrix]:
    """From the quick length to the wanted one, and back by the adjoint."""

    def band(size: int, wanted: int) -> BandedMatrix:
        out, reach = np.arange(-(-wanted // WIDE) * WIDE).reshape(-1, 1, WIDE), width / 2 * size / quick
        centre = out * (size / wanted) - np.arange(WIDE)
        first = np.floor(centre.min(2, keepdims=True) - reach).astype(np.int64) + 1
        taps = int(np.ceil((centre.max(2, keepdims=True) + reach - first).max()))
        weights = aligned(len(out), taps, WIDE, dtype=np.float32)
        distance = ((first - centre).astype(np.float32) + np.arange(taps, dtype=np.float32)[:, None]) * (quick / size)
        weights[:] = _kernel(distance, width, oversampling) * (out < wanted)
        return BandedMatrix(first=first.ravel(), weights=weights, taps=taps, vectors=len(out), size=size)

    return band(quick, length), band(length, quick)


@entry
def resample(r: Resample, state: State, operation: int) -> None:
    s, is_forward = r.synthesis, operation == FORWARD
    band = r.forward if is_forward else r.backward
    taps, size, weights, wrapped = band.taps, band.size, band.weights, r.wrapped
    if is_forward:
        call(s, state, operation)
    for row in range(s.rows):
        for m in range(s.symbols):
            place = row * r.stride + m * r.backward.size
            own, quick = after(r.samples, place), after(s.samples, row * s.stride + m * r.forward.size)
            source, target = quick if is_forward else own, own if is_forward else quick
            fixed = after(r.fixed, (state.unit * s.rows + row) * r.fixed_stride + m * r.backward.size)
            for v in range(band.vectors):
                first = band.first[v]
                near = after(source, first)
                if first < 0 or first + taps + WIDE > size:
                    near = wrapped
                    first %= size
                    for j in range(taps + WIDE):
                        wrapped[j], first = source[first], first + 1 if first + 1 < size else 0
                x = load(fixed, v) if is_forward else singles(0j)
                for j in range(taps):
                    x = woven_mul_add(load(after(near, j), 0), load_real(weights, v * taps + j), x)
                store(target, v, x)
    if not is_forward:
        call(s, state, operation)
