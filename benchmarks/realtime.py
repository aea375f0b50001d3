"""ClipFilter in a pipe, against the air; against other clippers; and as the clipped baseline. Linux only."""

import json
import subprocess
import sys
import threading
import time

import numpy as np
import released
import scipy.fft
from foreign import cells_of, evm, ofdm, played_db, qam
from harness import Row, UnavailableError, median_round, quick, seconds, sized, speedup
from scipy.optimize import brentq

import lowcrest as lc

_DEADLINE = 120
_PROGRAM = """
import atexit, re, sys
from lowcrest._cli import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr))
main()
"""

_SLOT, _NR_PREFIXES, _NR_RATE = 15360, [88, *[72] * 13], 30.72e6
_NR = ["--frame", "nr", "--resource-blocks", "51", "--carrier-spacing", "30kHz", "--window", "8"]
_BAND, _WIFI_BAND = np.arange(-306, 306), [*range(-26, 0), *range(1, 27)]
_SCATTERED = np.sort(np.random.default_rng(1).permutation(_BAND)[:153])
_NR_CASES = [
    ("QPSK at 17.5%, 13 blocks idle", 2, 0.175, _BAND[-156:], 3.2),
    ("QPSK, a quarter reserved", 2, 0, _SCATTERED, 4.3),
    ("64-QAM at 8%, a quarter reserved", 8, 0.08, _SCATTERED, 3.72),
    ("64-QAM at 8%", 8, 0.08, _BAND[:0], 6.52),
]


class _Pipe:
    """`lowcrest flatten` between two pipes of int16 samples. It notes when each read of the output came."""

    def __init__(self, rate, flags, python=(sys.executable,)):
        flags = ["-", "-o", "-", "--json", "--datatype", "ci16_le", "--sample-rate", str(rate), *flags]
        has_frame = "--frame" in flags or "--fft-size" in flags
        command = [*python, "-c", _PROGRAM, "flatten", *flags, *["--solver", "clip-filter"] * has_frame]
        ends = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        self._process, self.size, self.arrivals, self.kept = subprocess.Popen(command, bufsize=0, **ends), 0, [], []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        buffer, total = bytearray(2**18), 0
        while size := self._process.stdout.readinto(buffer):
            self.kept += [buffer[:size]] if total < 2**22 else []
            total += size
            self.size = total // 4
            self.arrivals.append((time.perf_counter(), self.size))

    def write(self, numbers):
        left = numbers.view(np.uint8).data
        while left:
            left = left[self._process.stdin.write(left) :]

    def close(self):
        """The command's figures, and its peak memory in megabytes."""
        self._process.stdin.close()
        self._reader.join(_DEADLINE)
        said = self._process.stderr.read().decode()
        if self._process.wait(_DEADLINE):
            raise RuntimeError(said)
        return json.JSONDecoder().raw_decode(said, said.index("{"))[0], int(said.split()[-1]) * 1024 / 1e6


def _integers(samples):
    """With an rms of a sixth of full scale, and the gain that makes it so."""
    gain = 5000 / np.sqrt(np.mean(abs(samples) ** 2))
    return np.rint(samples * gain).view(float).astype("<i2"), gain


def _streamed(numbers, rate, flags, duration, python=(sys.executable,)):
    """The speed over the air's, from the output's first tenth on, the command's figures and its memory."""
    pipe = _Pipe(rate, flags, python)
    for _ in range(round(duration * rate / (numbers.size // 2))):
        pipe.write(numbers)
    figures, megabytes = pipe.close()
    (began, first), (ended, last) = pipe.arrivals[len(pipe.arrivals) // 10], pipe.arrivals[-1]
    return (last - first) / rate / (ended - began), figures, megabytes


def _whole(numbers, rate, flags):
    pipe = _Pipe(rate, flags)
    pipe.write(numbers)
    pipe.close()
    return np.frombuffer(b"".join(pipe.kept), "<i2").astype(float).view(complex)


def _speed_row(work, speed, figures):
    detail = (
        f"{figures['samples']:,} samples, {figures['scorecard']['after']['played_pmepr_db']:.2f} dB over all of them"
    )
    return Row(f"{work}: speed over the air's", "at least 1x", f"{speed:.2f}x", speed >= 1, detail)


def _nr_case(levels, budget, reserved, slots=20):
    cells = qam(14 * slots, 1024, np.setdiff1d(_BAND, reserved), levels=levels)
    flags = [*_NR, *["--evm", f"{100 * budget:g}%"] * (budget > 0), *["--reserved", "idle"] * (reserved.size > 0)]
    numbers, gain = _integers(ofdm(cells, _NR_PREFIXES))
    return cells * gain, numbers, flags


@quick
def nr_stream():
    for name, levels, budget, reserved, most_db in sized(_NR_CASES, _NR_CASES[:1]):
        work, (cells, numbers, flags) = f"NR, 51 blocks, {name}", _nr_case(levels, budget, reserved)
        yield _speed_row(work, *_streamed(numbers, _NR_RATE, flags, sized(2, 0.5))[:2])
        made = _whole(numbers, _NR_RATE, flags)
        reached, error = played_db(made), evm(cells_of(made, 1024, _NR_PREFIXES, len(cells)), cells)
        is_met, detail = reached <= most_db and error <= max(budget, 2e-4), f"20 slots; an EVM of {error:.2%}"
        yield Row(f"{work}: played PMEPR", f"at most {most_db} dB", f"{reached:.2f} dB", is_met, detail)


def stream_against_release():
    """The release keeps one budget for a slot, and we one for each allocation. The streams run by turns."""
    for name, levels, budget, reserved, _ in _NR_CASES[0], _NR_CASES[-1]:
        _, numbers, flags = _nr_case(levels, budget, reserved)

        def contest(_, numbers=numbers, flags=flags):
            pythons = [sys.executable], [released.python(), "-I"]
            return [1 / _streamed(numbers, _NR_RATE, flags, 2, python)[0] for python in pythons]

        ours, theirs = median_round(contest, 3)
        work, detail = f"NR, 51 blocks, {name}: time over the release's", f"{1 / ours:.2f}x against {1 / theirs:.2f}x"
        yield Row(work, "at most 1.3x", f"{ours / theirs:.2f}x", ours <= 1.3 * theirs, f"{detail} the air's speed")


def other_streams():
    wifi = lc.Frame.standard("802.11a")
    dvbt2 = lc.Frame.standard("dvb-t2", fft_size="8K", first_symbol=4, symbol_count=4)
    tv = qam(4, 8192, range(-3408, 3409), levels=8) * ~dvbt2.reserved_mask
    for work, frame, cells, budget, flags in (
        ("802.11a at 17.5%", wifi, qam(192, 64, _WIFI_BAND), 0.175, ["--frame", "802.11a", "--evm", "17.5%"]),
        ("DVB-T2 8K, its reserved carriers", dvbt2, tv, None, ["--frame", "dvb-t2", "--fft-size", "8K"]),
    ):
        rate, samples = frame.fft_size * frame.carrier_spacing, ofdm(cells, frame.prefix)
        yield _speed_row(work, *_streamed(_integers(np.tile(samples, 8))[0], rate, flags, 2)[:2])
        ours, best = (
            played_db(lc.flatten(samples.astype(np.complex64), frame, limits=lc.Limits(evm=budget), solver=by).samples)
            for by in (lc.ClipFilter(), lc.MinPMEPR())
        )
        detail = f"{ours:.2f} against {best:.2f} dB, from {played_db(samples):.2f}; no window"
        yield Row(f"{work}: over MinPMEPR", "at most 1 dB", f"{ours - best:.2f} dB", ours - best <= 1, detail)


def packets():
    """802.11a's shortest gap between one station's packets is 34 µs. At 54 Mb/s, 61 symbols hold 1,500 bytes."""
    for count in 61, 12:
        each = [np.r_[ofdm(qam(count, 64, _WIFI_BAND, seed=seed), 16), np.zeros(680 + seed % 5)] for seed in range(100)]
        samples, work = np.concatenate(each), f"802.11a at 17.5%, packets of {count} symbols, 34 µs apart"
        speed, figures, _ = _streamed(_integers(samples)[0], 20e6, ["--frame", "802.11a", "--evm", "17.5%"], 2)
        yield _speed_row(work, speed, figures)


def latency():
    """Slots are written as the air would bring them. A sample's delay runs from its own time in the air."""
    _, numbers, flags = _nr_case(*_NR_CASES[0][1:4])
    pipe, slots, warm, period = _Pipe(_NR_RATE, flags), numbers.reshape(-1, 2 * _SLOT), 200, _SLOT / _NR_RATE
    for slot in range(warm):
        pipe.write(slots[slot % len(slots)])
    time.sleep(0.3)
    began = time.perf_counter()
    for slot in range(2000):
        time.sleep(max(began + (slot + 1) * period - time.perf_counter(), 0))
        pipe.write(slots[slot % len(slots)])
    stated, (times, sizes) = pipe.close()[0]["latency"] / _SLOT, np.transpose(pipe.arrivals)
    delays = ((times[1:] - began) / period - (sizes[:-1] / _SLOT - warm))[sizes[:-1] >= warm * _SLOT]
    usual, high = np.percentile(delays, [50, 95])
    detail = f"the oldest sample of each read: median {usual:.1f}, most {delays.max():.1f}; {stated:.1f} are look-ahead"
    yield Row("NR stream: latency, 95th percentile", "at most 10 slots", f"{high:.1f} slots", high <= 10, detail)


def stream_memory():
    _, slots, slot_flags = _nr_case(*_NR_CASES[0][1:4])
    packet = _integers(np.tile(np.r_[ofdm(qam(12, 64, _WIFI_BAND), 16), np.zeros(680)], 100))[0]
    for work, numbers, rate, flags in (
        ("NR stream", slots, _NR_RATE, slot_flags),
        ("802.11a packets", packet, 20e6, ["--frame", "802.11a", "--evm", "17.5%"]),
    ):
        short, long = (_streamed(numbers, rate, flags, duration)[2] for duration in (0.3, 3))
        is_met, detail = long < min(400, 1.05 * short), f"{short:.0f} MB for 0.3 s"
        yield Row(f"{work}: memory for 3 s", "the same, under 400 MB", f"{long:.0f} MB", is_met, detail)


def _numpy_clipper(cells, level, rounds):
    """Iterated clipping and filtering in single precision at twice the FFT size, a slot's symbols at a time."""
    made, options = np.empty_like(cells), {"norm": "forward", "workers": -1}
    for pulse, x in enumerate(cells.astype(np.complex64)):
        for _ in range(rounds):
            y = scipy.fft.ifft(x, 2048, **options)
            y *= np.float32(level * np.sqrt(612)) / np.maximum(abs(y), np.float32(level * np.sqrt(612)))
            x = scipy.fft.fft(y, overwrite_x=True, **options)[:, :612]
        made[pulse] = x
    return made


def _comnumpy_clipper(cells, level, rounds):
    from comnumpy.ofdm.predistorders import IctPaprReductor

    padded = np.pad(cells.reshape(-1, 612), ((0, 0), (0, 2048 - 612))).T
    samples = IctPaprReductor(20 * np.log10(level), np.arange(2048) < 612, rounds)(padded)
    return scipy.fft.fft(samples.T, norm="ortho")[:, :612].reshape(cells.shape)


def _peak_db(cells):
    """Of the bare symbols' envelope: the mean over the slots."""
    power = abs(scipy.fft.ifft(cells.astype(np.complex64), 8192)) ** 2
    return np.mean(10 * np.log10(power.max((1, 2)) / power.mean((1, 2))))


def clippers():
    """The peers get the level that spends the EVM, and the fewest rounds that come within 0.1 dB of ours."""
    try:
        import comnumpy  # noqa: F401
    except ImportError:
        raise UnavailableError("it needs comnumpy") from None
    budget, trial = 0.08, lc.random_symbols("64qam", (2, 14, 612))

    def posed(cells):
        return lc.Problem(cells, [], oversampling=4, loop=True, limits=lc.Limits(evm=budget))

    def spending(clipper, rounds):
        level = brentq(lambda each: evm(clipper(trial, each, rounds), trial) - budget, 1, 3, xtol=2e-3)
        return level, _peak_db(clipper(trial, level, rounds))

    for rounds in 2, 8:
        solver = lc.ClipFilter(rounds=rounds)
        goal, found = _peak_db(lc.design(posed(trial), solver).waveform.symbols), {}
        for clipper in _numpy_clipper, _comnumpy_clipper:
            for needed in 1, 2, 3, 4, 6, 8, 12, 16, 24, 32:
                level, reached = spending(clipper, needed)
                found[clipper] = level, needed, reached
                if reached <= goal + 0.1:
                    break

        def contest(seed, solver=solver, found=found):
            problem, times = (
                posed(cells := lc.random_symbols("64qam", (160, 14, 612), seed=seed)),
                [time.perf_counter()],
            )
            lc.design(problem, solver)
            times.append(time.perf_counter())
            for (clipper, (level, needed, _)), slots in zip(found.items(), (16, 2), strict=True):
                clipper(cells[:slots], level, needed)
                times.append(time.perf_counter())
            ours, *theirs = np.diff(times) / 14 / [160, 16, 2]
            return ours, min(theirs), *theirs

        ours, fastest, *times = median_round(contest)
        detail = f"{goal:.2f} dB; " + "; ".join(
            f"{name} {reached:.2f} dB in {needed} rounds, {seconds(took)}"
            for name, (_, needed, reached), took in zip(("NumPy", "comnumpy"), found.values(), times, strict=True)
        )
        work = f"ClipFilter, {rounds} rounds, 612 carriers of 64-QAM at 8%, against the faster clipper"
        yield speedup(work, 10, ours, fastest, "a symbol", detail=detail)


@quick
def clipped_baseline():
    wifi = lc.Frame.standard("802.11a", symbol_count=20, window=2)
    slot = lc.Frame.standard("nr", resource_blocks=24, carrier_spacing=30e3, window=4)
    for frame, code, budget in (wifi, "qpsk", 0.175), (slot, "qpsk", 0.175), (slot, "64qam", 0.08):
        data = lc.random_symbols(code, sized(4, 1) * int(frame.data_mask.sum()))
        best = lc.design(frame.problem(data, oversampling=4, converter=True, limits=lc.Limits(evm=budget)))
        clipped, searched = np.mean(best.clipped.played_pmepr_db), np.mean(best.played_pmepr_db)
        work, gap = f"result.clipped over MinPMEPR: {frame.name}, {code} at {budget:.1%}", clipped - searched
        yield Row(work, "at most 0.3 dB", f"{gap:.2f} dB", gap <= 0.3, f"{clipped:.2f} against {searched:.2f} dB")


ROWS = [nr_stream, stream_against_release, other_streams, packets, latency, stream_memory, clippers, clipped_baseline]
