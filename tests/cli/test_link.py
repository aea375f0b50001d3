import json
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc

BURST = ["design", "--frame", "802.11a", "--symbol-count", "6", "--window", "2", "--oversampling", "4", "--effort=low"]


def test_bytes_go_uncoded_and_come_back(cli):
    payload = np.random.default_rng(0).bytes(500)
    Path("payload.bin").write_bytes(payload)
    cli(*BURST, "--code", "16qam", "--data", "payload.bin", "--link-snr", "29dB", "-o", "burst")
    cli("demodulate", "burst.sigmf-meta", "-o", "back.bin")
    assert Path("back.bin").read_bytes() == payload
    result = lc.load_recording("burst")
    assert result.problem.limits.link == lc.Link(29, code_rate=1)
    assert np.all(result.evm > 0.5)
    assert json.loads(Path("burst.sigmf-meta").read_text())["global"]["lowcrest:version"] == 4
    # A receiver that has only the frame takes its gain from the pilots.
    (0.3j * result.waveform.samples).astype(np.complex64).tofile("raw.cf32")
    cli("demodulate", "raw.cf32", *BURST[1:-1], "--code", "16qam", "-o", "raw.bin")
    assert Path("raw.bin").read_bytes()[:500] == payload


def test_auto_takes_what_clipping_needs_and_is_far_flatter(cli):
    cli(*BURST, "--code", "16qam", "--link-snr", "auto", "-o", "burst")
    result = lc.load_recording("burst")
    assert result.problem.limits.link.snr_db == pytest.approx(17.7, abs=0.6)
    assert result.played_pmepr_db < result.clipped.played_pmepr_db - 1.5


def test_a_link_that_cannot_hold_exits_3(cli):
    run = cli(*BURST, "--code", "qpsk", "--link-snr", "5dB", "--hard-decisions", code=3)
    assert "least link SNR" in run.err
