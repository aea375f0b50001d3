import functools
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample

import lowcrest as lc
from lowcrest._results.scoring.card import score_table, scorecard_of
from lowcrest._results.scoring.score import ROWS, ScoreRow, score

QUICK = lc.MinPMEPR(effort="low")
SCATTERED = [-26, -23, -18, -11, -3, 5, 14, 19, 23, 26]


def wifi(reserved=SCATTERED, code="qpsk", frames=(), window=2, **limits):
    frame = lc.Frame.standard("802.11a", symbol_count=8, reserved=reserved, window=window)
    data = lc.random_symbols(code, int(np.prod(frames)) * frame.capacity)
    return frame.problem(data, oversampling=4, converter=True, limits=lc.Limits(**limits))


@functools.cache
def spending_both():
    return lc.design(wifi(code="16qam", reserved_share=0.2, evm=0.1), QUICK)


def decibels(ratio):
    return 10 * np.log10(ratio)


def test_each_figure_is_what_a_plain_sum_gives():
    result = spending_both()
    found, x, data = lc.scorecard(result).designed, result.waveform.samples, result.problem.frame.data_mask
    sent, ideal = result.waveform.symbols[data], result.problem.symbols[data]
    peak = np.max(abs(resample(np.pad(x, 2 * x.size), 16 * 5 * x.size)) ** 2)
    cell = abs(np.vdot(ideal, sent)) ** 2 / np.vdot(ideal, ideal).real / data.sum()
    density, hertz = abs(np.fft.fft(x, 2**18)) ** 2, np.fft.fftfreq(2**18, 1 / 80e6)
    own, *others = (density[abs(hertz - centre) < 26.5 * 312.5e3].sum() for centre in (0, -20e6, 20e6))
    levels = abs(resample(np.fft.ifft(abs(np.fft.fft(x, 2**13)) ** 2), 2**17)) ** 2
    widths = np.arange(2**17) / 16 / 80e6 / found.main_lobe_width
    near_db = decibels(levels[(widths >= 5) & (widths < 10)].max() / levels[0])
    assert found.near_sidelobe_db == pytest.approx(near_db, abs=0.1)
    assert found.figures == pytest.approx(
        {
            "link_snr_db": found.link_snr_db,  # See test_link_snr.py.
            "code_rate": 3 / 4,
            "near_sidelobe_db": found.near_sidelobe_db,
            "played_pmepr_db": decibels(peak * 4 * 8 * 80 / np.sum(abs(x) ** 2)),
            "adjacent_db": decibels(max(others) / own),
            "matched_snr_db": -result.played_pmepr_db,
            "division_snr_db": decibels(
                0.8 * 52**2 * 8 / np.sum(abs(result.waveform.symbols[result.active_mask]) ** -2) / peak
            ),
            "peak_sidelobe_db": lc.peak_sidelobe_db(x),
            "integrated_sidelobe_db": lc.integrated_sidelobe_db(x),
            "far_sidelobe_db": lc.peak_sidelobe_db(x, 80e6, beyond=10 * found.main_lobe_width),
            "main_lobe_width": 2 * lc.range_resolution(x, 80e6) / 299792458,
            "range_resolution": lc.range_resolution(x, 80e6),
            "mismatched_snr_db": None,
            "cross_correlation_db": None,
            "worst_cross_correlation_db": None,
            "data_rate": 38 * 4 / 4e-6,
            "rate_given_up": 10 / 48,
            "evm": np.linalg.norm(sent - ideal) / np.linalg.norm(ideal),
            "data_power_db": decibels(cell / peak),
            "strongest_carrier_db": decibels(np.mean(abs(result.waveform.symbols) ** 2, 0).max() / cell),
        },
        abs=0.01,
    )
    assert found.evm == pytest.approx(0.1, rel=1e-3)


def test_the_unreserved_frame_has_the_whole_rate_and_no_error():
    found = lc.scorecard(spending_both())["unreserved"]
    assert (found["data_rate"], found.rate_given_up, found.evm) == (pytest.approx(48e6), 0, 0)


def test_the_clipped_frame_keeps_the_rate_and_spends_the_same_evm():
    found = lc.scorecard(spending_both()).clipped
    assert (found.data_rate, found.rate_given_up, found.evm) == pytest.approx((48e6, 0, 0.1), rel=1e-3)


def test_a_note_says_when_clipping_alone_does_better():
    assert re.match("Clipping alone .*--evm 22.4%", lc.scorecard(lc.design(wifi([-3, 14]), QUICK)).notes[-1])
    assert not any("Clipping" in note for note in lc.scorecard(spending_both()).notes)


def test_a_pulse_without_data_has_no_link():
    result = lc.design(lc.Problem(np.zeros((1, 16)), range(16), limits=lc.Limits(amplitude=(1, 1))), QUICK)
    card = lc.scorecard(result)
    assert (card.clipped, card.figures["clipped"], card.designed.evm, card.unreserved.data_rate) == (None,) * 4
    assert "Data link" not in str(card)


def test_a_train_has_the_sidelobes_of_its_sum_from_where_its_limit_begins():
    limits = lc.Limits(sidelobes=lc.SidelobeLimit(-30, 3 / 16))
    problem = lc.Problem(lc.random_symbols("qpsk", (4, 1, 16)), range(2, 14), train=True, limits=limits)
    result = lc.design(problem, QUICK)
    assert lc.scorecard(result).designed.peak_sidelobe_db == pytest.approx(result.checks[0].reached_db, abs=0.01)
    clipped = lc.train_sidelobes(result.clipped.waveform.samples, problem.sample_rate, 9, beyond=3 / 16, dopplers=0)
    assert lc.scorecard(result).clipped.peak_sidelobe_db == pytest.approx(clipped.levels_db[0], abs=0.01)


@pytest.mark.parametrize("scale", [1, 1e-150])
def test_parts_pool_to_the_score_of_the_whole(scale):
    cells = lc.random_symbols("16qam", (20, 2, 16)) * np.linspace(1, 3, 20)[:, None, None] * scale
    whole, *parts = (
        lc.design(lc.Problem(each, [1, 5, 6, 12], oversampling=4), lc.TRCVE()) for each in (cells, cells[:7], cells[7:])
    )
    pooled = scorecard_of({"all": parts[1]}, earlier=scorecard_of({"all": parts[0]}))["all"]
    expected = {name: value for name, value in score(whole).figures.items() if value is not None}
    assert {name: pooled[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    brief = score(parts[0], brief=True) + score(parts[1], brief=True)
    assert (brief.played_pmepr_db, brief.adjacent_db) == (pytest.approx(pooled.played_pmepr_db), None)


def test_the_division_gain_of_a_long_payload_is_pooled(cli):
    Path("payload").write_bytes(np.random.default_rng(0).bytes(3000))
    frames = "--frame", "802.11a", "--symbol-count", 2, "--reserved=-26,-18,-11,-3,5,14,19,26", "--oversampling", 4
    options = "--data", "payload", "--code", "802.11-16qam", "--receiver", "division", "--effort", "low"
    report = cli("design", *frames, *options, "--window", 2, "-o", "all", "--json").json
    result = lc.load_recording("all")

    def snr_db(sent, name):
        cells, energy = sent.waveform.symbols[result.active_mask], np.sum(abs(sent.waveform.samples) ** 2)
        return -decibels(np.sum(abs(cells) ** -2) * energy) - report["scorecard"][name]["played_pmepr_db"]

    gain_db = snr_db(result, "designed") - snr_db(result.unreserved, "unreserved")
    assert report["net_snr"]["gain_db"] == pytest.approx(gain_db, abs=0.01)
    assert np.mean(lc.net_snr(result, receiver="division").gain_db) != pytest.approx(gain_db, abs=0.1)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (
            wifi(reserved_share=0.7),
            ["raises the range sidelobes.*--sidelobe-level", "One carrier is 1.*--amplitude"],
        ),
        (wifi([-26, -25, -24, -23, 23, 24, 25, 26], "16qam", window=0, reserved_share=0.5), ["adjacent.*--adjacent"]),
        (wifi(amplitude=(6, 6)), ["each data cell is .* weaker"]),
        (wifi(reserved_share=0.01, division_loss_db=30), ["divides by the sent cells gets .* less SNR"]),
    ],
)
def test_a_row_that_is_clearly_worse_gets_a_note_with_its_mend(problem, expected):
    notes = "\n".join(lc.design(problem).notes)
    assert [words for words in expected if not re.search(words, notes)] == []
    assert "loses nothing" not in notes


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_design_gets_no_note(seed):
    assert lc.design(wifi(reserved_share=0.2, division_loss_db=0.3), QUICK, seed=seed).notes == ()


def test_a_trade_off_marks_the_rows_that_flatter(cli):
    frame = "--frame", "802.11a", "--symbol-count", 8, "--code", "802.11-qpsk", "--oversampling", 4, "--effort", "low"
    run = cli("tradeoff", *frame, f"--reserved={','.join(map(str, SCATTERED))}", "--values", "0.2,0.7")
    assert ["Peak sidelobe" in line for line in run.out.splitlines()[-2:]] == [False, True]
    assert "In the row for 0.7: The design raises the range sidelobes" in run.err
    points = cli("tradeoff", *frame, "--against", "evm", "--values", "5%,-20dB", "--json").json["points"]
    assert [point["evm"] for point in points] == pytest.approx([0.05, 0.1], rel=1e-3)
    assert points[1]["played_pmepr_db"] < points[0]["played_pmepr_db"] - 0.5


def test_a_result_prints_as_its_scorecard():
    result = spending_both()
    assert str(result).endswith(str(lc.scorecard(result)))
    assert re.search(
        rf"PMEPR played +{result.unreserved.played_pmepr_db:.2f} dB .*{result.played_pmepr_db:.2f} dB", str(result)
    )
    with pytest.raises(lc.InputError, match="what design returns"):
        lc.scorecard(result.problem)


def test_users_text_stays_text_in_a_notebook():
    name = "<b>$x$ & \x1b"
    frame = lc.Frame(fft_size=16, symbol_count=2, reserved=[-7, -2, 3], name=name)
    result, tags, texts = lc.design(frame.problem(lc.random_symbols("qpsk", frame.capacity)), lc.TRCVE()), set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(result._repr_html_())
    assert tags <= {"div", "table", "caption", "tr", "th", "td", "p"}
    assert texts[0].startswith(r"<b>$x$ & \x1b")
    assert f"{result.played_pmepr_db:.2f} dB" in texts
    assert "\x1b" not in str(result)


def test_the_joins_of_a_long_payload_count_wherever_it_is_scored():
    frame = lc.Frame.standard("802.11a", symbol_count=1, reserved=SCATTERED)
    data = np.random.default_rng(0).bytes(200)
    limits = lc.Limits(evm=0.3, reserved_share=0.3)
    result = lc.design(frame.problem(data, code="qpsk", oversampling=2, converter=True, limits=limits), QUICK)
    x = result.waveform.samples.ravel()
    played_db = decibels(np.max(abs(resample(np.pad(x, x.size), 48 * x.size)) ** 2) / np.mean(abs(x) ** 2))
    alone = abs(resample(np.pad(result.waveform.samples, ((0, 0), (320, 320))), 16 * 800, axis=1)) ** 2
    assert played_db > decibels(alone.max() / np.mean(abs(x) ** 2)) + 0.1
    found = lc.analyze(result)
    figures = lc.scorecard(result).designed, found.scorecard.designed, found
    assert [each.played_pmepr_db for each in figures] == pytest.approx([played_db] * 3, abs=0.02)
    assert any("the joins between them" in note for note in result.notes)


@pytest.mark.parametrize(("blocks", "enough"), [(24, 2), (6, 8)])
def test_the_adjacent_channel_is_measured_whole_or_not_at_all(blocks, enough):
    frame = lc.Frame.standard("nr", carrier_spacing=15e3, resource_blocks=blocks, symbol_count=1)
    posed = functools.partial(frame.problem, lc.random_symbols("qpsk", frame.capacity), converter=True)
    for oversampling in (enough - 1, enough):
        result = lc.design(posed(oversampling=oversampling, limits=lc.Limits(evm=0.1)), lc.ClipFilter())
        assert (lc.scorecard(result).designed.adjacent_db is None) == (oversampling < enough)
    with pytest.raises(lc.InputError, match=f"Raise the oversampling to {enough}"):
        lc.design(posed(oversampling=enough - 1, limits=lc.Limits(evm=0.1, adjacent_db=-30)))


def test_a_loop_with_a_window_is_told_its_period():
    problem = lc.Problem(lc.random_symbols("qpsk", (2, 16)), [1, 5], prefix=4, window=2, oversampling=4, loop=True)
    result = lc.design(problem, QUICK)
    assert result.waveform.samples.size == 168
    assert any("repeats after 168 samples, not 160" in note and "0.21 dB" in note for note in result.notes)


def test_a_combs_ghost_is_shown_though_the_first_sidelobe_is_higher():
    cells, limits = lc.random_symbols("qpsk", (12, 128)), lc.Limits(reserved_share=0.3)
    result = lc.design(lc.Problem(cells, range(0, 128, 8), oversampling=2, converter=True, limits=limits), QUICK)
    card = lc.scorecard(result)
    for found, sent in ((card.unreserved, result.unreserved), (card.designed, result)):
        spectrum = abs(np.fft.fft(sent.waveform.samples, 2**13)) ** 2
        levels = abs(np.fft.ifft(np.fft.fftshift(spectrum), 2**17)) ** 2
        far = levels[round(16 * 256 * 10 * found.main_lobe_width) : 2**16]
        assert found.far_sidelobe_db == pytest.approx(decibels(far.max() / levels[0]), abs=0.1)
    assert card.designed.peak_sidelobe_db < card.unreserved.peak_sidelobe_db + 3
    assert any("far from the main lobe" in note for note in card.notes)


def test_one_declaration_puts_a_figure_in_its_place_in_the_text_and_the_html(monkeypatch):
    rows = dict(ROWS)
    for module in ("score", "card"):
        monkeypatch.setattr(f"lowcrest._results.scoring.{module}.ROWS", rows)

    @ScoreRow(ROWS["evm"].section, "Margin <1>", above="evm")
    def margin_db(_): ...

    table = score_table({"ours": {"evm": 0.1, "margin_db": 3.0, "played_pmepr_db": 4.0}})
    labels = ["Amplifier", "PMEPR played", "Data link, at equal peak power", "Margin <1>", "EVM"]
    assert [row[0] for row in table.rows] == labels
    assert re.search(r"Margin <1> +3.00 dB", str(table))
    assert "Margin &lt;1&gt;</th><td>3.00 dB" in table.html()


def test_the_table_has_each_snr_against_a_flat_pulse_so_that_designs_compare():
    for code in ("16qam", "8psk"):
        card = lc.scorecard(lc.design(wifi(code=code, division_loss_db=3), QUICK))
        shown = re.search(r"SNR, division.*\n +against a flat pulse(.*)", str(card))[1].replace("dB", "").split()
        assert list(map(float, shown)) == pytest.approx([each.division_snr_db for each in card.values()], abs=0.005)


@pytest.mark.parametrize("code", ["qpsk", "16qam"])
def test_a_division_receiver_gets_its_own_sidelobes_and_a_limit(cli, code):
    flags = "--frame", "802.11a", "--symbol-count", 4, "--code", code, "--reserved", "25%", "--oversampling", 4
    flags += "--window", 2, "--effort", "low", "--receiver", "division"
    report = cli("design", *flags, "--json").json
    (check,), card = report["checks"], report["scorecard"]
    assert (check["label"], check["met"]) == ("division loss", True)
    assert card["designed"]["division_snr_db"] > card["clipped"]["division_snr_db"]
    # Whatever the cells hold, the profile is that of 52 equal carriers.
    carriers, delays = np.setdiff1d(np.arange(-26, 27), 0), np.linspace(1 / 53, 0.5, 4000)
    profile = abs(np.exp(2j * np.pi * np.outer(delays, carriers)).mean(1)) ** 2
    assert [each["peak_sidelobe_db"] for each in card.values()] == pytest.approx(
        [decibels(profile.max())] * 3, abs=0.02
    )
    assert "Peak sidelobe, division" in cli("design", *flags).out
    methods = cli("compare", *flags, "--json").json["methods"]
    assert methods["min-pmepr"]["scorecard"] == pytest.approx(card["designed"])
    assert methods["clip-filter"]["refusal"] is None


@pytest.mark.parametrize("more", [("--reserved-share", 0.01), ("--amplitude", "0,0.2"), ("--data", "payload")])
def test_the_default_division_limit_can_be_met(cli, more):
    Path("payload").write_bytes(np.random.default_rng(0).bytes(400))
    flags = "--fft-size", 32, "--code", "16qam", "--reserved", "25%", "--oversampling", 4, "--effort", "low"
    assert [
        each["met"] for each in cli("design", *flags, *more, "--receiver", "division", "--json").json["checks"]
    ] == [True]


@pytest.mark.parametrize("shape", [(4, 1, 32), (4, 32)])
def test_interleaved_combs_have_no_strong_or_weak_carrier(shape):
    cells = lc.random_symbols("qpsk", (4, 32)) * (np.arange(32) % 4 == np.arange(4)[:, None])
    result = lc.design(lc.Problem(cells.reshape(shape), [], limits=lc.Limits(evm=0.01)), lc.ClipFilter())
    assert [each.strongest_carrier_db for each in lc.scorecard(result).values()] == pytest.approx([0] * 3, abs=0.3)


def test_the_scorecard_of_a_sonar_has_the_speed_of_sound():
    found = lc.analyze(spending_both(), propagation_speed=343)
    assert found.figures["scorecard"]["designed"]["range_resolution"] == pytest.approx(found.range_resolution, rel=0.01)
