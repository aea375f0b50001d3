import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._jobs.studies.summary import Summary

FRAME = ["design", "--frame", "802.11a", "--symbol-count", "6", "--window", "2", "--oversampling", "4", "--effort=low"]


def test_bytes_go_uncoded_and_come_back(cli):
    payload = np.random.default_rng(0).bytes(500)
    Path("payload.bin").write_bytes(payload)
    cli(*FRAME, "--code", "16qam", "--data", "payload.bin", "--link-snr", "29dB", "-o", "frame")
    cli("demodulate", "frame.sigmf-meta", "-o", "back.bin")
    assert Path("back.bin").read_bytes() == payload
    result = lc.load_recording("frame")
    assert result.problem.limits.link == lc.Link(29, code_rate=1)
    assert np.all(result.evm > 0.5)
    assert json.loads(Path("frame.sigmf-meta").read_text())["global"]["lowcrest:version"] == 4
    # A receiver that has only the frame takes its gain from the pilots.
    (0.3j * result.waveform.samples).astype(np.complex64).tofile("raw.cf32")
    cli("demodulate", "raw.cf32", *FRAME[1:-1], "--code", "16qam", "-o", "raw.bin")
    assert Path("raw.bin").read_bytes()[:500] == payload


def test_auto_takes_what_clipping_needs_and_is_far_flatter(cli):
    cli(*FRAME, "--code", "16qam", "--link-snr", "auto", "-o", "frame")
    result = lc.load_recording("frame")
    assert result.problem.limits.link.snr_db == pytest.approx(17.7, abs=0.6)
    assert result.played_pmepr_db < result.clipped.played_pmepr_db - 1.5


def test_a_link_that_cannot_hold_exits_3(cli):
    run = cli(*FRAME, "--code", "qpsk", "--link-snr", "5dB", "--hard-decisions", code=3)
    assert "least link SNR" in run.err


def long_payload(cli, *flags, size=1500, **options):
    Path("payload.bin").write_bytes(np.random.default_rng(0).bytes(size))
    link = "--code", "16qam", "--data", "payload.bin", "--link-snr", "29dB"
    return cli(*FRAME[:5], "--effort=low", *link, *flags, "-o", "long", **options)


@pytest.mark.parametrize("oversampling", ["2", "8"])
def test_a_long_payload_gets_a_window_and_its_link_holds_as_written(cli, oversampling):
    assert "--window defaults to" in long_payload(cli, "--oversampling", oversampling).err
    assert lc.scorecard(lc.load_recording("long")).designed.link_snr_db <= 29
    cli("export", "long.sigmf-meta", "-o", "long.npy")
    cli("demodulate", "long.sigmf-meta", "-o", "back.bin")
    assert Path("back.bin").read_bytes() == Path("payload.bin").read_bytes()


def test_abrupt_joins_miss_the_link_until_export_leaves_gaps(cli):
    run = long_payload(cli, "--window", "0", "--oversampling", "4", code=3)
    assert "Limit MISSED" in run.out
    assert "The joins between frames cause that" in " ".join(run.err.split())
    assert "As written, the link SNR" in cli("export", "long.sigmf-meta", "-o", "joined.npy", code=3).err
    cli("export", "long.sigmf-meta", "-o", "apart.npy", "--pri", "1ms")


def test_a_join_between_two_parts_counts():
    frame, limits = lc.Frame.standard("802.11a", symbol_count=2), lc.Limits(link=lc.Link(29))
    problem = frame.problem(np.random.default_rng(0).bytes(8 * 48), code="16qam", oversampling=4, limits=limits)
    solver, summary = lc.MinPMEPR(effort="low"), Summary()
    assert set(lc.design(problem, solver).status) == {"limit-missed"}
    for cells in problem.symbols:
        part = summary.add(lc.design(replace(problem, symbols=cells[None], reserved=frame.reserved_mask), solver))
        assert part.checks[0].met.all()
    assert summary.status == "limit-missed"
    assert any("joins between frames cause" in note for note in summary.notes)


def test_a_loop_holds_its_link_as_exported(cli):
    cli(*FRAME[:5], *FRAME[7:], "--code", "16qam", "--link-snr", "18dB", "--loop", "-o", "frame")
    cli("export", "frame.sigmf-meta", "-o", "loop.npy")


def test_a_link_with_snr_to_spare_under_an_evm_gets_a_note(cli):
    assert "dB to spare" in cli(*FRAME, "--code", "16qam", "--link-snr", "25dB", "--evm", "10%").err
    assert "dB to spare" not in cli(*FRAME, "--code", "16qam", "--link-snr", "18dB", "--evm", "90%").err
