"""Frames as their standards time and map them."""

import json
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._files.designs import recording
from lowcrest._problem.frames import stream

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUICK = ["--solver", "tr-cve", "--iterations", 2]
LTE = ["--frame", "lte", "--resource-blocks", 6, "--reserved", "1..6", "--window", 2, "--oversampling", 4]


def one_long_frame(result):
    """All the frames as the symbols of one pulse, between which the window overlaps of itself."""
    waveform = result.waveform
    cells = waveform.symbols.reshape(-1, waveform.symbols.shape[-1])
    prefix = np.resize(waveform.prefix, len(cells))
    return lc.Waveform(cells, oversampling=waveform.oversampling, prefix=prefix, window=waveform.window)


@pytest.fixture(params=["whole", "long"])
def subframes(request, cli, monkeypatch):
    monkeypatch.setattr(stream, "_PART_SAMPLES", 1)
    if request.param == "long":
        monkeypatch.setattr(recording, "_MOST_KEPT_PULSES", 1)
    Path("payload.bin").write_bytes(np.random.default_rng(0).bytes(1100))
    figures = cli("design", *LTE, *QUICK, "--code", "3gpp-qpsk", "--data", "payload.bin", "-o", "lte", "--json").json
    return one_long_frame(lc.load_recording("lte")).samples, figures


def test_subframes_with_a_window_are_recorded_a_millisecond_apart(cli, subframes):
    expected, figures = subframes
    assert expected.size == 5 * 7680 + 8
    np.testing.assert_allclose(np.fromfile("lte.sigmf-data", "<c8"), expected, atol=1e-4)
    found = cli("analyze", "lte.sigmf-meta", "--json").json
    assert found["played_pmepr_db"] == pytest.approx(figures["played_pmepr_db"], abs=0.02)
    assert cli("analyze", "lte.sigmf-meta", "--pulse", 3, "--json").json["sample_count"] == 7688


def test_subframes_with_a_window_are_exported_a_millisecond_apart(cli, subframes):
    expected = subframes[0]
    endless = expected[:-8] + np.pad(expected[-8:], (0, expected.size - 16))
    twice = np.pad(expected, (0, 5 * 7680)) + np.pad(expected, (5 * 7680, 0))
    for flags, wanted in ([], expected), (["--pri", "1ms"], endless), (["--count", 2], twice):
        scale = cli("export", "lte.sigmf-meta", "-o", "out.npy", "--force", "--json", *flags).json["scale"]
        np.testing.assert_allclose(np.load("out.npy") / scale, wanted, atol=1e-4)
    assert lc.export("lte.sigmf-meta", "slow.npy", sample_rate=3e6).samples == 5 * 3000 + 4
    assert (
        "shorter than the pulse, which lasts 1 ms"
        in cli("export", "lte.sigmf-meta", "-o", "x.npy", "--pri", "999us", code=2).err
    )


def test_frames_that_were_recorded_end_to_end_are_played_so(cli):
    old = FIXTURES / "recording-v2-long.sigmf-meta"
    scale = lc.export(old, "out.npy").scale
    np.testing.assert_allclose(
        np.load("out.npy") / scale, np.fromfile(old.with_suffix(".sigmf-data"), "<c8"), atol=1e-5
    )
    assert json.loads(old.read_text())["global"]["lowcrest:problem"]["window"]


@pytest.mark.parametrize(
    ("frame", "code", "own"),
    [
        ("802.11a", "bpsk", "802.11-bpsk"),
        ("802.11a", "qpsk", "802.11-qpsk"),
        ("802.11a", "16qam", None),
        ("lte", "16qam", "3gpp-16qam"),
    ],
)
def test_a_mapping_that_is_not_the_standards_gets_a_note(cli, frame, code, own):
    Path("payload.bin").write_bytes(data := bytes(range(251, 0, -19)))
    flags = [
        "--frame",
        frame,
        *["--resource-blocks", 6] * (frame == "lte"),
        "--reserved",
        3,
        "--data",
        "payload.bin",
        *QUICK,
    ]
    assert (f"give --code {own}" in cli("design", *flags, "--code", code).err) == bool(own)
    assert "own mapping" not in cli("design", *flags, "--code", own or code, "-o", "own").err
    cli("demodulate", "own.sigmf-meta", "-o", "out.bin")
    assert Path("out.bin").read_bytes() == data


@pytest.mark.parametrize(
    ("keys", "prefix", "note"),
    [
        ("version = 3", 256, None),
        ("version = 3\nprefix = 4096", 4096, "1/8 with PP7. It allows 1/128 .a prefix of 256"),
        ("version = 2", 4096, "1/8 with PP7"),
    ],
)
def test_dvbt2_takes_a_guard_that_its_pilot_pattern_allows(tmp_path, recwarn, keys, prefix, note):
    spec = tmp_path / "spec.toml"
    spec.write_text(f"{keys}\nfft_size = '32K'\nframe = {{name = 'dvb-t2', pilot_pattern = 7}}\nsymbols.code = 'qpsk'")
    if note:
        with pytest.warns(UserWarning, match=note):
            assert lc.load_spec(spec).problem.prefix == prefix
    else:
        assert (lc.load_spec(spec).problem.prefix, len(recwarn)) == (prefix, 0)


@pytest.mark.parametrize("pri", [None, 4e-6])
def test_verify_takes_a_neighbours_ramp_for_no_error(tmp_path, pri):
    frame = lc.Frame.standard("802.11a", window=4, reserved=[3])
    result = lc.design(frame.problem(lc.random_symbols("4qam", frame.capacity), oversampling=4), lc.TRCVE())
    lc.export(result, tmp_path / "burst.npy", count=4, pri=pri)
    found = lc.verify(np.pad(np.load(tmp_path / "burst.npy"), 99), result, sample_rate=80e6, pri=pri)
    assert found.evm < 1e-4
    np.testing.assert_allclose(found.delays * 80e6, 99 + 320 * np.arange(4), atol=1e-3)
