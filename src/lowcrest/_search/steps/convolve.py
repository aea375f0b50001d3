"""Convolution with several responses at once, by overlap-save: the filter, the converter, and chirp transforms."""

from lowcrest._jit.compile import inline
from lowcrest._jit.lanes import WIDE, load, load_at, singles, store, store_at, times_conj
from lowcrest._jit.structs import Signal, Singles, Struct, after, call, entry
from lowcrest._search.descent.tape import BACKWARD, FORWARD, State
from lowcrest._search.steps.fourier import Fourier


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
