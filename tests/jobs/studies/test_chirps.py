import numpy as np
import pytest
from scipy.signal import correlate, resample
from scipy.signal.windows import taylor

import lowcrest as lc

LOW = lc.MinPMEPR(effort="low")
LINEAR, NONLINEAR = "weighted linear chirp", "nonlinear chirp"


def row_of(limit, pulses=1, carriers=64, notches=(), **options):
    data = np.random.default_rng(0).random((pulses, 1, carriers)).argsort() < carriers // 8
    limits = lc.Limits(reserved_share=0.85, sidelobes=limit, notches=notches)
    grid = {"oversampling": 4, "carrier_spacing": 20e6 / carriers, "converter": True}
    problem = lc.Problem(lc.random_symbols("qpsk", data.shape), ~data, limits=limits, **grid | options)
    return lc.compare(problem, solvers=[LOW])["min-pmepr"]


def test_only_a_sidelobe_limit_brings_chirps():
    assert row_of(None).chirps is None


@pytest.mark.parametrize(
    ("limit", "options"),
    [
        (lc.SidelobeLimit(-40, 160e-9, loss_db=1), {"pulses": 3}),
        (lc.SidelobeLimit(-35, 160e-9), {"pulses": 2, "train": True, "pri": 50e-6}),
        (lc.SidelobeLimit(-35, 160e-9, loss_db=1), {"loop": True}),
        (lc.SidelobeLimit(-22, 160e-9), {"prefix": 8, "window": 2, "notches": [lc.Notch(12e6, 14e6, 20)]}),
    ],
)
def test_the_design_reads_as_in_its_scorecard_and_the_chirps_meet_its_limit(limit, options):
    row = row_of(limit, **options)
    ours, score = row.chirps.figures["design"], row.score
    assert ours["peak_sidelobe_db"] == pytest.approx(score.peak_sidelobe_db, abs=0.1)
    assert ours["snr_db"] == pytest.approx(score.mismatched_snr_db or score.matched_snr_db, abs=0.1)
    assert ours["worst_cross_correlation_db"] == score.worst_cross_correlation_db
    for check in row.result.checks:
        assert "notch" not in check.label or ours[check.label] == pytest.approx(np.max(check.reached_db))
    assert max(row.chirps.figures[name]["peak_sidelobe_db"] for name in (LINEAR, NONLINEAR)) <= limit.level_db


def test_the_linear_chirp_is_no_weaker_than_a_textbook_one_and_a_note_says_that_it_wins():
    chirp = np.exp(1j * np.pi * (np.arange(1024) - 511.5) ** 2 / 4096)  # 20 MHz at 80 MS/s.
    weighted = chirp * taylor(chirp.size, 5, 38)
    output = abs(resample(correlate(chirp, weighted), 4 * 2047))
    level_db = 20 * np.log10(output[4 * (1023 + 8) :].max() / output.max())
    loss_db = 10 * np.log10(np.vdot(weighted, weighted).real * chirp.size / abs(np.vdot(weighted, chirp)) ** 2)

    chirps = row_of(lc.SidelobeLimit(level_db, 100e-9, loss_db=1), carriers=256).chirps
    linear, noise = chirps.figures[LINEAR], chirps.figures["PRO-FM"]
    assert linear["peak_sidelobe_db"] <= level_db
    assert linear["filter_loss_db"] <= loss_db
    assert linear["doppler_sidelobe_db"] < noise["doppler_sidelobe_db"] - 6
    # An up-chirp's filter spreads a down-chirp over 2 T B cells, with a Fresnel ripple.
    assert linear["worst_cross_correlation_db"] == pytest.approx(-10 * np.log10(2 * 256), abs=3)
    assert any(LINEAR in note.lower() and "SNR" in note for note in chirps.notes)
    assert "nonlinear chirp" in str(chirps)
