from dataclasses import replace

import numpy as np
import pytest
from coded_links import played_peak

import lowcrest as lc
from lowcrest._base.jit.buffers import guarded
from lowcrest._problem.checks import limit_checks

QUICK = lc.MinPMEPR(effort="low")
WIFI = lc.Frame.standard("802.11a")


def burst(link, code="16qam", *, frames=1, symbols=6, reserved=(), options=None, **limits):
    frame = lc.Frame.standard("802.11a", symbol_count=symbols, window=2, reserved=reserved)
    data = lc.random_symbols(code, frames * frame.capacity, seed=3)
    return frame.problem(data, oversampling=4, limits=lc.Limits(link=link, **limits), **(options or {}))


@pytest.mark.parametrize(
    ("code", "link"),
    [
        ("bpsk", lc.Link(8)),
        ("qpsk", lc.Link(12, hard=True)),
        ("qpsk", lc.Link(2, code_rate=0.2)),
        ("8psk", lc.Link(15)),
        ("16qam", lc.Link(27, code_rate=1)),
        ("64qam", lc.Link(25)),
        ("1024qam", lc.Link(37)),
    ],
)
def test_the_search_spends_the_whole_link_and_holds_the_pilots(code, link):
    result = lc.design(burst(link, code), QUICK)
    [check], is_held = result.checks, ~result.data_mask
    assert link.snr_db - 0.05 < check.reached_db <= link.snr_db
    assert result.played_pmepr_db < result.unreserved.played_pmepr_db - 3
    np.testing.assert_array_equal(result.waveform.symbols[is_held], result.problem.symbols[is_held])


@pytest.mark.parametrize(
    "more",
    [
        {"evm": 0.3},
        {"evm": 0, "reserved": [-26, -18, -3, 5, 14, 25]},
        {"reserved": [-26, -18, -3, 5, 14, 25], "reserved_share": 0.1},
        {"division_loss_db": 3.7},
        {"mask": WIFI.mask, "adjacent_db": -42},
        {"sidelobes": lc.SidelobeLimit(-20, 200e-9)},
        {"options": {"transmit_filter": [1e3, 2e3, 1e3]}},
        {"options": {"transmit_filter": lc.LowPass(10e6), "loop": True}},
        {"options": {"train": True}, "frames": 3},
    ],
    ids=lambda more: next(iter(more)),
)
def test_a_link_combines_with_the_other_limits(more):
    result = lc.design(burst(lc.Link(19), **more), QUICK)
    assert all(np.all(check.met) for check in result.checks)
    assert np.all(result.evm <= more.get("evm", np.inf))
    assert np.all(result.reserved_share <= more.get("reserved_share", 1))
    assert np.all(result.played_pmepr_db < (6 if "evm" in more else 3.7))


def test_a_batch_has_one_ceiling_and_each_pulse_its_own_result():
    problem = burst(lc.Link(18, threshold_db=11.7), frames=3)
    result = lc.design(problem, QUICK)
    peaks_db = [10 * np.log10(played_peak(pulse) / 52) for pulse in result.waveform.samples]
    np.testing.assert_allclose(peaks_db, 18 - 11.7, atol=0.03)
    alone = lc.design(replace(problem, symbols=problem.symbols[1], reserved=[]), QUICK, threads=1)
    np.testing.assert_array_equal(alone.waveform.symbols, result.waveform.symbols[1])


def test_the_check_fails_for_a_high_peak_and_for_lost_bits_alike():
    result = lc.design(burst(lc.Link(13), "qpsk"), QUICK)
    problem, sent = result.problem, result.waveform.symbols
    for gain_db in (1, -1):
        [check] = limit_checks(problem, sent * 10 ** (gain_db / 20))
        assert check.reached_db == pytest.approx(14, abs=0.05)


def test_a_link_that_cannot_hold_names_the_least_snr_that_can():
    missed = lc.design(burst(lc.Link(12)), QUICK)
    least_db = np.ceil(10 * missed.checks[0].reached_db) / 10
    assert missed.status == "limit-missed"
    assert f"{least_db:g} dB" in " ".join(missed.notes)
    assert lc.design(burst(lc.Link(least_db))).checks[0].met
    assert not lc.design(burst(lc.Link(least_db - 0.3)), QUICK).checks[0].met


def test_each_constellation_of_a_mixed_pulse_is_demapped_as_its_own():
    cells = np.vstack([lc.random_symbols(code, (3, 48), seed=1) for code in ("bpsk", "16qam")])
    result = lc.design(lc.Problem(1e-9j * cells, [], oversampling=4, limits=lc.Limits(link=lc.Link(18))), QUICK)
    assert result.checks[0].met
    assert ((result.waveform.symbols / 1e-9j / cells)[:3].real > 0).all()


@pytest.mark.parametrize("code", ["bpsk", "8psk", "16qam"])
def test_the_kernels_stay_within_their_buffers(code):
    cells = lc.random_symbols(code, (2, 3, 21))
    problem = lc.Problem(cells, [4], oversampling=5, prefix=3, train=True, limits=lc.Limits(link=lc.Link(25)))
    with guarded():
        careful = lc.design(problem, QUICK, threads=1)
    np.testing.assert_array_equal(careful.waveform.symbols, lc.design(problem, QUICK, threads=1).waveform.symbols)


def test_refusals():
    with pytest.raises(lc.InputError, match="cannot honour the link limit"):
        lc.design(burst(lc.Link(18)), lc.ClipFilter())
    noise = np.random.default_rng(0).normal(size=(2, 64))
    for link in (lc.Link(18), lc.Link()):
        with pytest.raises(lc.InputError, match="QAM"):
            lc.design(lc.Problem(noise, [], limits=lc.Limits(link=link)))
    for wrong in ({"code_rate": 75}, {"code_rate": 0}, {"snr_db": np.nan}, {"threshold_db": 1e9}, {"hard": "no"}):
        with pytest.raises(lc.InputError, match=next(iter(wrong))):
            lc.Link(**wrong)
    with pytest.raises(lc.InputError, match="link must be a Link"):
        lc.Limits(link=18)
