import base64
import json
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
from recorded import FORMATS, RATE, chirp, noise, parts, pmepr_db, rippled, save_sigmf, save_wv, train

import lowcrest as lc
from lowcrest._receive.captures import capture

BARKER_13 = np.repeat([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], 8)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def foreign(samples, name="theirs", description=""):
    """A SigMF recording such as another program writes."""
    np.asarray(samples, "<c8").tofile(f"{name}.sigmf-data")
    fields = {"datatype": "cf32_le", "version": "1.0.0", "sample_rate": 8e6, "description": description}
    meta = {"global": {f"core:{key}": value for key, value in fields.items()}, "captures": [], "annotations": []}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(meta))
    return f"{name}.sigmf-meta"


def ours(**options):
    problem = lc.Problem(lc.random_symbols("qpsk", (4, 8)), [0, 1, 4, 6], carrier_spacing=1e6, **options)
    result = lc.design(problem, solver=lc.TRCVE())
    lc.save_recording(result, "ours")
    return result


def test_another_programs_barker_code(cli):
    found = cli("analyze", foreign(BARKER_13), "--json", "--pfa", "1e-6", "--band", "-1MHz", "1MHz").json
    assert (found["pmepr"], found["duration"], found["solver"]) == (pytest.approx(1), 13e-6, None)
    assert found["peak_sidelobe_db"] == pytest.approx(-22.28, abs=0.01)
    assert found["range_resolution"] == pytest.approx(0.586e-6 * 3e8 / 2, rel=0.03)
    assert found["out_of_band_db"] == pytest.approx(-10.3, abs=0.3)  # A sinc's main lobe holds 90%.
    assert found["detection"]["steady_snr_db"] == pytest.approx(13.2, abs=0.05)
    assert found["amplifier"]["power_db"] == pytest.approx(-3 - 5 * np.log10(1 + 10**-0.6))
    assert "-22.28 dB" in cli("analyze", "theirs.sigmf-meta").out
    assert cli("analyze", "theirs.sigmf-meta", "--beyond", "12.5us", "--json").json["peak_sidelobe_db"] < -28


def test_raw_samples_in_a_loop(cli):
    lc.zadoff_chu(63).astype("<c16").tofile("raw.iq")
    arguments = ["analyze", "raw.iq", "--datatype", "cf64_le", "--sample-rate", "1MHz", "--json"]
    looped = cli(*arguments, "--loop").json
    assert (looped["loop"], cli(*arguments).json["loop"]) == (True, False)
    assert looped["peak_sidelobe_db"] == pytest.approx(-13.26, abs=0.05)  # A flat spectrum: a sinc between the lags.


def test_our_recording_is_analysed_after_its_filter(cli):
    result = ours(transmit_filter=lc.LowPass(6e6))
    sent = np.convolve(result.waveform.samples, result.problem.transmit_filter)
    found = cli("analyze", "ours.sigmf-meta", "--json", "--amplifier", "soft-limiter", "--backoff", "0").json
    assert (found["pmepr"], found["filtered_pmepr"]) == pytest.approx((result.pmepr, result.filtered_pmepr), rel=1e-5)
    assert found["equal_peak_gain"]["flat"]["snr_db"] == pytest.approx(-10 * np.log10(result.filtered_pmepr), abs=1e-4)
    assert found["peak_sidelobe_db"] == pytest.approx(lc.peak_sidelobe_db(sent), abs=1e-4)
    assert found["out_of_band_db"] == pytest.approx(lc.out_of_band_db(sent, 64e6, band=(-4.5e6, 3.5e6)), abs=1e-4)
    amplified = lc.amplify(result.waveform.samples, lc.SoftLimiter(), backoff_db=0, problem=result.problem)
    assert found["amplifier"]["evm"] == pytest.approx(amplified.evm, rel=1e-4)
    printed = cli("analyze", "ours.sigmf-meta")
    assert "PMEPR after the filter" in printed.out
    assert "analysed after it" in printed.err


def test_the_gain_at_equal_peak_is_the_fall_in_pmepr(cli):
    result = ours()
    gain = cli("analyze", "ours.sigmf-meta", "--json").json["equal_peak_gain"]["undesigned"]
    assert gain["range_factor"] == pytest.approx((result.initial_pmepr / result.pmepr) ** 0.25, rel=1e-5)


@pytest.mark.usefixtures("sketched")
def test_the_page_stands_alone_and_keeps_text_as_text(cli):
    hostile = r"<script>alert(1)</script> =1+1 $\frac$ } {{ 7*7 }} [bold]"
    assert hostile in cli("analyze", foreign(BARKER_13, "<i>x", hostile), "-o", "report.html").out
    page = Page("report.html")
    assert hostile in page.text
    assert "-22.28 dB" in page.text
    assert not page.tags & {"script", "i", "link"}
    images = [base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in page.sources]
    assert [image[:4] for image in images] == [b"\x89PNG"] * 8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("samples", "flags"), [([1], []), ([1, 1, 1, 1], ["--loop"])])
@pytest.mark.usefixtures("sketched")
def test_degenerate_pulses_still_get_a_page(cli, samples, flags):
    assert cli("analyze", foreign(samples), *flags, "-o", "report.html", "--json").json["peak_sidelobe_db"] is None
    assert "none" in Page("report.html").text


def test_silence_is_noted(cli):
    assert "75% of the samples are zero" in cli("analyze", foreign([1, 0, 0, 0])).err


@pytest.mark.parametrize(
    ("samples", "arguments", "message"),
    [
        ([0, 0], [], "zero everywhere"),
        ([1, 1], ["-o", "taken.html"], "--force"),
        ([1, 1], ["-o", "theirs.sigmf-data", "--force"], "web page"),
        ([1, 1], ["-o", "new.html", "--pfa", "2"], "pfa"),
        ([1, 1], ["--amplifier", "rap"], "Did you mean rapp"),
        ([1, 1], ["--band", "1MHz", "-1MHz"], "low, high"),
        ([1, 1], ["--beyond", "60"], "longest delay"),
    ],
)
def test_refusals_leave_nothing_behind(cli, samples, arguments, message):
    name = foreign(samples)
    Path("taken.html").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in cli("analyze", name, *arguments, code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


@pytest.mark.parametrize("name", ["uint8.wav", "int16.iq.tar", "one.wv", "raw.cu8", "parts.mat", "int16.mat"])
def test_a_noisy_train_has_the_pmepr_and_sidelobes_of_its_pulse(cli, name):
    save, _, options = FORMATS[name]
    save(Path(name), train([rippled()] * 8, 5120, snr_db=50))
    found = cli("analyze", name, "--json", *flags(options)).json
    assert [(pulse["start"], pulse["count"]) for pulse in found["pulses"]] == [(5120 * n, 512) for n in range(8)]
    assert (found["duty"], found["pri"]) == pytest.approx((0.1, 5120 / RATE))
    assert found["pmepr_db"] == pytest.approx(pmepr_db(rippled()), abs=0.15)
    assert found["peak_sidelobe_db"] == pytest.approx(lc.peak_sidelobe_db(rippled()), abs=0.1)


def test_our_own_export_with_an_interval(cli):
    result = ours()
    cli("export", "ours.sigmf-meta", "-o", "train.wav", "--target", "wav", "--pri", "40us", "--count", 8)
    found = cli("analyze", "train.wav", "--json").json
    assert (len(found["pulses"]), found["duty"]) == (8, 0.1)
    assert (found["pmepr_db"], found["played_pmepr_db"]) == pytest.approx(
        (result.pmepr_db, result.played_pmepr_db), abs=0.01
    )


def test_selection(cli):
    burst = noise(np.random.default_rng(0), 2000, 4)
    name = foreign(train([chirp(500), burst], 3000, lead=100))
    both = cli("analyze", name, "--json").json
    assert [pulse["pmepr_db"] for pulse in both["pulses"]] == pytest.approx([0, pmepr_db(burst)], abs=1e-4)
    for choice in (["--pulse", 1], ["--start", 3100, "--count", "250us"], ["--start", "1.5k"]):
        (pulse,) = cli("analyze", name, "--json", *choice).json["pulses"]
        assert pulse == pytest.approx(both["pulses"][1])
    whole = cli("analyze", name, "--json", "--gate", "off").json
    assert (whole["duty"], whole["pmepr"]) == (1, pytest.approx(both["pmepr"] / both["duty"]))
    assert "at most 1" in cli("analyze", name, "--pulse", 2, code=2).err
    assert "2,000 samples from 3,100" in cli("analyze", name).out


def test_annotations_and_segments_are_pulses(cli):
    samples = np.concatenate([chirp(300), rippled()])
    marked = save_sigmf(Path("x"), samples, "cf64_le", annotations=[(300, 512), (800, 99)])
    for arguments in ([marked], [save_wv(Path("x.wv"), chirp(300), rippled()), "--pulse", 1]):
        assert cli("analyze", *arguments, "--json").json["pmepr_db"] == pytest.approx(pmepr_db(rippled()), abs=0.01)


def test_a_long_signal_is_measured_whole_and_analysed_around_its_peak(cli, monkeypatch):
    monkeypatch.setattr(capture, "MAX_WHOLE_SAMPLES", 4096)
    monkeypatch.setattr(capture, "SHORT_RECORDING", 4096)
    monkeypatch.setattr(capture, "_EXCERPT", 1024)
    samples = noise(np.random.default_rng(0), 50_000, 4)
    found = cli("analyze", foreign(samples), "--json").json
    assert found["pmepr_db"] == pytest.approx(pmepr_db(samples))
    assert found["analysed"] == {"pulse": 0, "start": abs(samples).argmax() - 512, "count": 1024}
    levels, chances = (np.array(found["ccdf"][key]) for key in ("level_db", "probability"))
    np.testing.assert_allclose(chances, np.exp(-(10 ** (levels / 10))), atol=0.01)
    assert (levels[-2] < found["pmepr_db"] <= levels[-1], chances[-1]) == (True, 0)
    swept = cli("analyze", foreign(chirp(10_000)), "--json").json  # No excerpt has its band.
    assert swept["occupied_bandwidth"] == pytest.approx(2e6, rel=0.02)


def test_a_real_signal_has_a_crest_factor_and_an_envelope(cli):
    time = np.arange(3001)
    scipy.io.wavfile.write("two.wav", 48000, (0.4 * (np.cos(0.5 * time) + np.cos(0.5713 * time))).astype("f4"))
    found = cli("analyze", "two.wav", "--json").json
    assert (found["real"], found["crest_factor"], found["pmepr"]) == (True, *[pytest.approx(2, abs=0.01)] * 2)
    scipy.io.wavfile.write("tone.wav", 48000, train([np.cos(0.7 * time[:900])] * 3, 4000, snr_db=60).real.astype("f4"))
    printed = " ".join(cli("analyze", "tone.wav").out.split())
    rung = abs(np.fft.irfft(np.fft.rfft(scipy.io.wavfile.read("tone.wav")[1]), 32 * 12_000)).max() * 32
    assert float(printed.split("Crest factor of the real signal ")[1][:5]) == pytest.approx(rung * 2**0.5, abs=0.01)
    assert "PMEPR of its envelope 1.0" in printed


def test_a_real_code_is_its_own_envelope(cli):
    np.save("code.npy", BARKER_13)
    arguments = ["analyze", "code.npy", "--sample-rate", 1, "--json"]
    assert cli(*arguments).json["pmepr"] == 1 < cli(*arguments, "--no-baseband").json["pmepr"]


@pytest.mark.parametrize("levels", [np.repeat([3, -1, 1, 1, -3, 3, -1, -3], 8), BARKER_13 * np.hanning(104)])
def test_a_real_array_is_an_envelope_unless_its_spectrum_shows_a_carrier(cli, levels):
    for samples, expected in ((levels, pmepr_db(levels)), (np.cos(0.9 * np.arange(500)), 0)):
        np.save("real.npy", samples)
        found = cli("analyze", "real.npy", "--sample-rate", 1, "--json").json
        assert found["pmepr_db"] == pytest.approx(expected, abs=0.01)
        assert any("baseband" in note for note in found["notes"])


def test_a_code_has_the_sidelobes_of_its_chips_and_a_note_on_a_converters(cli):
    found = cli("analyze", foreign(BARKER_13[::8]), "--json").json
    assert found["peak_sidelobe_db"] == pytest.approx(-20 * np.log10(13))
    assert any("their peak sidelobe is -15." in note for note in found["notes"])


@pytest.mark.parametrize("choice", [[], ["--pulse", 1], ["--train"]])
def test_a_tapered_pulse_keeps_its_skirts_for_its_sidelobes(cli, choice):
    pulse = np.blackman(400) * chirp(400)
    found = cli("analyze", foreign(train([pulse] * 3, 2000, lead=300, snr_db=90)), "--json", *choice).json
    assert found["peak_sidelobe_db"] == pytest.approx(lc.peak_sidelobe_db(pulse), abs=1)
    assert any("The pulse is tapered" in note for note in found["notes"])


def test_pulses_whose_gaps_are_too_short_to_find_are_pointed_out(cli):
    assert "repeats after about 308 samples" in cli("analyze", foreign(train([chirp(300)] * 2, 308, snr_db=30))).err
    assert "repeats" not in cli("analyze", foreign(noise(np.random.default_rng(0), 100, 4))).err


def test_clipping_is_noted(cli):
    burst = 0.2 * noise(np.random.default_rng(0), 4000, 4)
    for samples, is_clipped in ((parts(burst, "i1").clip(-40, 40), True), (parts(chirp(4000), "i1"), False)):
        samples.tofile("x.cs8")
        assert ("clipped" in cli("analyze", "x.cs8", "--sample-rate", 1).err) == is_clipped


def test_a_design_and_its_bare_samples_have_one_played_pmepr(cli):
    result = ours()
    np.save("bare.npy", result.waveform.samples)
    for arguments in (["ours.sigmf-meta"], ["bare.npy", "--sample-rate", "64M"]):
        found = cli("analyze", *arguments, "--json").json
        assert [found["played_pmepr"], found["continuous_pmepr"]] == pytest.approx([result.played_pmepr] * 2, rel=1e-5)


def test_the_ringing_of_a_cut_tone_is_explained(cli):
    assert "between the samples is 0.00 dB" in cli("analyze", foreign(np.exp(0.3j * np.arange(777)))).err


def test_a_flat_pulse_is_compared_with_a_chirp_and_with_ordinary_ofdm(cli):
    gains = cli("analyze", foreign(chirp(1024)), "--json").json["played_gain_db"]
    plain = [pmepr_db(noise(np.random.default_rng(seed), 4096, 16)) for seed in range(99)]
    assert gains["ordinary_ofdm"] - gains["flat"] == pytest.approx(np.median(plain), abs=0.3)
    problem = lc.Problem(np.zeros((1, 64)), np.ones(64, bool), limits=lc.Limits(amplitude=(1, 1)))
    lc.save_recording(lc.design(problem, solver=lc.MinPMEPR(effort=0.05)), "flat")
    found = cli("analyze", "flat.sigmf-meta", "--json").json
    assert max(found["net_snr"]["matched"]["gain_db"], found["equal_peak_gain"]["undesigned"]["snr_db"]) < 9


def framed(shape, **options):
    """A recording of pulses that are not designed for `options`, which is quick, and all the same to `analyze`."""
    cells = lc.random_symbols("qpsk", shape)
    problem = lc.Problem(cells, [0, 1, 4, 6], carrier_spacing=1e6, oversampling=4, prefix=2, window=1)
    result = replace(lc.design(problem, solver=lc.TRCVE()), problem=replace(problem, **options))
    lc.save_recording(result, "ours")
    return result


def test_many_frames_with_their_limits(cli):
    limits = lc.Limits(sidelobes=lc.SidelobeLimit(-6, 1.5e-6), notches=[lc.Notch(9e6, 10e6, 10)])
    result = framed((5, 2, 8), transmit_filter=lc.LowPass(6e6), limits=limits)
    found = cli("analyze", "ours.sigmf-meta", "--json").json
    for key in ("pmepr_db", "played_pmepr_db"):
        assert [pulse[key] for pulse in found["pulses"]] == pytest.approx(getattr(result, key), abs=1e-4)
    sidelobes, notch = result.checks
    assert found["peak_sidelobe_db"] == pytest.approx(sidelobes.reached_db[found["analysed"]["pulse"]], abs=0.01)
    assert f"mean {notch.mean_db.max():.2f} dB, peak {notch.peak_db.max():.2f} dB" in cli("analyze", "ours").out
    for part in (["--count", 100], ["--gate", "off"]):
        assert "transmit filter, which is left out" in cli("analyze", "ours", *part).err
    third = cli("analyze", "ours.sigmf-meta", "--json", "--pulse", 2).json
    assert (third["played_pmepr"], third["window"]) == (pytest.approx(result.played_pmepr[2], rel=1e-5), 1)


def test_a_train_is_judged_by_its_coherent_sum(cli):
    result = framed((4, 1, 8), train=True, pri=1e-4, limits=lc.Limits(sidelobes=lc.SidelobeLimit(-6, 3e-7)))
    found = cli("analyze", "ours.sigmf-meta", "--json").json
    at_rest = [found["peak_sidelobe_db"], found["train"]["peak_sidelobes_db"][0]]
    assert at_rest == pytest.approx([result.checks[0].reached_db] * 2, abs=0.01)


@pytest.mark.usefixtures("sketched")
def test_a_captured_golay_pair_cancels_only_at_rest(cli):
    name = foreign(train(np.repeat([[1, 1, 1, -1], [1, 1, -1, 1]], 16, axis=1), 800) + 0j)
    found = cli("analyze", name, "--train", "--beyond", "2.5us", "--frequency", "10GHz", "--json", "-o", "x.html").json
    assert found["peak_sidelobe_db"] < -40 < -13 < found["train"]["peak_sidelobes_db"][-1]
    assert found["train"]["pulse_peak_sidelobe_db"] == pytest.approx(-12, abs=0.3)
    assert all(title in Page("x.html").text for title in ("Sidelobes against speed", "Bars mark the pulses"))


def test_a_long_payload_is_measured_frame_by_frame(cli, monkeypatch):
    monkeypatch.setattr("lowcrest._files.designs.recording._MOST_KEPT_CELLS", 2**8)
    monkeypatch.setattr("lowcrest._problem.frames.stream._PART_SAMPLES", 2**10)
    Path("payload.bin").write_bytes(np.random.default_rng(0).bytes(200))
    frame = ["--frame", "802.11a", "--symbol-count", 2, "--window", 2, "--reserved", 26, "--code", "qpsk"]
    cli("design", *frame, "--data", "payload.bin", "--solver", "tr-cve", "--oversampling", 2, "-o", "long")
    samples = np.fromfile("long.sigmf-data", "<c8")
    frames = np.split(samples, 320 * np.arange(1, 9))  # The last one has the final ramp too.
    expected = [pmepr_db(frame) + 10 * np.log10(9 * 320 / samples.size) for frame in frames]
    found = cli("analyze", "long", "--json").json
    assert [pulse["pmepr_db"] for pulse in found["pulses"]] == pytest.approx(expected, abs=1e-4)
    assert any("first frame only" in note for note in found["notes"])
    assert cli("analyze", "long", "--json", "--pulse", 3).json["pmepr_db"] == pytest.approx(expected[3], abs=0.05)
