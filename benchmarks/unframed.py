"""Flatten with no frame: its peaks and emission, and its speed against the air and a NumPy canceller. Linux only."""

import math
import time

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
from foreign import cells_of, evm, ofdm, qam
from harness import Row, quick, sized, speedup
from modems import emission_db, envelope_db, error_ratio, hf_modem, nr, two_carriers
from realtime import _integers, _speed_row, _streamed

import lowcrest as lc

_RATE, _PREFIXES, _FLAGS = 61.44e6, [176, *[144] * 13], ["--evm", "7%"]
_BLOCK, _EDGE = 2**15, 2**9


def _flat(samples, budget):
    return lc.flatten(samples, limits=lc.Limits(evm=budget)).samples


@quick
def unframed_quality():
    for name, given, budget, most_db, outside in (
        ("NR, 51 blocks, filtered", nr(10, fft_size=1024, seed=21), 0.07, 6.35, (10.82 / 30.72, 0.5)),
        ("The same at 61.44 MS/s", nr(10, seed=22), 0.07, 6.35, (10.82 / 61.44, 29.18 / 61.44)),
        ("Two such, 20 MHz apart", two_carriers(10, seed=23), 0.07, 6.55, (20.82 / 122.88, 39.18 / 122.88)),
        ("An HF modem, 27 carriers, filtered", hf_modem(1500, seed=25), 0.14, 4.96, (2600 / 8000, 0.5)),
    ):
        made, work = _flat(given, budget), f"{name}, no frame, {budget:.0%}"
        reached, error = envelope_db(made), error_ratio(made, given)
        is_met, detail = reached <= most_db and error <= budget, f"from {envelope_db(given):.2f} dB; EVM {error:.2%}"
        yield Row(f"{work}: played PMEPR", f"at most {most_db} dB", f"{reached:.2f} dB", is_met, detail)
        before, after = emission_db(given, outside), emission_db(made, outside)
        detail = f"from {before:.1f} to {after:.1f} dB"
        yield Row(f"{work}: rise in emission", "at most 1 dB", f"{after - before:.2f} dB", after <= before + 1, detail)
    given = nr(10, seed=26, weak=(weak := np.arange(-60, 72)))
    sent, received = (cells_of(each, 2048, _PREFIXES, 140, 60)[:, 1024 + weak] for each in (given, _flat(given, 0.03)))
    error = evm(received, sent)
    yield Row("A user 6 dB under the others, no frame, 3%: its EVM", "at most 3%", f"{error:.2%}", error <= 0.03)


def numpy_canceller(numbers, factor, level):
    """Four rounds that subtract 1.5 times the filtered excess, in single precision and in blocks that fit the cache.

    It is told the `level` over the rms, and the `factor` that samples the band twice as finely as it is wide. Its
    filter is the root of one Welch density of the opening. So it does less than lowcrest, and it measures nothing.
    """
    samples = np.pad(numbers.astype(np.float32).view(np.complex64), (_EDGE, _BLOCK))
    opening = samples[_EDGE : 2**17]
    density = scipy.signal.welch(opening, window="blackmanharris", nperseg=1024, detrend=False, return_onesided=False)[
        1
    ]
    root = np.sqrt(scipy.ndimage.minimum_filter1d(density, 3, mode="wrap"))
    gains = (1.5 * scipy.signal.resample(root, _BLOCK) / np.median(root[root > root.max() / 2])).astype(np.float32)
    turns = np.exp(2j * np.pi * np.outer(np.arange(factor) / factor, scipy.fft.fftfreq(_BLOCK))).astype(np.complex64)
    back, level, made = turns.conj() * gains / factor, np.float32(level * opening.std()), np.empty_like(samples)
    for start in range(0, numbers.size // 2, _BLOCK - 2 * _EDGE):
        spectrum = scipy.fft.fft(samples[start : start + _BLOCK])
        for _ in range(4):
            fine = scipy.fft.ifft(spectrum * turns, overwrite_x=True)
            fine *= 1 - level / np.maximum(abs(fine), level)
            spectrum -= (scipy.fft.fft(fine, overwrite_x=True) * back).sum(0)
        made[start : start + _BLOCK - _EDGE] = scipy.fft.ifft(spectrum, overwrite_x=True)[_EDGE:]
    return np.rint(made[: numbers.size // 2].view(np.float32)).astype(np.int16)


def _peer(numbers, factor):
    """Its seconds for each sample, and what it reaches."""
    given, longer = numbers.astype(float).view(complex), np.tile(numbers, 8)
    made = numpy_canceller(numbers, factor, 1.94).astype(float).view(complex)
    began = time.perf_counter()
    numpy_canceller(longer, factor, 1.94)
    each = (time.perf_counter() - began) / (longer.size // 2)
    return each, f"NumPy reaches {envelope_db(made):.2f} dB at {error_ratio(made, given):.1%}"


@quick
def unframed_stream():
    cases = [
        ("51 blocks, filtered", nr(20), 51),
        ("106 blocks, filtered", nr(20, blocks=106), 106),
        ("51 blocks, unfiltered", ofdm(qam(280, 2048, np.arange(-306, 306), levels=8), _PREFIXES), 51),
    ]
    for name, samples, blocks in sized(cases, cases[:1]):
        numbers, work = _integers(samples)[0], f"NR at 61.44 MS/s, {name}, no frame, int16, pipe to pipe"
        speed, figures, _ = _streamed(numbers, _RATE, _FLAGS, sized(2, 0.5))
        yield _speed_row(work, speed, figures)
        theirs, detail = _peer(numbers, math.ceil(2 * 12 * blocks / 2048))
        yield speedup(f"{work}: speed over NumPy's", 10, 1 / (speed * _RATE), theirs, "a sample", detail=detail)


def unframed_memory():
    numbers = _integers(nr(20))[0]
    short, long = (_streamed(numbers, _RATE, _FLAGS, duration)[2] for duration in (0.3, 3))
    is_met, detail = long < min(1.05 * short, 400), f"{short:.0f} MB for 0.3 s"
    yield Row("No frame, 3 s at 61.44 MS/s: memory", "that of 0.3 s, under 400 MB", f"{long:.0f} MB", is_met, detail)


ROWS = [unframed_quality, unframed_stream, unframed_memory]
