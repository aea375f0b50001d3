"""Other programs' transmitters and receivers, with `flatten` between them. Each judge is also shown to fail."""

import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from foreign import cells_of, played_db
from harness import Row, UnavailableError, fresh_seed, quick, sized

import lowcrest as lc

_EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
_SYSTEM_PYTHON = "/usr/bin/python3"
_DEADLINE = 120

_TOO_FAR = 0.6
"""An EVM that no receiver here survives."""


def _require_gnuradio():
    try:
        subprocess.run([_SYSTEM_PYTHON, "-c", "import gnuradio.dtv"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise UnavailableError("it needs Debian's gnuradio package") from None


def _modem(name, values):
    """What one of gnuradio_modems.py's flow graphs makes of bytes or samples."""
    with tempfile.TemporaryDirectory() as folder:
        source, sink = Path(folder, "source"), Path(folder, "sink")
        values.tofile(source)
        command = [_SYSTEM_PYTHON, Path(__file__).with_name("gnuradio_modems.py"), name, source, sink]
        subprocess.run(command, capture_output=True, check=True, timeout=_DEADLINE)
        return np.fromfile(sink, np.complex64 if name.endswith("send") else np.uint8)


def _random_packets(count, size):
    return np.random.default_rng(fresh_seed()).integers(256, size=(count, size), dtype=np.uint8)


def _transport_packets(count):
    packets = _random_packets(count, 188)
    packets[:, 0] = 0x47
    return packets


def _intact(received, sent):
    """The packets among `received` that were sent."""
    whole = received[: received.size - received.size % sent.shape[1]].reshape(-1, sent.shape[1])
    return set(map(bytes, whole)) & set(map(bytes, sent))


def _judged(work, receiver, samples, packets, frame, evm):
    """A row for each solver, which must lose no packet that comes back unflattened; and one that must lose some."""
    expected = _intact(_modem(receiver, samples), packets)
    for solver, budget in ((lc.MinPMEPR(effort="low"), evm), (lc.ClipFilter(), evm), (lc.ClipFilter(), _TOO_FAR)):
        flat = lc.flatten(samples, frame, limits=lc.Limits(evm=budget), solver=solver)
        found = len(_intact(_modem(receiver, flat.samples), packets) & expected)
        detail = f"{flat.before.played_pmepr_db:.2f} to {flat.played_pmepr_db:.2f} dB"
        target, met = (
            ("every packet", found == len(expected) > 0) if budget == evm else ("fails", found < len(expected))
        )
        yield Row(f"{work}, {solver.name} at {flat.evm:.0%}", target, f"{found} of {len(expected)}", met, detail)


@quick
def pdsch():
    py3gpp = SimpleNamespace(**runpy.run_path(str(_EXAMPLES / "nr_slot.py")))
    slots = [py3gpp.send(fresh_seed())[0].astype(np.complex64) for _ in range(sized(4, 1))]
    for window in (0, 6):
        frame = lc.Frame.standard("nr", resource_blocks=24, carrier_spacing=30e3, reserved=range(144), window=window)
        written = [lc.flatten(slot, frame, limits=lc.Limits(evm=0.125)).samples for slot in slots]
        passed, worst = sum(py3gpp.receive(slot)[1] for slot in written), max(map(played_db, written))
        yield Row(
            f"py3gpp's PDSCH, 12 of 24 blocks filled, 16-QAM at 12.5%, window {window}",
            "1.9 dB as written",
            f"{worst:.2f} dB",
            worst <= 1.9 and passed == len(slots),
            f"the worst of {len(slots)} slots, from {max(map(played_db, slots)):.2f} dB; {passed} pass their CRC",
        )


def dvbt():
    _require_gnuradio()
    # The first symbols hold the interleaver's zeros and peak at 30 dB. The receiver locks only at the next superframe.
    packets, frame = _transport_packets(1100), lc.Frame(fft_size=2048, prefix=256, window=8)
    samples = _modem("dvbt_send", packets)[16 * 2304 :]
    yield from _judged("GNU Radio's DVB-T receiver, 2K on 16-QAM", "dvbt_receive", samples, packets, frame, 0.1)


def ofdm_rx():
    _require_gnuradio()
    packets, frame = _random_packets(100, 96), lc.Frame(fft_size=64, prefix=16, window=2)
    samples = np.pad(_modem("packets_send", packets), (0, 4000))  # The receiver holds a packet until more follows.
    yield from _judged("GNU Radio's ofdm_rx, QPSK", "packets_receive", samples, packets, frame, 0.12)


def dvbt2():
    """GNU Radio has no receiver for it, so the judge is that only the cells that its transmitter left empty change."""
    _require_gnuradio()
    samples, symbols, p1 = _modem("dvbt2_send", _transport_packets(340)), 16, 2048
    starts = range(0, samples.size, p1 + symbols * 9216)
    reserved = lc.Frame.standard("dvb-t2", fft_size="8K", first_symbol=0, symbol_count=symbols).reserved_mask

    def judged(flags):
        with tempfile.TemporaryDirectory() as folder:
            samples.tofile(source := Path(folder, "sent.cf32"))
            command = [sys.executable, "-m", "lowcrest", "flatten", source, "--frame", "dvb-t2", "--fft-size", "8K"]
            subprocess.run([*command, *flags, "-o", Path(folder, "flat.cf32")], capture_output=True, check=True)
            made = np.fromfile(Path(folder, "flat.cf32"), np.complex64)
        sent, found = (
            np.stack([cells_of(each, 8192, 1024, symbols, at + p1) for at in starts]) for each in (samples, made)
        )
        unit = np.sqrt(np.mean(abs(sent[abs(sent) > 1e-3 * abs(sent).max()]) ** 2))
        is_empty, is_changed = abs(sent) < 1e-3 * unit, abs(found - sent) > 1e-3 * unit
        keeps_p1 = all(np.array_equal(made[at : at + p1], samples[at : at + p1]) for at in starts)
        filled = is_changed[:, :-1][:, reserved[:-1]].mean()  # The symbol that closes a frame has carriers of its own.
        is_sound = keeps_p1 and filled > 0.99 and not (is_changed & ~is_empty).any()
        detail = f"{played_db(samples):.2f} to {played_db(made):.2f} dB; {filled:.1%} of the reserved cells filled"
        return bool(is_sound), f"{(is_changed & ~is_empty).sum():,} other cells moved", detail

    work = "GNU Radio's DVB-T2 transmitter, 8K"
    for solver, flags in (("min-pmepr", ["--effort", "low"]), ("clip-filter", [])):
        is_sound, moved, detail = judged(["--solver", solver, *flags])
        yield Row(f"{work}, {solver}", "only reserved carriers change", moved, is_sound, detail)
    is_sound, moved, detail = judged(["--solver", "clip-filter", "--evm", "3%"])
    yield Row(f"{work}, with an EVM of 3% too", "fails", moved, not is_sound, detail)


def gnuradio_pipe():
    _require_gnuradio()
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = [_SYSTEM_PYTHON, _EXAMPLES / "gnuradio_pipe.py"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=_DEADLINE)
    yield Row("examples/gnuradio_pipe.py", "every packet", done.stdout.strip(), done.returncode == 0)


ROWS = [pdsch, dvbt, ofdm_rx, dvbt2, gnuradio_pipe]
