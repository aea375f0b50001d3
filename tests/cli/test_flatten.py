import io
import json
import os
import select
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf
import soundfile
from foreign import cells_of, evm, ofdm, played_db, qam

import lowcrest as lc
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.stream import Pipeline

NR = [11, *[9] * 13]
SLOT = ["--frame", "nr", "--resource-blocks", "6", "--carrier-spacing", "30kHz"]
FAST = ["--evm", "10%", "--solver", "clip-filter"]
CELLS = qam(28, 128, range(-36, 0), levels=4) / 40
SIGNAL = np.r_[np.zeros(200), ofdm(CELLS, NR), np.zeros(100)]
DEADLINE = 120
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="FIFOs and signals are POSIX's")


def stored(samples, dtype, full_scale=1, zero=0):
    pairs = np.c_[samples.real, samples.imag] * full_scale + zero
    return (pairs if np.dtype(dtype).kind == "f" else pairs.round()).astype(dtype)


def flatten(cli, *arguments, **options):
    return json.loads(cli("flatten", *arguments, "--json", **options).out)


def test_the_table(cli):
    SIGNAL.astype(np.complex64).tofile("slot.cf32")
    run = cli("flatten", "slot.cf32", *SLOT, *FAST, "--reserved", "0..35", "--window", 2, "-o", "flat.cf32")
    lines = {" ".join(line.split()) for line in run.out.splitlines()}
    made = np.fromfile("flat.cf32", np.complex64)
    before, after = (played_db(each[200:-100]) for each in (SIGNAL, made))
    [shown] = [line.split()[2::2] for line in lines if line.startswith("PMEPR played")]
    assert list(map(float, shown)) == pytest.approx([before, after], abs=0.02)
    assert {
        "before after",
        "EVM 0.0% 10.0%",
        "Passed through 300 silent samples and 0 others",
        "Wrote flat.cf32",
    } < lines
    assert "exists" in cli("flatten", "slot.cf32", *SLOT, *FAST, "-o", "flat.cf32", code=2).err
    assert np.array_equal(np.fromfile("flat.cf32", np.complex64), made)


@pytest.mark.parametrize(
    ("datatype", "dtype", "full_scale", "zero"),
    [
        ("ci16_le", "<i2", 2**15, 0),
        ("ci16_be", ">i2", 2**15, 0),
        ("ci16_le", "<i2", 2**11, 0),
        ("ci8", "i1", 2**7, 0),
        ("cu8", "u1", 2**7, 2**7),
        ("ci32_le", "<i4", 2**31, 0),
        ("cf64_be", ">f8", 1, 0),
    ],
)
def test_raw_samples_keep_their_type_and_scale_and_the_evm_holds_after_rounding(cli, datatype, dtype, full_scale, zero):
    given = stored(SIGNAL, dtype, full_scale, zero)
    given.tofile("in.bin")
    report = flatten(cli, "in.bin", "--datatype", datatype, *SLOT, *FAST, "--reserved", "idle", "-o", "out.bin")
    made = np.fromfile("out.bin", dtype).reshape(given.shape)
    assert np.array_equal(made[:200], given[:200])
    sent, received = (cells_of((each - float(zero)) @ [1, 1j], 128, NR, 28, 200) for each in (given, made))
    found = evm(received, sent * (CELLS != 0))
    assert 0.09 < found <= 0.1
    assert report["scorecard"]["after"]["evm"] == pytest.approx(found, rel=0.02)
    assert (report["filled_cells"], report["samples"], report["saturated"]) == (28 * 36, len(given), 0)


def test_integers_stop_at_their_range_and_never_wrap(cli):
    tones = ofdm(qam(14, 128, [-3, 5]), NR)  # A flat signal at full scale, to which filling can only add.
    stored(tones / abs(tones).max(), "<i2", 32767).tofile("in.ci16")
    stored(tones / abs(tones).max(), "<i2", 32767).astype("<f8").tofile("in.cf64")
    options = [*SLOT, "--reserved", "10..30", "--phase-only", "1", "--effort", "low"]
    report = flatten(cli, "in.ci16", *options, "-o", "out.ci16", code=3)
    assert "above the input's" in " ".join(flatten(cli, "in.cf64", *options, "-o", "out.cf64")["notes"])
    unbounded = np.fromfile("out.cf64", "<f8").round()
    assert report["saturated"] == np.count_nonzero((unbounded > 32767) | (unbounded < -32768)) > 0
    assert abs(np.fromfile("out.ci16", "<i2") - unbounded.clip(-32768, 32767)).max() <= 1
    assert "end of the integers' range" in " ".join(report["notes"])


def test_sigmf_keeps_its_rate_frequency_and_marks(cli):
    stored(SIGNAL, "<i2", 2**15).tofile("in.sigmf-data")
    info = {"core:datatype": "ci16_le", "core:sample_rate": 3.84e6, "core:version": "1.0.0", "core:description": "Cell"}
    mark = {"core:sample_start": 200, "core:sample_count": 3840}
    tuning = {"core:sample_start": 0, "core:frequency": 3.5e9}
    Path("in.sigmf-meta").write_text(json.dumps({"global": info, "captures": [tuning], "annotations": [mark]}))
    assert flatten(cli, "in", *SLOT, *FAST, "-o", "out")["files"] == ["out.sigmf-meta", "out.sigmf-data"]
    made = sigmf.sigmffile.fromfile("out.sigmf-meta")
    made.validate()
    assert info.items() - {("core:version", "1.0.0")} <= made.get_global_info().items()
    assert (made.get_captures(), made.get_annotations()) == ([tuning], [mark])
    assert evm(cells_of(made.read_samples(), 128, NR, 28, 200), CELLS) == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("name", ["out.wav", "out.npy", "out.mat", "out.csv", "out.wv", "out.iq.tar"])
def test_containers_hold_the_same_samples(cli, name):
    scipy.io.wavfile.write("in.wav", 3_840_000, stored(SIGNAL, "<i2", 2**15))
    for output in ("out.ci16", name):
        cli("flatten", "in.wav", *SLOT, *FAST, "-o", output)
    made, raw = (lc.read_samples(each, sample_rate=3.84e6).samples for each in (name, "out.ci16"))
    assert made == pytest.approx(raw, abs=1e-4)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_a_wav_file_keeps_its_type(cli, subtype):
    soundfile.write("in.wav", stored(SIGNAL, "f8"), 3_840_000, subtype)
    report = cli("flatten", "in.wav", *SLOT, *FAST, "-o", "out.wav", "--json").json
    given, made = (cells_of(soundfile.read(name)[0] @ [1, 1j], 128, NR, 28, 200) for name in ("in.wav", "out.wav"))
    assert soundfile.info("out.wav").subtype == subtype
    assert evm(made, given * (CELLS != 0)) == pytest.approx(report["scorecard"]["after"]["evm"], rel=0.02)


def test_arrays_keep_their_integers_and_their_singles(cli):
    np.save("in.npy", given := stored(SIGNAL, "i2", 2**14))
    cli("flatten", "in.npy", "--columns", "pairs", *SLOT, *FAST, "-o", "out.npy")
    made = np.load("out.npy")
    assert (made.dtype, made.shape) == (given.dtype, given.shape)
    assert evm(cells_of(made @ [1, 1j] / 2**14, 128, NR, 28, 200), CELLS) == pytest.approx(0.1, rel=0.01)
    scipy.io.savemat("in.mat", {"tx": SIGNAL.astype(np.complex64)})
    cli("flatten", "in.mat", *SLOT, *FAST, "-o", "out.mat")
    assert scipy.io.loadmat("out.mat")["samples"].dtype == np.complex64


def test_an_evm_of_zero_leaves_the_data(cli):
    SIGNAL.astype(np.complex64).tofile("in.cf32")
    cli("flatten", "in.cf32", *SLOT, "--evm", 0, "--reserved", "idle", "--solver", "clip-filter", "-o", "out.cf32")
    assert evm(cells_of(np.fromfile("out.cf32", np.complex64), 128, NR, 28, 200), CELLS) < 1e-5


def test_an_array_keeps_its_precision(cli):
    np.save("in.npy", SIGNAL.astype(np.complex64))
    cli("flatten", "in.npy", *SLOT, *FAST, "-o", "out.npy")
    frame = lc.Frame.standard("nr", resource_blocks=6, carrier_spacing=30e3)
    expected = lc.flatten(np.load("in.npy"), frame, limits=lc.Limits(evm=0.1), solver=lc.ClipFilter()).samples
    assert np.load("out.npy").dtype == np.complex64
    assert np.array_equal(np.load("out.npy"), expected)


@pytest.mark.parametrize(
    ("size", "prefixes", "flags"),
    [
        (384, [30, *[27] * 6], "--frame lte --resource-blocks 25 --sample-rate 5.76MHz"),
        (256, [22, *[18] * 13], "--frame nr --resource-blocks 6 --carrier-spacing 30kHz --sample-rate 7.68MHz"),
        (128, [13, *[9] * 27], "--frame nr --resource-blocks 6 --carrier-spacing 60kHz"),
        (128, 32, "--frame nr --resource-blocks 6 --carrier-spacing 60kHz --extended"),
        (128, 32, "--frame 802.11a --sample-rate 40MHz"),
        (100, [25, 20, 20], "--fft-size 100 --prefix 25,20,20"),
    ],
)
def test_frames_from_flags(cli, size, prefixes, flags):
    cells = qam(60, size, [*range(-20, 0), *range(1, 21)])
    ofdm(cells, prefixes).astype(np.complex64).tofile("in.cf32")
    report = flatten(cli, "in.cf32", *flags.split(), *FAST, "-o", "out.cf32")
    assert (report["symbols"], report["bursts"], report["other_samples"]) == (60, 1, 0)
    assert 0.05 < evm(cells_of(np.fromfile("out.cf32", np.complex64), size, prefixes, 60), cells) <= 0.1


def test_dvbt2s_reserved_carriers_are_filled_wherever_the_recording_starts(cli):
    frame = lc.Frame.standard("dvb-t2", fft_size="1K", first_symbol=13, symbol_count=8)
    cells = qam(8, 1024, range(-426, 427)) * frame.data_mask
    ofdm(cells, 128).astype(np.complex64).tofile("in.cf32")
    cli("flatten", "in.cf32", "--frame", "dvb-t2", "--fft-size", "1K", "--solver", "clip-filter", "-o", "out.cf32")
    change = abs(cells_of(np.fromfile("out.cf32", np.complex64), 1024, 128, 8) - cells)
    assert np.array_equal(change > 1e-4, frame.reserved_mask)
    assert change.max() <= np.sqrt(10) + 1e-4
    whole = lc.Frame.standard("dvb-t2", fft_size="1K", first_symbol=0, symbol_count=32)
    made = lc.flatten(ofdm(cells, 128), whole, solver=lc.ClipFilter()).samples
    assert np.array_equal(abs(cells_of(made, 1024, 128, 8) - cells) > 1e-4, frame.reserved_mask)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("in.cf32 --evm 10% --prefix 16", "Say what the signal is"),
        ("in.cf32 --fft-size 128 --evm 10%", "Say what the signal is"),
        ("in.cf32 --frame 802.11a --evm 10% -o out.cf32", "--fft-size 128 --prefix 11,9,"),
        ("in.cf32 --frame 802.11a --evm 10% --sample-rate 30MHz", "no whole multiple"),
        ("in.cf32 --fft-size 128 --prefix 9", "Nothing may change"),
        ("in.cf32 --fft-size 128 --prefix 9 --evm 10", "17.5%|10%"),
        ("in.cf32 --fft-size 128 --prefix 9 --evm 10% -o out.ci16", "input's type, cf32_le"),
        ("in.cf32 --fft-size 128 --prefix 9 --evm 10% -o out.wav", "--sample-rate"),
        ("in.cf32 --fft-size 128 --prefix 9 --evm 10% -o out.flac", "writes no .flac"),
        ("in.cf32 --fft-size 128 --prefix 9 --evm 10% -o out.txt", "writes no .txt"),
        ("in.cf32 --frame lte --resource-blocks 6 --evm 10% --symbol-count 3", "repeat after 7 symbols"),
        ("in.cf32 --fft-size 128 --prefix 9 --evm 10% --window 10", "longer than the prefix"),
        ("in.cf32 --fft-size 128 --prefix 9 --evm 10% --code qpsk", "No such option"),
        ("- --fft-size 128 --prefix 9 --evm 10%", "--datatype"),
        ("- --fft-size 128 --prefix 9 --evm 10% --datatype ci8 --start 5", "--start"),
    ],
)
def test_refusals_leave_nothing_behind(cli, flags, message):
    SIGNAL.astype(np.complex64).tofile("in.cf32")
    printed = cli("flatten", *flags.split(), code=2).err
    assert any(part in printed for part in message.split("|"))
    assert [path.name for path in Path().iterdir()] == ["in.cf32"]


def test_a_missed_limit_is_written_and_has_its_exit_code(cli):
    SIGNAL.astype(np.complex64).tofile("in.cf32")
    options = ["--reserved", "idle", "--notch=-600kHz,-300kHz,30dB", "--effort", "low", "-o", "out.cf32"]
    assert "for a limit of -30 dB" in cli("flatten", "in.cf32", *SLOT, *options, code=3).err
    assert Path("out.cf32").stat().st_size == Path("in.cf32").stat().st_size


LONG = stored(np.r_[SIGNAL, ofdm(qam(700, 128, range(-36, 0)) / 40, NR), SIGNAL[200:290]], "<i2", 2**15).tobytes()
PIPED = [sys.executable, "-m", "lowcrest", "flatten", "--datatype", "ci16_le", *SLOT, *FAST, "--window", "2"]


@pytest.fixture
def from_file(cli):
    Path("in.ci16").write_bytes(LONG)
    report = flatten(cli, "in.ci16", *PIPED[4:], "-o", "whole.ci16")
    return Path("whole.ci16").read_bytes(), report


@pytest.mark.parametrize("most", [7, 5000, 10**6])
def test_the_result_does_not_depend_on_how_the_input_is_cut_into_reads(from_file, most):
    source, rng = io.BytesIO(LONG + b"\1"), np.random.default_rng(most)
    sizes = iter(rng.integers(1, most, len(LONG)).tolist())
    intake = Intake.of_pipe(lambda buffer: source.readinto(buffer[: next(sizes)]), Coding.named("ci16_le"))
    frame = lc.Frame.standard("nr", resource_blocks=6, carrier_spacing=30e3, window=2)
    job = Job(frame=frame, oversampling=1, limits=lc.Limits(evm=0.1), solver=lc.ClipFilter(), threads=2)
    made = b"".join(rows.tobytes() for rows in Pipeline(intake, job).rows())
    assert made == from_file[0]
    assert made[-360:] == LONG[-360:]  # A last partial symbol.
    assert "1 of 4 bytes" in intake.notes[0]


def started(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    # A background job ignores Ctrl-C, and so would its children.
    return subprocess.Popen(
        [*PIPED, *arguments], bufsize=0, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    )


def feeding(pipe, data):
    thread = threading.Thread(target=lambda: os.write(pipe.fileno(), data), daemon=True)
    thread.start()
    return thread


def read(pipe, size):
    data = b""
    while len(data) < size:
        assert select.select([pipe], [], [], DEADLINE)[0]
        data += (part := pipe.read(size - len(data)))
        assert part
    return data


@needs_posix
def test_a_pipe_gives_its_samples_within_the_stated_latency_and_ctrl_c_ends_it_with_its_report(from_file):
    whole, report = from_file
    with started("-", "-o", "-") as process:
        feeder = feeding(process.stdin, LONG)  # It stays open, so nothing tells that the input has ended.
        due = len(LONG) - 4 * report["latency"]
        assert read(process.stdout, due) == whole[:due]
        feeder.join(DEADLINE)
        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE) == 130
        printed = process.stderr.read().decode()
    assert f"at most {report['latency']:,} samples" in printed
    assert "Traceback" not in printed


@needs_posix
def test_a_closed_pipe_ends_it_cleanly(from_file):
    with started("in.ci16", "-o", "-", "--json") as process:
        assert read(process.stdout, 10_000) == from_file[0][:10_000]
        process.stdout.close()
        assert process.wait(DEADLINE) == 0
        printed = process.stderr.read().decode()
    assert "closed the pipe" in printed
    assert "Error" not in printed


@needs_posix
def test_two_fifos_may_be_opened_in_either_order_and_slowness_is_said(cli, from_file):
    os.mkfifo("to"), os.mkfifo("from")
    received = []

    def radio():
        with Path("from").open("rb") as source:
            threading.Thread(target=Path("to").write_bytes, args=[LONG], daemon=True).start()
            received.append(source.read())

    (thread := threading.Thread(target=radio, daemon=True)).start()
    impossible = ["--fft-size", 128, "--prefix", ",".join(map(str, NR)), "--sample-rate", "100GHz"]
    run = cli("flatten", "to", "--datatype", "ci16_le", *impossible, *FAST, "--window", 2, "-o", "from")
    thread.join(DEADLINE)
    assert "slower than the air" in run.err
    assert "slower" not in cli("flatten", "in.ci16", *impossible, *FAST, "--window", 2, "-o", "file.ci16").err
    assert received == [Path("file.ci16").read_bytes()]
