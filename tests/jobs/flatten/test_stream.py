"""How a stream is cut and shared out changes nothing, and the speed that it states is its own."""

import io
import itertools
import threading

import numpy as np
import pytest
from foreign import ofdm, qam
from problems import noise

import lowcrest as lc
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten import stream
from lowcrest._jobs.flatten.flatten import outcome
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.stream import Pipeline

FRAME = lc.Frame(fft_size=64, prefix=16, window=2)


def burst(count, reach=26, seed=0):
    return ofdm(qam(count, 64, range(-reach, reach + 1), seed=seed), 16)


SIGNALS = {
    "one long burst": burst(1500),
    "packets, and noise": np.concatenate(
        [np.r_[burst(count, seed=count), np.zeros(count % 7 * 300 + 90)] for count in range(3, 300, 23)]
        + [noise(40_000), burst(700)[:-30]]
    ),
    "a band that widens": np.r_[burst(500, 8), burst(70, 30), burst(600, 8)],
}


def job_with(**options):
    return Job(frame=FRAME, oversampling=1, limits=lc.Limits(evm=0.1), solver=lc.ClipFilter(), **options)


def piped(samples, datatype, sizes, **options):
    coding, sizes = Coding.named(datatype), iter(sizes)
    source = io.BytesIO((samples * 500).view(float).astype(coding.dtype).tobytes())
    return Pipeline(Intake.of_pipe(lambda buffer: source.readinto(buffer[: next(sizes)]), coding), job_with(**options))


@pytest.mark.parametrize("datatype", ["ci16_le", "cf32_be", "cf64_le"])
@pytest.mark.parametrize("name", SIGNALS)
def test_neither_samples_nor_figures_depend_on_the_reads_the_threads_or_who_writes(name, datatype):
    whole = piped(SIGNALS[name], datatype, itertools.repeat(2**30))
    expected = b"".join(rows.tobytes() for rows in whole.rows())
    assert len(expected) == SIGNALS[name].size * 2 * whole.intake.coding.dtype.itemsize
    for most, threads in (900, 2), (200_000, 3):
        cut, sent = (
            piped(SIGNALS[name], datatype, np.random.default_rng(0).integers(1, most, 10**5), threads=threads),
            [],
        )
        cut.send(lambda rows, sent=sent: sent.append(rows.tobytes()))
        assert b"".join(sent) == expected
        assert repr(outcome(cut).figures) == repr(outcome(whole).figures)
    assert outcome(whole).after.symbols_pmepr_db < outcome(whole).before.symbols_pmepr_db - 1


def test_an_error_in_writing_is_raised_in_the_callers_thread():
    def full(_):
        raise OSError("No space left")

    with pytest.raises(OSError, match="No space"):
        piped(SIGNALS["one long burst"], "ci16_le", itertools.repeat(2**30), threads=2).send(full)


@pytest.mark.parametrize(
    ("source", "work", "player", "size"),
    [(0, 1, 0, 9000), (50, 1, 0, 9000), (0, 1, 50, 9000), (7, 3, 9, 9000), (2, 3, 9, 2**30)],
)
def test_the_speed_leaves_out_the_waits_for_both_ends(monkeypatch, source, work, player, size):
    """Time is made up here: it passes only in a read, a design and a write, by a fixed step for each sample.

    A pipe that always has more to give makes nobody wait, so the time to read it counts.
    """
    now, lock = [0.0], threading.Lock()

    def spend(seconds):
        with lock:
            now[0] += seconds

    def design(block, *others, real=stream.design_block):
        spend(work * block.size)
        return real(block, *others)

    def read_into(buffer):
        spend(source * (count := given.readinto(buffer[:size])) / 4)
        return count

    for module in "stream", "intake":
        monkeypatch.setattr(f"lowcrest._jobs.flatten.{module}.working_time", lambda: now[0])
    monkeypatch.setattr(stream, "design_block", design)
    given = io.BytesIO((burst(40_000) * 500).view(float).astype("<i2").tobytes())
    running = Pipeline(Intake.of_pipe(read_into, Coding.named("ci16_le")), job_with())
    running.send(lambda rows: spend(player * len(rows)))
    assert running.speed(1.0) == pytest.approx(1 / (work + source * (size > 9000)), rel=0.02 if size > 9000 else 1e-6)
