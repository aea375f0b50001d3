"""The scorecard's link SNR, the clipped frame under a link, and the notes on both."""

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import lowcrest as lc
from lowcrest._files.specs.spec import example_path
from lowcrest._results.baseline import clipped, unreserved
from lowcrest._results.scoring.score import score

QUICK = lc.MinPMEPR(effort="low")


def wifi(code="qpsk", reserved=(), frames=1, **limits):
    frame = lc.Frame.standard("802.11a", symbol_count=8, reserved=reserved, window=2)
    data = lc.random_symbols(code, frames * frame.capacity)
    return frame.problem(data, oversampling=4, converter=True, limits=lc.Limits(**limits))


@functools.cache
def linked():
    return lc.design(wifi("16qam", link=lc.Link(20)), QUICK)


def peak_per_carrier_db(sent):
    """The highest played power of any pulse, shared among the 52 carriers."""
    means = np.sum(abs(sent.waveform.samples) ** 2, -1) / (8 * 320)
    return 10 * np.log10(np.max(means * sent.played_pmepr) / 52)


def test_a_design_that_gives_up_carriers_faces_a_stronger_code():
    card = lc.scorecard(lc.design(lc.load_spec(example_path("budgets")).problem))
    assert [each.code_rate for each in card.values()] == [9 / 16, 9 / 16, 3 / 4]
    assert (card.clipped.link_snr_db, card["designed"].link_snr_db) == pytest.approx((7.6, 8.4), abs=0.15)
    assert "Link SNR, code rate 3/4" in str(card)
    assert "Power of a data cell" not in str(card)
    assert card.figures["designed"]["data_power_db"] > card.clipped.data_power_db + 1.5
    assert re.match(r"Clipping matches this design at the same link SNR.*--link-snr 8\.\ddB", card.notes[-1])


@pytest.mark.parametrize("code", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "256qam"])
def test_exact_cells_need_the_threshold_under_their_peak(code):
    plain = unreserved(wifi(code, link=lc.Link(30, threshold_db=13)))
    assert score(plain).link_snr_db == pytest.approx(13 + peak_per_carrier_db(plain), abs=0.02)


@pytest.mark.parametrize("scale", [1, 1e-120])
def test_a_batch_of_hard_decisions_is_pooled_at_one_gain(scale):
    problem = replace(wifi(link=lc.Link(15, threshold_db=7, hard=True)), frame=None)
    cells = np.where(problem.symbols != 0, lc.random_symbols("4qam", (3, 8, 64)), 0)
    problem = replace(problem, symbols=cells * scale, reserved=[])
    sent = clipped(unreserved(problem), 0.3)
    moved = sent.waveform.symbols[cells != 0] / scale
    margins = moved.view(float) * np.sign(cells[cells != 0].view(float))
    needed_db = brentq(lambda db: norm.sf(margins * np.sqrt(2 * 10 ** (db / 10))).mean() - norm.sf(10**0.35), 0, 40)
    expected_db = needed_db + peak_per_carrier_db(sent) - 20 * np.log10(scale)
    assert score(sent, judged_as=problem).link_snr_db == pytest.approx(expected_db, abs=0.05)


def test_data_on_no_constellation_keeps_the_power_of_a_cell():
    cells = np.random.default_rng(0).normal(size=(4, 64)).view(complex)
    card = lc.scorecard(lc.design(lc.Problem(cells, [1, 5, 20]), QUICK))
    assert (card.designed.link_snr_db, "Power of a data cell" in str(card), "Link SNR" in str(card)) == (
        None,
        True,
        False,
    )


def test_a_long_payload_is_uncoded_and_has_one_automatic_link(cli, monkeypatch):
    monkeypatch.setattr("lowcrest._problem.frames.stream._PART_SAMPLES", 1)
    Path("payload").write_bytes(np.random.default_rng(0).bytes(240))
    flags = "--frame", "802.11a", "--symbol-count", 4, "--window", 2, "--oversampling", 4, "--effort", "low"
    report = cli(
        "design", *flags, "--data", "payload", "--code", "qpsk", "--link-snr", "auto", "-o", "x", "--json"
    ).json
    found, (check,) = report["scorecard"]["designed"], report["checks"]
    assert (report["pulses"], found["code_rate"], check["met"]) == (5, 1, True)
    assert found["link_snr_db"] == pytest.approx(lc.scorecard(lc.load_recording("x")).designed.link_snr_db, abs=0.01)
    assert found["link_snr_db"] == pytest.approx(check["ceiling_db"], abs=0.3)


def test_an_automatic_link_takes_what_clipping_at_the_standards_evm_needs():
    needed_db = lc.scorecard(lc.design(wifi(evm=10 ** (-13 / 20)), lc.ClipFilter())).clipped.link_snr_db
    assert needed_db <= lc.design(wifi(link=lc.Link()), QUICK).problem.limits.link.snr_db < needed_db + 0.1


@pytest.mark.parametrize(("code", "snr_db", "holds"), [("qpsk", 12, True), ("16qam", 19, True), ("16qam", 14, False)])
def test_the_clipped_frame_is_as_good_as_a_sweep_of_the_evm(code, snr_db, holds):
    plain = unreserved(wifi(code, link=lc.Link(snr_db)))
    ours, *swept = (score(clipped(plain, evm), brief=True) for evm in (None, *np.geomspace(0.04, 0.7, 40)))
    held = [each.played_pmepr_db for each in swept if each.link_snr_db <= snr_db]
    assert bool(held) == (ours.link_snr_db <= snr_db) == holds
    if holds:
        assert ours.played_pmepr_db < min(held) + 0.1
    else:
        assert ours.link_snr_db < min(each.link_snr_db for each in swept) + 0.1


def test_an_evm_caps_the_clipped_frame_too():
    assert 0.095 < clipped(unreserved(wifi(link=lc.Link(20), evm=0.1))).evm <= 0.1


def test_notes_say_what_a_link_costs_and_give_no_advice_on_reserved_cells():
    notes = "\n".join([*linked().notes, *lc.scorecard(linked()).notes])
    assert [each for each in ("conformance test", "--division-loss", "near range sidelobes") if each not in notes] == []
    assert not re.search(r"(?<!un)reserved|Clipping", notes)


def test_a_link_that_cannot_hold_names_an_snr_that_can():
    note = lc.design(wifi(link=lc.Link(7)), QUICK).notes[0]
    least_db = float(re.search(r"least link SNR .* is ([\d.]+) dB", note)[1])
    assert lc.design(wifi(link=lc.Link(least_db)), QUICK).status != "limit-missed"


@pytest.mark.usefixtures("sketched")
def test_a_trade_off_sets_the_design_against_clipping_at_each_link_snr(cli):
    flags = "--frame", "802.11a", "--symbol-count", 8, "--code", "16qam", "--window", 2, "--oversampling", 4
    run = cli(
        "tradeoff", *flags, "--effort", "low", "--against", "link", "--values", "19,21dB", "--plot", "t.png", "--json"
    )
    low, high = points = run.json["points"]
    assert all(max(each["link_snr_db"], each["clipped_link_snr_db"]) <= each["value"] for each in points)
    assert high["played_pmepr_db"] < low["played_pmepr_db"] < high["clipped_played_pmepr_db"] - 1


def test_the_plot_of_a_link_keeps_its_constellation_readable():
    cells = lc.plot(linked()).axes[7]
    assert (cells.get_xlim(), cells.get_title().endswith("% lie further out")) == ((-2.5, 2.5), True)
