"""The transmitter as steps of the compiled objective. Its sizes and responses all come from the `Transmitter`."""

import numpy as np
import scipy.fft

from lowcrest._base.jit.structs import Signal
from lowcrest._base.types import ComplexArray
from lowcrest._signal.converter import MARGIN, upsample
from lowcrest._signal.transmitter import Transmitter, wrapped_taps
from lowcrest._solvers.search.descent.tape import signal
from lowcrest._solvers.search.steps.bare import CHAIN_ERROR, Source, synthesised
from lowcrest._solvers.search.steps.convolve import convolving
from lowcrest._solvers.search.steps.runs import Runs, copying
from lowcrest._solvers.search.units import Units

_SINC_REACH, _LONG_REACH = 64, 512
"""Samples on each side at which the converter's sinc is faded out, for a pulse too long to take it whole.

The first misjudges the ringing of an abrupt end by 0.03 dB, which is too much where a link limits the peak itself.
"""

_WHOLE_SINC = 2**11


def transmitted(units: Units, phases: int) -> Source:
    """The samples after the filter, as (rows, phases, stride). Phases after the first are the converter's."""
    chain = units.setting.chain
    steps, samples, size, *_ = synthesised(units, chain.length, CHAIN_ERROR)
    if not chain.is_bare:
        steps.append(framing := _framing(samples, chain))
        samples, size = framing.target, chain.size
    if chain.taps is None and phases == 1:
        return Source(steps, samples, size)
    margin = 0 if chain.loop or phases == 1 else MARGIN
    given = np.ones(1, dtype=np.complex128) if chain.taps is None else chain.taps
    taps = given / abs(given).max()
    taps = taps / abs(scipy.fft.fft(taps, 4 * taps.size)).max()
    is_strict = units.batch.problem.limits.link and chain.size == chain.nominal_size
    responses, earliest = _responses(chain, taps, phases, _LONG_REACH if is_strict else _SINC_REACH)
    steps.append(last := convolving(samples, size, responses, earliest + margin, chain.output_size + 2 * margin))
    return Source(steps, last.target, chain.output_size, margin, abs(taps).max() / abs(given).max())


def _framing(source: Signal, chain: Transmitter) -> Runs:
    """Three runs for each symbol: its prefix, which rises; itself; and its start again, which falls."""
    rows, length, ramp = len(source), chain.length, chain.ramp
    target, weights = signal(rows, chain.size), np.concatenate([ramp, np.ones(length), ramp[::-1]])
    row, own = np.arange(rows)[:, None, None], length * np.arange(chain.shape[0])[:, None]
    start, end = chain.starts[:-1, None], chain.starts[1:, None]
    prefix, zero = end - start - length, 0 * own
    return copying(
        source,
        target,
        weights,
        sources=row * source.shape[-1] + own + np.hstack([length - prefix, zero, zero]),
        targets=row * target.shape[-1] + np.hstack([start, start + prefix, end]),
        lengths=np.hstack([prefix, zero + length, np.minimum(ramp.size, chain.size - end)]),
        first_weights=[0, ramp.size, ramp.size + length],
    )


def _responses(chain: Transmitter, taps: ComplexArray, phases: int, reach: int) -> tuple[ComplexArray, int]:
    """The impulse response at each fraction of a sample, and the time at which they all start."""
    if chain.loop:
        period = wrapped_taps(taps, chain.size)
        return np.tile(upsample(period, phases, loop=True).reshape(-1, phases).T, 2), -chain.size
    if phases == 1:
        return taps[None], 0
    is_whole = chain.size <= _WHOLE_SINC
    reach = chain.size if is_whole else reach
    responses = upsample(np.pad(taps, reach), phases).reshape(-1, phases).T
    if not is_whole:
        fade = np.sin(np.linspace(0, np.pi / 2, reach)) ** 2
        responses = responses * np.concatenate([fade, np.ones(taps.size + 2 * MARGIN), fade[::-1]])
    return responses, -reach - MARGIN
