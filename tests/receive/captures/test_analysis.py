import json

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._cli.console import print_json

CHIRP = np.exp(1j * np.pi * np.arange(-200, 200) ** 2 / 800)


def as_printed(figures, capsys):
    print_json(figures)
    return json.loads(capsys.readouterr().out)


def test_a_file_and_its_samples_give_what_the_command_prints(cli, capsys):
    np.save("capture.npy", samples := np.tile(np.pad(CHIRP, 300), 3))
    flags = ["capture.npy", "--sample-rate", "2MHz", "--backoff", "1dB", "--amplifier", "soft-limiter", "--train"]
    flags += ["--band", "-4e5", "4e5"]
    report, text = cli("analyze", *flags, "--json").json, cli("analyze", *flags)
    options = {"sample_rate": 2e6, "backoff_db": 1, "amplifier": lc.SoftLimiter(), "band": (-4e5, 4e5), "train": True}
    found = lc.analyze("capture.npy", **options)
    assert as_printed({key: getattr(found, key) for key in report}, capsys) == report
    assert set(report) <= set(dir(found))
    assert str(found).split() == (text.out + text.err).split()
    assert as_printed(lc.analyze(samples, **options).figures, capsys) == report | {"format": "an array"}
    assert (found.pulses[1].start, found.train["pulse_count"], found.amplifier.backoff_db) == (1300, 3, 1)
    assert not any(hasattr(thing, "pmper") for thing in (found, found.amplifier))


def test_a_design_reads_as_its_recording_does(tmp_path):
    frame = lc.Frame(fft_size=16, symbol_count=2, prefix=4, window=2, reserved=[-3, 5], carrier_spacing=1e6)
    result = lc.design(frame.problem(lc.random_symbols("qpsk", 3 * frame.capacity), oversampling=4), lc.TRCVE())
    found, saved = lc.analyze(result, evm=0.1), lc.analyze(lc.save_recording(result, tmp_path / "p"), evm=0.1)
    for key in ("sample_count", "pmepr_db", "played_pmepr_db", "peak_sidelobe_db", "out_of_band_db"):
        assert getattr(found, key) == pytest.approx(getattr(saved, key), abs=1e-4)
    assert [pulse.played_pmepr_db for pulse in found.pulses] == pytest.approx(result.played_pmepr_db)
    assert found.drive.designed.power_db == pytest.approx(lc.drive(result, lc.Rapp(), evm=0.1).designed.power_db)
    assert "Scorecard" in str(found)


def test_a_multisine_is_one_period_of_a_real_signal():
    tones = lc.multisine([1000, 1100, 1300], sample_rate=8000, solver=lc.MinPMEPR(effort="low"))
    found = lc.analyze(tones)
    assert (found.loop, found.crest_factor_db) == (True, pytest.approx(tones.crest_factor_db, abs=0.02))


def test_a_sonars_resolution_is_at_the_speed_of_sound():
    found = lc.analyze(CHIRP, sample_rate=8000, propagation_speed=343)
    assert found.range_resolution == pytest.approx(343 * 0.886 / (2 * 4000), rel=0.01)


def test_a_files_words_stay_text_in_a_notebook(by_hand, tmp_path):
    path = lc.save_recording(by_hand(), tmp_path / "p", description="<script>$x$")
    page = lc.analyze(path)._repr_html_()
    assert ("&lt;script&gt;$x$" in page, "<script>" in page, "Played PMEPR" in page) == (True, False, True)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (CHIRP, {"sample_rate": None}, "no sample rate"),
        (CHIRP, {"start": 5}, "start is an option for reading a file"),
        (np.ones((3, 4)), {}, "one axis"),
        ([], {}, "at least one"),
        ([1, np.nan], {}, "nan"),
        (np.zeros(9), {}, "zero"),
        (CHIRP, {"amplifier": "rapp"}, r"lc\.Rapp"),
        (CHIRP, {"evm": 0.1}, "samples alone"),
        (CHIRP, {"band": (1,)}, "band"),
        (CHIRP, {"pd": 90}, "90% is 0.9"),
        (CHIRP, {"pri": -1}, "interval"),
        (CHIRP, {"gate": "on"}, "gate"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.analyze(source, **{"sample_rate": 1e6} | options)


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises((TypeError, lc.InputError), match="backof"):
        lc.analyze(CHIRP, sample_rate=1e6, backof=3)


def test_a_part_of_a_result_is_told_what_to_give():
    result = lc.design(lc.Problem(lc.random_symbols("qpsk", (1, 8)), [1, 5]), lc.TRCVE())
    for part, wanted in ((result.unreserved, "its waveform.sample_rate"), (result.waveform, "its sample_rate")):
        with pytest.raises(lc.InputError, match=wanted):
            lc.analyze(part)
