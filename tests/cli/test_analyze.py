import base64
import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc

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
    assert cli(*arguments, "--loop").json["peak_sidelobe_db"] < -200 < cli(*arguments).json["peak_sidelobe_db"]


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
