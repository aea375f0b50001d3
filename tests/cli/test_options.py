"""No option is ignored in silence.

Each command is run plainly, and then once more with each of its options. That must change what it prints or writes, or
get a note, or be refused. The options are read from the commands themselves, so a new one fails until `VALUES` has it.
"""

import re
import shlex
import shutil
import sys

import numpy as np
import pytest
import soundfile
from recorded import parts

import lowcrest as lc
from lowcrest import InputError
from lowcrest._cli import main
from lowcrest._cli.app import command_line

CELLS = "--carriers 8 --symbol-count 2 --code qpsk --reserved 1,6 --bandwidth 8MHz --prefix 2 --oversampling 4"
SMALL = "--carriers 6 --symbol-count 1 --code qpsk --reserved 1,3 --bandwidth 8MHz --oversampling 4"
STANDARD = "--frame 802.11a --symbol-count 1 --code qpsk --evm 10% --solver clip-filter --oversampling 2"
PLAIN = {
    "design": [f"{CELLS} -o out", f"{STANDARD} -o out"],
    "compare": [SMALL],
    "tradeoff": [f"{SMALL} --values 0.2"],
    "partition": ["--carriers 4 --symbol-count 1 --code qpsk --count 1 --trials 2 --oversampling 4"],
    "flatten": ["../ofdm.cf32 --fft-size 64 --prefix 16 --evm 10% --solver clip-filter --rounds 2 -o out.cf32"],
    "multisine": ["--harmonics 1..20 --complex"],
    "export": ["../pulse -o out.wav", "../capture.wav -o out.wv"],
    "verify": ["../capture.wav ../other"],
    "demodulate": ["../pulse", "../capture.wav --design ../other"],
    "analyze": ["../pulse", "../capture.wav"],
    "mismatch": ["../other"],
    "simulate": ["../other --target 900m,0m/s,30dB"],
    "ccdf": ["--solver tr-cve --trials 4"],
    "reproduce": ["-o paper"],
}
"""The least that each command needs, so that an option which depends on another is met without it."""

VALUES = dict(
    line.strip().partition(" ")[::2]
    for line in """
    --example radcom | --set symbols.seed=3 | --show-example paper | --description words | --receiver division
    --output other.csv | --plot plot.svg | --table table.csv | --csv table.csv | --checkpoint trials.sqlite

    --frame lte | --symbols ../cells.csv | --code 16qam | --data ../payload.bin | --reserved 2,3 | --carriers 10
    --fft-size 16 | --symbol-count 3 | --informative 2,3 | --pilots 3:-1 | --null 3 | --jammed 3 | --prefix 1
    --window 1 | --bandwidth 4MHz | --carrier-spacing 500kHz | --sample-rate 120MHz | --oversampling 5
    --resource-blocks 6 | --pilot-pattern PP2 | --first-symbol 5 | --modulation 16qam

    --reserved-share 0.05 | --amplitude 0.1,0.2 | --phase-only 0.3 | --evm 5% | --peak-evm 3% | --filter 1,0.5
    --low-pass 3MHz | --pri 20us | --train 2 | --sidelobe-level=-9dB | --sidelobe-beyond 500ns
    --sidelobe-doppler 1kHz | --sidelobe-loss 1dB | --filter-length 2 | --division-loss 0.01dB
    --notch 1MHz,2MHz,10dB | --mask 4MHz:0dB,6MHz:-30dB | --mask-resolution 2MHz | --adjacent=-30dB
    --link-snr 16dB | --code-rate 1/2 | --link-threshold 7dB

    --solver tr-max | --effort low | --rounds 3 | --iterations 2 | --tolerance 0.5 | --trials 3
    --against evm | --values 0.1 | --count 2 | --pmepr 6dB

    --columns halves | --variable x | --decimal comma | --skip-rows 1 | --skip-columns 1 | --blank zero
    --datatype ci16_le | --channel 1 | --segment 1 | --start 30 | --length 100 | --pulse 1

    --tones 1k,2k | --harmonics 1..5 | --amplitudes pink | --phase-steps 128 | --helpers 12..14 | --helper-share 0.2

    --target uhd | --headroom 3dB | --frequency 12MHz | --shell cmd | --played-rate 48MHz | --band -1MHz 1MHz
    --repeats 1 | --design ../third | --bytes 2 | --scale 2

    --gate off | --amplifier soft-limiter | --smoothness 5 | --backoff 1dB | --pd 0.5 | --pfa 1e-2 | --beyond 600ns
    --loss 0.3dB | --clutter 100m,300m,20dB | --propagation-speed 343m/s | --pulses 2 | --taps ../taps.csv
    --range-window hann | --doppler-window hann | --max-range 3km
    """.replace("=-", " -")
    .replace("\n", "|")
    .split("|")
    if line.strip()
)
"""For each option that takes a value, one that is valid and that no plain run has."""

SPECIAL = {
    "ccdf": {"--symbols": "3", "--informative": "3"},
    "simulate": {"--target": "500m,0m/s,30dB", "--amplifier": "rapp"},
    "demodulate": {"--code": "64qam"},
    "analyze": {"--output": "report.html"},
}
"""Where a command has its own meaning for an option."""

UNSEEN = {
    "--threads": "0",
    "--chunk-size": "0",
    "--time-limit": "0s",
    "--search-effort": "0",
    "--seed": "-1",
    "--cfar": "no",
}
"""These need not change the result. That they are heeded shows when a bad value is refused."""

UNTRIED = {"--force", "--snap", "--json", "--scheduler", "--help-all"}
"""The first two only permit something, and every run has the third. The last two have their own tests."""

TIMED = re.compile(r'"(seconds|speed)":|slower than the air|Compiling|: \d+%$')


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    (folder / "payload.bin").write_bytes(b"abcdef")
    (folder / "cells.csv").write_text("1,0,j,-1,1,j,0,1\n")
    (folder / "taps.csv").write_text("1\n0.5\n")
    for name, code in (("pulse", "qpsk"), ("other", "16qam"), ("third", "64qam")):
        options = f"{CELLS} --data payload.bin --code {code} -o {name}"
        assert run(folder, f"design {options}") == 0
    pulse = np.fromfile(folder / "other.sigmf-data", "<c8")
    soundfile.write(folder / "capture.wav", parts(np.tile(np.pad(pulse / 10, (0, 400)), 3)), 32_000_000, "FLOAT")
    cells = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=(12, 64))) * (abs(np.arange(64) - 32) > 6)
    symbols = np.fft.ifft(cells)
    np.hstack([symbols[:, -16:], symbols]).astype("<c8").tofile(folder / "ofdm.cf32")
    return folder


def run(folder, line):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(sys, "argv", ["lowcrest", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
    return stop.value.code or 0


def outcome(inputs, capsys, line, *, with_metadata=False):
    """The exit code, all that is printed but for timings, and what is written.

    A recording's metadata repeats every option, heeded or not, so it counts only if asked for.
    """
    shutil.rmtree(folder := inputs / "run", ignore_errors=True)
    folder.mkdir()
    code, (out, err) = run(folder, line), capsys.readouterr()
    assert "Usage:" not in err, f"The test's own value is at fault: {line}\n{err}"
    files = [path for path in folder.rglob("*") if with_metadata or path.suffix != ".sigmf-meta"]
    printed = [text for text in (out + err).splitlines() if not TIMED.search(text)]
    return code, printed, {path.name: path.is_file() and path.read_bytes() for path in files}


def spellings(name):
    """For each option of a command, the ways to give it. One of a switch's two may be what happens anyway."""
    values = VALUES | UNSEEN | SPECIAL.get(name, {})
    for option in command_line.get_command(None, name).params:
        flag = option.opts[0]
        if option.param_type_name == "option" and flag not in UNTRIED:
            assert option.is_flag or flag in values, f"Give {flag} of {name} an entry in VALUES."
            yield [flag, *option.secondary_opts] if option.is_flag else [f"{flag} {values[flag]}"]


def ignored_options(inputs, capsys, name, plain):
    def tried(option="", **how):
        return outcome(inputs, capsys, f"{name} {plain} --json {option}", **how)

    def is_heeded(option):
        if option.startswith("--description"):
            return tried(option, with_metadata=True) != tried(with_metadata=True)
        return tried(option) != usual

    capsys.readouterr()
    usual = tried()
    assert usual[0] == 0 or name == "reproduce", usual[1]
    assert tried() == usual, "Two plain runs differ, so any option would seem to have an effect."
    return [ways[0] for ways in spellings(name) if not any(map(is_heeded, ways))]


@pytest.mark.usefixtures("sketched")
@pytest.mark.parametrize("name", command_line.commands)
def test_every_option_has_an_effect_or_a_note_or_is_refused(inputs, capsys, monkeypatch, name):
    def stop(count, *, progress, **settings):
        raise InputError(f"The paper takes too long to run for each option. It was given {count} and {settings}.")

    monkeypatch.setattr("lowcrest._cli.commands.reproduce.reproduce", stop)
    ignored = [f"{plain} {option}" for plain in PLAIN[name] for option in ignored_options(inputs, capsys, name, plain)]
    assert not ignored, "\n".join(ignored)


def test_an_option_that_is_dropped_is_found(inputs, capsys, monkeypatch):
    export = lc.export
    monkeypatch.setattr(lc, "export", lambda *files, headroom_db=None, **options: export(*files, **options))
    assert ignored_options(inputs, capsys, "export", PLAIN["export"][0]) == ["--headroom 3dB"]
