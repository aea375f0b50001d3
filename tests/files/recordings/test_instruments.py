"""Files as instruments and radio programs write them, which is seldom as a library would."""

import bz2
import struct

import numpy as np
import pytest
import soundfile
from recorded import FORMATS, RATE, iqtar_header, parts, rippled, save_iqtar, save_mat, save_sigmf

import lowcrest as lc
from lowcrest._files.recordings.registry import open_recording
from lowcrest._files.source import UnsettledError

PULSE = rippled()
FLOATS, CODES = parts(PULSE, "<f4"), parts(PULSE, "<i2").tobytes()


def reads(path, samples=PULSE, *, frequency=None, note=None, **options):
    with open_recording(path, **options) as recording:
        np.testing.assert_allclose(recording.read(), samples, atol=1e-4)
        assert (recording.sample_rate, recording.frequency) == (RATE, frequency)
        assert [note in each for each in recording.notes] == [True] * bool(note), recording.notes


def first_tar(members, *, closed=True):
    """In the format of Unix V7, which has no mark."""
    content = b""
    for name, data in members.items():
        header = name.encode().ljust(100, b"\0") + b"   644 \0     0 \0     0 \0%11o %11o " % (len(data), 0)
        header += b"%6o\0 " % (sum(header) + 8 * ord(" "))
        content += bytes(-len(content) % 512) + header.ljust(512, b"\0") + data
    return content + bytes(-len(content) % 512 + 1024) * closed


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("datatype", [None, "cf32_le"])
def test_a_tar_without_its_mark(write, closed, datatype):
    members = {"view.xslt": b"<a/>", "data.bin": FLOATS.tobytes(), "x.xml": iqtar_header(FLOATS)}
    path = write(first_tar(members, closed=closed), "capture.bin")
    reads(path, datatype=datatype, note=datatype and "--datatype has no effect")


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(tmp_path, write, level):
    reads(write(bz2.compress(save_iqtar(tmp_path / "x.iq.tar", FLOATS).read_bytes(), level), "x.bin"))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"Format": "Complex", "DataType": "Float32"}, {}),
        ({"DataFilename": r"C:\R_S\before renaming.complex1ch.float32"}, {}),
        ({"Comment": "R&S &amp; others"}, {}),
        ({"UserData": "<CenterFrequency unit='Hz'>2.4e+009</CenterFrequency>"}, {"frequency": 2.4e9}),
        ({"UserData": "<CenterFrequency>None</CenterFrequency>"}, {}),
        ({"Samples": 500}, {"samples": PULSE[:500], "note": "first 500 are read"}),
    ],
)
def test_iqtar_headers(tmp_path, fields, expected):
    reads(save_iqtar(tmp_path / "x.iq.tar", FLOATS, **fields), **expected)


def test_an_iqtar_that_was_unpacked(write):
    write(FLOATS.tobytes(), "data.bin")
    reads(write(iqtar_header(FLOATS), "x.xml"))


@pytest.mark.parametrize("name", ["float.iq.tar", "int16.wav", "one.wv", "vector.npy"])
def test_a_container_whose_start_is_damaged_is_not_offered_as_raw_samples(tmp_path, name):
    FORMATS[name][0](path := tmp_path / name, PULSE)
    path.write_bytes((bytes(300) + path.read_bytes()[300:])[:2048])
    with pytest.raises(lc.InputError, match="damaged or of another kind") as refusal:
        lc.read_samples(path)
    assert "--datatype" not in str(refusal.value)
    assert "read as raw samples" in lc.read_samples(path, datatype="ci16_le", sample_rate=1).notes[-1]


def chunk(name, content, size=None):
    return name + struct.pack("<I", len(content) if size is None else size) + content + bytes(len(content) % 2)


def wav(*chunks, kind=b"RIFF", size=None, first=b""):
    body = b"WAVE" + first + chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, RATE, 4 * RATE, 4, 16)) + b"".join(chunks)
    return kind + struct.pack("<I", len(body) if size is None else size) + body


UNKNOWN = 2**32 - 1
DATA, SIZES = chunk(b"data", CODES), chunk(b"ds64", struct.pack("<QQQI", 72 + len(CODES), len(CODES), PULSE.size, 0))
TUNED = chunk(b"auxi", struct.pack("<16HI", *range(16), 3_500_000_000).ljust(164, b"\0"))
XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5800000000"/></SDR-XML-Root>'
WAVS = {
    "auxi": (wav(TUNED, DATA), {"frequency": 3.5e9}),
    "auxi last": (wav(DATA, TUNED), {"frequency": 3.5e9}),
    "auxi in XML": (wav(chunk(b"auxi", XML.encode("utf-16-le")), DATA), {"frequency": 5.8e9}),
    "auxi of an odd length": (wav(chunk(b"auxi", XML.encode().ljust(101)), DATA), {"frequency": 5.8e9}),
    "the data's size for the file's": (wav(DATA, size=len(CODES)), {}),
    "BW64": (wav(chunk(b"data", CODES, UNKNOWN), kind=b"BW64", size=UNKNOWN, first=SIZES), {}),
    "RF64": (wav(TUNED, chunk(b"data", CODES, UNKNOWN), kind=b"RF64", size=UNKNOWN, first=SIZES), {"frequency": 3.5e9}),
    "from a pipe": (wav(chunk(b"data", CODES, UNKNOWN), size=UNKNOWN), {}),
    "never closed": (wav(chunk(b"data", CODES, 0), size=36), {"note": "stopped abruptly"}),
    "closed early": (wav(chunk(b"data", CODES, 400)), {"samples": PULSE[:100], "note": "1,648 bytes are left out"}),
}


@pytest.mark.parametrize("kind", WAVS)
def test_wav_files(write, kind):
    content, expected = WAVS[kind]
    reads(write(content, "x.wav"), **expected)


def test_a_wav_whose_size_wrapped_at_4_gb(write):
    with (path := write(wav(DATA), "x.wav")).open("r+b") as file:
        file.seek(44 + 2**32)  # The gap takes no room on the disk.
        file.write(CODES)
    reads(path, start=2**30)


@pytest.mark.parametrize("kind", ["CAF", "AU"])
def test_other_sound_files(tmp_path, kind):
    soundfile.write(tmp_path / "x.bin", FLOATS, RATE, "FLOAT", format=kind)
    reads(tmp_path / "x.bin")


@pytest.mark.parametrize("version", ["4", "7.3"])
def test_mat_files_of_rohde_and_schwarz(tmp_path, version):
    def channel(number, rows, frequency):
        fields = {"Data": rows, "Clock_Hz": RATE, "CFrequency_Hz": frequency, "Samples": PULSE.size}
        return {f"Ch{number}_{name}": value for name, value in fields.items()}

    first = channel(1, parts(PULSE), 1e9) | {"Format": "complex", "NumberOfChannels": 1}
    reads(save_mat(tmp_path / "x.mat", first, version), frequency=1e9)
    both = save_mat(tmp_path / "x.mat", first | channel(2, parts(-PULSE).T, 2e9), version)
    reads(both, -PULSE, frequency=2e9, channel=1)
    with pytest.raises(UnsettledError, match="2 channels"):
        lc.read_samples(both)


def rows(delimiter, samples=PULSE):
    return "".join(f"{z.real:.7E}{delimiter}{z.imag:.7E}\n" for z in samples)


ROHDE = """saved by Rohde & Schwarz DataImportExport;
DataImportExport_MandatoryData;
DateTime;2013-08-05T10:59:55
NumberOfChannels;1
Ch1_Clock[Hz];2.0000000E+006
Ch1_CenterFrequency[Hz];1.0000000E+009
DataImportExport_OptionalData;
Ch1_RefLevel[dBm];-10
DataImportExport_EndHeaderSection;
IQ Analyzer_I;IQ Analyzer_Q
"""
KEYSIGHT = "InputZoom,TRUE\nInputCenter,1e9\nXStart,0\nXDelta,5E-07\nXDomain,2\nY,\n"


@pytest.mark.parametrize(
    "text",
    [
        ROHDE + rows(";"),
        (ROHDE + rows(";")).replace(".", ","),
        KEYSIGHT + rows(","),
        (KEYSIGHT + rows(",")).replace(",", "\t"),
        "# sample_rate = 2 MHz\n# center_frequency: 1 GHz\nI,Q\n" + rows(","),
    ],
    ids=range(5),
)
def test_settings_above_a_text_table(write, text):
    reads(write(text), frequency=1e9)


POLAR = abs(PULSE) + 1j * np.angle(PULSE)


def rohde(*settings):
    return ROHDE.replace("NumberOfChannels;1", "\n".join(settings))


@pytest.mark.parametrize("version", ["4", "7.3"])
def test_polar_mat_files(tmp_path, version):
    variables = {"Ch1_Data": parts(POLAR), "Ch1_Clock_Hz": RATE, "Format": "polar"}
    reads(save_mat(tmp_path / "x.mat", variables, version))


@pytest.mark.parametrize("names", ["IQ Analyzer_I;IQ Analyzer_Q", "Magnitude;Phase"])
@pytest.mark.parametrize("end", ["\n", ";\n"])
def test_polar_text(write, names, end):
    header = rohde("Format;polar").replace("IQ Analyzer_I;IQ Analyzer_Q", names)
    reads(write(header + rows(";", POLAR).replace("\n", end)), frequency=1e9)


@pytest.mark.parametrize("ended", [";", ";;"])
@pytest.mark.parametrize("lengths", [(PULSE.size, 9), (9, PULSE.size)])
def test_text_channels_that_differ_in_length(write, lengths, ended):
    channels = [sign * PULSE[:length] for sign, length in zip((1, -1), lengths, strict=True)]
    body = "".join(
        "".join(f"{x[n].real:E};{x[n].imag:E};" if n < x.size else ended for x in channels) + "\n"
        for n in range(PULSE.size)
    )
    counts = [f"Ch{number}_Samples;{length}" for number, length in enumerate(lengths, 1)]
    path = write(rohde("Format;complex", *counts, "Ch2_Clock[Hz];2000000") + body.replace(".", ","))
    reads(path, channels[0], frequency=1e9, channel=0)
    reads(path, channels[1], channel=1)
    with pytest.raises(UnsettledError, match="2 channels"):
        lc.read_samples(path)


@pytest.mark.parametrize("datatype", [None, "cf32_le"])
def test_iqw_in_either_order(write, datatype):
    tone, options = np.exp(0.2j * np.arange(500)), {"sample_rate": RATE, "datatype": datatype}
    blocks, turns = (write(parts(tone, "<f4").tobytes(order), f"{order}.iqw") for order in "FC")
    reads(blocks, tone, note="read as all of I and then all of Q", **options)
    reads(turns, tone, note="read as I and Q in turn", **options)
    reads(turns, tone, columns="pairs", **options)


@pytest.mark.parametrize(("columns", "channels"), [("pairs", 2), ("halves", 2), ("real", 4)])
def test_text_columns_that_make_several_channels_ask_for_one(write, columns, channels):
    path = write("".join(f"{z.real},{z.imag},{-z.real},{-z.imag}\n" for z in PULSE))
    with pytest.raises(UnsettledError, match=f"holds {channels} channels.*--channel"):
        lc.read_samples(path, columns=columns, sample_rate=RATE)
    reads(path, -PULSE, columns="pairs", channel=1, sample_rate=RATE)


def test_real_values_of_any_container_can_be_paired(tmp_path, write):
    reads(write(CODES, "x.bin"), datatype="ri16_le", columns="pairs", sample_rate=RATE)
    reads(save_iqtar(tmp_path / "x.iq.tar", FLOATS, Format="real", NumberOfChannels=2), columns="pairs")


@pytest.mark.parametrize("name", FORMATS)
def test_an_option_for_another_format_is_noted(tmp_path, name):
    save, _, options = FORMATS[name]
    save(tmp_path / name, PULSE)
    idle = {"decimal": "point"} if name.endswith(".mat") else {"variable": "x"}
    assert f"--{next(iter(idle))} has no effect" in lc.read_samples(tmp_path / name, **options, **idle).notes[-1]


@pytest.mark.parametrize("in_place", [False, True])
def test_sigmf_converted_from_a_wav_file(tmp_path, write, in_place):
    from sigmf.convert.wav import wav_to_sigmf

    wav_to_sigmf(write(wav(DATA), "x.wav"), tmp_path / "x", create_ncd=in_place)
    path = tmp_path / "x.sigmf-meta"
    reads(path, note="read as I and Q")
    reads(path, columns="pairs")
    reads(path, datatype="ci16_le")
    reads(path, PULSE.imag, channel=1)


@pytest.mark.parametrize(("last", "note"), [(512, None), (900, "past the data's 512")])
def test_a_sigmf_capture_without_samples_is_ignored(tmp_path, last, note):
    captures = [{"sample_start": 0, "frequency": 1e9}, {"sample_start": last, "frequency": 2e9}]
    path = save_sigmf(tmp_path / "x", FLOATS, "cf32_le", captures=captures, annotations=[(9.6, 20.2)])
    reads(path, frequency=1e9, note=note)


def test_sigmf_with_a_header_before_each_capture(tmp_path):
    content = np.frombuffer(b"abc" + CODES[:400] + b"defgh" + CODES[400:] + b"ij", "u1")
    captures = [{"header_bytes": 3}, {"sample_start": 50}, {"sample_start": 100, "header_bytes": 5}]
    path = save_sigmf(tmp_path / "x", content, "ci16_le", captures=captures, trailing_bytes=2)
    reads(path)
    reads(path, PULSE[98:103], start=98, count=5)


def test_sigmf_data_that_is_read_without_its_metadata_says_so(tmp_path):
    data = save_sigmf(tmp_path / "x", FLOATS, "cf32_le").with_suffix(".sigmf-data")
    reads(data, datatype="cf32_le", sample_rate=RATE, note="name x.sigmf-meta")


@pytest.mark.parametrize(("heading", "unit"), [("Time (s)", 1), ("TIME", 1), ("t_us", 1e-6), ("Time [ms]", 1e-3)])
def test_an_oscilloscopes_times_give_the_rate_and_are_no_samples(tmp_path, heading, unit):
    path, times = tmp_path / "trace.csv", (np.arange(PULSE.size) - 20) / RATE / unit
    np.savetxt(path, np.c_[times, PULSE.real], delimiter=",", header=f"{heading},CH1", comments="")
    for options in ({}, {"channel": 1}, {"skip_columns": 1}):
        reads(path, PULSE.real, note="that of its times", **options)
    np.savetxt(path, np.c_[times, PULSE.real, PULSE.imag], delimiter=",", header=f"{heading},I,Q", comments="")
    reads(path, note="that of its times")
    times[50:] += 1 / RATE / unit
    np.savetxt(path, np.c_[times, PULSE.real], delimiter=",", header=f"{heading},CH1", comments="")
    with pytest.raises(UnsettledError, match="do not rise evenly"):
        lc.read_samples(path)
