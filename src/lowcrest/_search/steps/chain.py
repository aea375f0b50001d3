"""The transmitter as steps of the compiled objective. Its sizes and responses all come from the `Transmitter`."""

import math

import numpy as np
import scipy.fft

from lowcrest._jit.lanes import WIDE, aligned
from lowcrest._jit.structs import Signal
from lowcrest._search import schedule
from lowcrest._search.descent.tape import as_vectors, signal, stride
from lowcrest._search.steps.bare import Stage, bare
from lowcrest._search.steps.convolve import Convolve
from lowcrest._search.steps.fourier import fourier, fourier_cost, fourier_length, scrambled
from lowcrest._search.steps.runs import Runs
from lowcrest._search.units import Units
from lowcrest._signal.converter import MARGIN, upsample
from lowcrest._signal.transmitter import Transmitter, wrapped_taps
from lowcrest._types import ArrayLike, ComplexArray

_SINC_REACH = 64
"""Samples on each side at which the converter's sinc is faded out, for a pulse too long to take it whole."""

_WHOLE_SINC = 2**11


def transmitted(units: Units, chain: Transmitter, phases: int) -> Stage:
    """The samples after the filter, as (rows, phases, stride). Phases after the first are the converter's."""
    steps, samples, size, _ = bare(units, chain.length, schedule.CHAIN_ERROR)
    if not chain.is_bare:
        steps.append(framing := _framing(samples, chain))
        samples, size = framing.target, chain.size
    if chain.taps is None and phases == 1:
        return Stage(steps, samples, size)
    margin = 0 if chain.loop or phases == 1 else MARGIN
    responses, earliest = _responses(chain, phases)
    steps.append(last := convolving(samples, size, responses, earliest + margin, chain.output_size + 2 * margin))
    return Stage(steps, last.target, chain.output_size, margin)


def _framing(source: Signal, chain: Transmitter) -> Runs:
    """Three runs for each symbol: its prefix, which rises; itself; and its start again, which falls."""
    rows, length, ramp = len(source), chain.length, chain.ramp
    target, weights = signal(rows, chain.size), np.concatenate([ramp, np.ones(length), ramp[::-1]])
    row, own = np.arange(rows)[:, None, None], length * np.arange(chain.shape[0])[:, None]
    start, end = chain.starts[:-1, None], chain.starts[1:, None]
    prefix, zero = end - start - length, 0 * own
    runs = (
        row * source.shape[-1] + own + np.hstack([length - prefix, zero, zero]),
        row * target.shape[-1] + np.hstack([start, start + prefix, end]),
        np.hstack([prefix, zero + length, zero + ramp.size]),
        [0, ramp.size, ramp.size + length],
    )
    return copying(source, target, runs, weights)


def _responses(chain: Transmitter, phases: int) -> tuple[ComplexArray, int]:
    """The impulse response at each fraction of a sample, and the time at which they all start."""
    taps = np.ones(1, dtype=np.complex128) if chain.taps is None else chain.taps / abs(chain.taps).max()
    taps = taps / abs(scipy.fft.fft(taps, 4 * taps.size)).max()
    if chain.loop:
        period = wrapped_taps(taps, chain.size)
        return np.tile(upsample(period, phases, loop=True).reshape(-1, phases).T, 2), -chain.size
    if phases == 1:
        return taps[None], 0
    is_whole = chain.size <= _WHOLE_SINC
    reach = chain.size if is_whole else _SINC_REACH
    responses = upsample(np.pad(taps, reach), phases).reshape(-1, phases).T
    if not is_whole:
        fade = np.sin(np.linspace(0, np.pi / 2, reach)) ** 2
        responses = responses * np.concatenate([fade, np.ones(taps.size + 2 * MARGIN), fade[::-1]])
    return responses, -reach - MARGIN


def copying(source: Signal, target: Signal, runs: tuple[ArrayLike, ...], weights: ArrayLike) -> Runs:
    """A step for `runs`: where they start in the source and the target, their lengths, and their first weights."""
    table = np.stack(np.broadcast_arrays(*runs), -1).astype(np.int64)
    return Runs(
        source=source,
        source_vectors=source.size // WIDE,
        target=target,
        target_vectors=target.size // WIDE,
        runs=table,
        count=table.size // 4,
        weights=np.ascontiguousarray(weights, dtype=np.complex64),
    )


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
