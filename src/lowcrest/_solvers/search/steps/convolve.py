"""Convolution with several responses at once, by overlap-save: the filter, the converter, and chirp transforms."""

import math

import numpy as np
import scipy.fft

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import inline
from lowcrest._base.jit.lanes import WIDE, load, load_at, singles, store, store_at, times_conj
from lowcrest._base.jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._base.types import ComplexArray
from lowcrest._solvers.search.descent.tape import BACKWARD, FORWARD, State, as_vectors, signal, stride
from lowcrest._solvers.search.steps.fourier import Fourier, fourier, fourier_cost, fourier_length, scrambled


class Convolve(Struct):
    """Block b takes the source from vector b * hop - lead, and gives `hop` vectors of each response's output."""

    source: Signal
    """(rows, source_stride)"""
    source_size: int
    source_stride: int
    target: Signal
    """(rows, responses, target_stride)"""
    target_size: int
    target_stride: int
    rows: int
    responses: int
    spectra: Singles
    fourier: Fourier
    hop: int
    lead: int
    blocks: int
    block: Singles
    work: Singles


def convolving(source: Signal, size: int, responses: ComplexArray, earliest: int, wanted: int) -> Convolve:
    """A step for target[r, k, t] = sum_d responses[k, d - earliest] source[r, t - d], for t below `wanted`."""
    delays = earliest + np.arange(responses.shape[1])
    matters = (delays > -size) & (delays < wanted)
    delays, responses = delays[matters], responses[:, matters]
    lead, trail = -(-max(int(delays[-1]), 0) // WIDE), -(-max(-int(delays[0]), 0) // WIDE)
    vectors = -(-wanted // WIDE)
    # One block, whose wrap falls on silence; or blocks long enough for their overlap to cost little.
    whole = fourier_length(max(size + int(delays[-1]), wanted - int(delays[0]), size, wanted))
    length = WIDE * 2 ** max(math.ceil(math.log2(6 * (lead + trail) + 1)), 6)
    hop = length // WIDE - lead - trail
    if fourier_cost(whole) <= -(-vectors // hop) * fourier_cost(length):
        length, hop, lead = whole, vectors, 0
    wrapped = np.zeros((len(responses), length), dtype=np.complex128)
    np.add.at(wrapped.T, (delays - lead * WIDE) % length, responses.T)
    return Convolve(
        source=source,
        source_size=size,
        source_stride=source.shape[-1],
        target=signal(len(source), len(responses), wanted),
        target_size=wanted,
        target_stride=stride(wanted),
        rows=len(source),
        responses=len(responses),
        spectra=as_vectors(scrambled(scipy.fft.fft(wrapped, norm="forward"))),
        fourier=fourier(length),
        hop=hop,
        lead=lead,
        blocks=-(-vectors // hop),
        block=aligned(2 * length, dtype=np.float32),
        work=aligned(2 * length, dtype=np.float32),
    )


@entry
def convolve(c: Convolve, state: State, operation: int) -> None:
    vectors, block, work, spectra = c.fourier.radix * c.fourier.size, c.block, c.work, c.spectra
    given, wanted = (c.source_size + WIDE - 1) >> 4, (c.target_size + WIDE - 1) >> 4
    for row in range(c.rows):
        source = after(c.source, row * c.source_stride)
        if operation != FORWARD:
            _clear(source, 0, c.source_stride)
        for b in range(c.blocks):
            first, count = b * c.hop - c.lead, c.hop if (b + 1) * c.hop < wanted else wanted - b * c.hop
            for i in range(vectors):
                is_given = operation == FORWARD and 0 <= first + i < given
                store(block, i, load_at(source, (first + i) * WIDE) if is_given else singles(0j))
            if operation == FORWARD:
                call(c.fourier, block, FORWARD)
            for k in range(c.responses):
                target = after(c.target, (row * c.responses + k) * c.target_stride + b * c.hop * WIDE)
                if operation == FORWARD:
                    for i in range(vectors):
                        store(work, i, load(block, i) * load(spectra, k * vectors + i))
                    call(c.fourier, work, BACKWARD)
                    for i in range(count):
                        store_at(target, i * WIDE, load(work, i))
                    if b + 1 == c.blocks:
                        _clear(target, c.target_size - b * c.hop * WIDE, count * WIDE)
                else:
                    for i in range(vectors):
                        store(work, i, load_at(target, i * WIDE) if i < count else singles(0j))
                    call(c.fourier, work, FORWARD)
                    for i in range(vectors):
                        store(block, i, load(block, i) + times_conj(load(work, i), load(spectra, k * vectors + i)))
            if operation != FORWARD:
                call(c.fourier, block, BACKWARD)
                for i in range(vectors):
                    if 0 <= first + i < given:
                        store_at(source, (first + i) * WIDE, load_at(source, (first + i) * WIDE) + load(block, i))
        if operation != FORWARD:
            _clear(source, c.source_size, given * WIDE)


@inline
def _clear(samples: Signal, first: int, end: int) -> None:
    for i in range(first, end):
        samples[i] = 0
