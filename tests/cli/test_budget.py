"""Designs whose data moves, or that keep to a mask, from flags to recordings and back."""

import re
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._files.designs import recording
from lowcrest._problem.frames import stream

NR = ["--frame", "nr", "--resource-blocks", 4, "--carrier-spacing", "30kHz", "--symbol-count", 4, "--window", 2]
WIFI = ["--frame", "802.11a", "--symbol-count", 2, "--window", 1, "--code", "802.11-qpsk"]
QUICK = ["--oversampling", 4, "--effort", 0.1]


def designed(cli, *flags, code=0):
    run = cli("design", *QUICK, *flags, "-o", "pulse", "--force", "--json", code=code)
    return lc.load_recording("pulse"), run.json


@pytest.mark.parametrize("is_long", [False, True])
def test_64qam_at_8_percent_returns_its_bytes(cli, monkeypatch, is_long):
    monkeypatch.setattr(stream, "_PART_SAMPLES", 1)
    monkeypatch.setattr(recording, "_MOST_KEPT_PULSES", 1 if is_long else 9)
    Path("payload.bin").write_bytes(data := np.random.default_rng(0).bytes(400))
    result, _ = designed(
        cli, *NR, "--reserved", "12..23", "--code", "3gpp-64qam", "--data", "payload.bin", "--evm", "8%"
    )
    ideal = result.problem.frame.problem(data, code="3gpp-64qam", limits=result.problem.limits).symbols
    np.testing.assert_allclose(result.problem.symbols, ideal, atol=1e-12)
    assert np.all((result.evm > 0.07) & (result.evm < 0.080001))
    assert abs(result.waveform.symbols - ideal)[result.problem.roles == 1].max() < 0.80001 / np.sqrt(42)

    cli("export", "pulse.sigmf-meta", "-o", "pulse.ci16", "--target", "uhd")
    found = cli(
        "demodulate", "pulse.ci16", "--datatype", "ci16_le", "--design", "pulse.sigmf-meta", "-o", "out.bin", "--json"
    )
    assert Path("out.bin").read_bytes() == data
    assert found.json["evm"] == pytest.approx(np.mean(result.evm), abs=0.005)


def test_cells_that_may_cross_a_boundary_are_all_kept(cli, monkeypatch):
    monkeypatch.setattr(stream, "_PART_SAMPLES", 1)
    monkeypatch.setattr(recording, "_MOST_KEPT_PULSES", 1)
    Path("payload.bin").write_bytes(data := np.random.default_rng(0).bytes(400))
    flags = [*NR, "--code", "3gpp-64qam", "--data", "payload.bin", "--evm", "20%", "--peak-evm", "inf"]
    result, _ = designed(cli, *flags)
    assert np.array_equal(
        result.problem.symbols,
        result.problem.frame.problem(data, code="3gpp-64qam", limits=result.problem.limits).symbols,
    )
    assert result.problem.limits.peak_evm == np.inf
    monkeypatch.setattr(recording, "_MOST_IDEAL_CELLS", 1000)
    assert "default peak_evm" in cli("design", *flags, "-o", "longer", code=2).err


def test_verify_compares_a_capture_with_the_cells_that_were_sent(cli):
    result, _ = designed(cli, *WIFI, "--evm", "-15dB")
    assert result.evm == pytest.approx(10 ** (-15 / 20), rel=0.01)
    assert lc.verify(np.pad(result.waveform.samples, 50), "pulse.sigmf-meta", sample_rate=80e6).evm < 1e-3


@pytest.mark.parametrize(
    ("flags", "mask", "adjacent_db"),
    [
        ([*WIFI, "--mask", "standard"], lc.Mask([9e6, 11e6, 20e6, 30e6], [0, -20, -28, -40], resolution=1e5), None),
        (
            [*WIFI, "--mask=-9MHz:-3,12MHz:-20dB", "--mask-resolution", "1MHz"],
            lc.Mask([-9e6, 12e6], [-3, -20], resolution=1e6),
            None,
        ),
        ([*WIFI, "--adjacent", "-25dB"], None, -25),
        ([*NR, "--code", "3gpp-qpsk", "--mask", "standard"], None, -45),
    ],
)
def test_masks_reach_the_recording(cli, flags, mask, adjacent_db):
    result, figures = designed(cli, *flags, "--evm", "10%")
    assert (result.problem.limits.mask, result.problem.limits.adjacent_db) == (mask, adjacent_db)
    assert [check["met"] for check in figures["checks"]] == [True]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--evm", "17.5"], "--evm 17.5%"),
        (["--evm", "25dB"], "negative"),
        (["--evm", "17,5%"], "decimal point"),
        ([], "--evm 10%"),
        (["--evm", "10%", "--solver", "tr-cve", "--set", "solver.effort="], "cannot honour the evm limit"),
        (["--evm", "10%", "--mask", "9MHz,11MHz"], "9MHz:0dB"),
        (["--evm", "10%", "--mask", "bluetooth"], "Unknown mask"),
        (["--evm", "10%", "--mask-resolution", "1MHz"], "needs its offsets"),
        (["--evm", "10%", "--mask", "standard", "--mask-resolution", "1MHz"], "no meaning"),
    ],
)
def test_bad_budgets_and_masks_name_the_mend(cli, flags, message):
    assert message in cli("design", *WIFI, *flags, code=2).err


@pytest.mark.parametrize(
    ("flags", "mend"),
    [
        (["--mask", "5MHz:-30dB"], "among the carriers that bear data.*Start the mask outside"),
        (["--mask", "9MHz:-90dB"], "a longer window"),
        (["--adjacent", "-90dB"], "a low-pass"),
    ],
)
def test_a_mask_out_of_reach_names_the_mend(cli, flags, mend):
    _, figures = designed(cli, *WIFI, "--symbol-count", 1, "--evm", "5%", *flags, code=3)
    assert re.search(f"Limit missed.*{mend}.*is reachable", " ".join(figures["notes"]))


def test_no_lower_bound_is_printed_under_a_budget(cli):
    result, figures = designed(cli, *WIFI, "--evm", "10%", "--bound")
    assert figures["lower_bound"] is None
    assert any("No lower bound" in note for note in figures["notes"])
    with pytest.raises(lc.InputError, match="No floor is proved"):
        lc.pmepr_lower_bound(result.problem)
