"""Each container of samples, against files that other libraries wrote."""

import gzip
import json
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile
from recorded import (
    FORMATS,
    RATE,
    iqtar_header,
    noise,
    parts,
    rippled,
    save_by_maker,
    save_iqtar,
    save_sigmf,
    save_tar,
    save_wv,
    train,
)

import lowcrest as lc
from lowcrest._files.recordings import archives
from lowcrest._files.recordings.registry import open_recording
from lowcrest._files.source import UnsettledError

PULSE = rippled()
TONE = 0.5 * np.cos(0.3 * np.arange(400))


def refused(path, message, kind=lc.InputError, **options):
    with pytest.raises(kind, match=message):
        lc.read_samples(path, **options)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_samples_and_any_stretch_of_them(tmp_path, name):
    save, bits, options = FORMATS[name]
    save(tmp_path / name, PULSE)
    signal = lc.read_samples(tmp_path / name, **options)
    scale = 32767 if name == "int16.mat" else 1
    np.testing.assert_allclose(signal.samples / scale, PULSE, atol=2.0 ** (2 - bits))
    assert (signal.sample_rate, signal.is_real) == (RATE, False)
    part = lc.read_samples(tmp_path / name, start=101, count="50us", **options)
    np.testing.assert_array_equal(part.samples, signal.samples[101:201])


@pytest.mark.parametrize("name", ["int16.wav", "float.iq.tar", "one.wv", "vector.npy", "keysight.mat", "table.csv"])
def test_a_header_is_never_read_as_samples(tmp_path, name):
    FORMATS[name][0](tmp_path / name, PULSE)
    signal = lc.read_samples((tmp_path / name).rename(tmp_path / "capture.cu8"), datatype="ci16_le", sample_rate=1)
    np.testing.assert_allclose(signal.samples, PULSE, atol=1e-4)
    assert "--datatype has no effect" in signal.notes[-1]


@pytest.mark.parametrize(("start", "message"), [(b"BLUEEEEI", "BLUE file"), (b"RIFF\0\0\0\0AVI ", "no WAV")])
def test_a_container_without_a_reader_is_named(write, start, message):
    refused(write(start.ljust(512, b"\0")), message, datatype="ci16_le", sample_rate=1)


@pytest.mark.parametrize(("saved", "said"), [("<i2", "ci16_be"), ("<f4", "ci16_le"), ("<i2", "ci8")])
def test_a_wrong_datatype_is_pointed_out(write, saved, said):
    path, right = write(parts(PULSE, saved).tobytes(), "x.iq"), {"<i2": "ci16_le", "<f4": "cf32_le"}[saved]
    assert f"--datatype {right}" in lc.read_samples(path, datatype=said, sample_rate=1).notes[0]
    assert not lc.read_samples(path, datatype=right, sample_rate=1).notes


def test_unsigned_bytes_of_a_quiet_receiver_are_not_taken_for_text(write):
    refused(write(bytes([127, 128, 126, 129] * 300), "quiet.dat"), "--datatype", UnsettledError)


def test_real_signals(tmp_path):
    scipy.io.wavfile.write(tmp_path / "mono.wav", RATE, TONE.astype("f4"))
    real = save_iqtar(tmp_path / "real.iq.tar", TONE, Format="real")
    for path in (tmp_path / "mono.wav", save_sigmf(tmp_path / "x", TONE.astype("<f4"), "rf32_le"), real):
        signal = lc.read_samples(path)
        np.testing.assert_allclose(signal.samples, TONE, atol=1e-7)
        assert signal.is_real


@pytest.mark.parametrize(
    "values",
    [
        np.round(255 * np.hanning(200)).astype("u1"),
        np.resize([0, 255, 255], 99),
        np.random.default_rng(0).choice([-3, -1, 1, 3], 256).astype("i2"),
    ],
)
def test_a_shape_or_a_code_in_whole_numbers_is_read_as_it_is(tmp_path, values):
    np.save(tmp_path / "x.npy", values)
    assert lc.read_samples(tmp_path / "x.npy", sample_rate=1).samples.tolist() == values.tolist()


def test_doubtful_readings_are_noted(tmp_path):
    tone = 0.5 * np.exp(0.2j * np.arange(500))
    soundfile.write(tmp_path / "x.wav", np.outer(tone.real, [0, 1]), RATE)
    assert "--channel 1" in lc.read_samples(tmp_path / "x.wav").notes[0]
    parts(tone, "<i2").tofile(tmp_path / "x.bin")
    assert "--datatype ci16" in lc.read_samples(tmp_path / "x.bin", sample_rate=1, datatype="ri16").notes[0]
    np.save(tmp_path / "x.npy", np.column_stack([np.arange(500) / RATE, tone.real]))
    assert "time axis" in lc.read_samples(tmp_path / "x.npy", sample_rate=1, channel=0).notes[0]


def test_wav_channels(tmp_path):
    soundfile.write(path := tmp_path / "x.wav", np.column_stack([TONE, TONE]), RATE, "DOUBLE")
    refused(path, "--channel 0.*--columns pairs", UnsettledError)
    assert lc.read_samples(path, channel=1).samples.tolist() == TONE.tolist()
    soundfile.write(path, np.column_stack([TONE, TONE, TONE, -TONE]), RATE, "DOUBLE")
    refused(path, "4 channels", UnsettledError)
    refused(path, "at most 3", channel=4)
    assert lc.read_samples(path, channel=1, columns="pairs").samples.tolist() == ((1 - 1j) * TONE).tolist()


def test_a_wav_that_is_cut_short_or_lossy(tmp_path):
    soundfile.write(path := tmp_path / "x.wav", parts(PULSE), RATE, "PCM_16")
    path.write_bytes(path.read_bytes()[:-400])
    assert "samples may be missing" in lc.read_samples(path).notes[0]
    soundfile.write(path, parts(PULSE), RATE, "ULAW")
    refused(path, "changes peaks")


def test_iqtar_channels_interleaved_and_as_the_makers_package_writes_them(tmp_path):
    ours = save_iqtar(tmp_path / "x.iq.tar", np.hstack([parts(PULSE), parts(1j * PULSE)]), NumberOfChannels=2)
    for path in (ours, save_by_maker(tmp_path / "theirs.iq.tar", PULSE, 1j * PULSE)):
        refused(path, "2 channels", UnsettledError)
        np.testing.assert_allclose(lc.read_samples(path, channel=1).samples, 1j * PULSE, atol=1e-6)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"Samples": 10**15}, "says 1,000,000,000,000,000 samples, but the data holds 512"),
        ({"DataType": "int16"}, "holds 1,024"),
        ({"Clock": "nan"}, "Clock"),
        ({"NumberOfChannels": 10**9}, "channels"),
    ],
)
def test_an_iqtar_header_is_not_believed(tmp_path, fields, message):
    refused(save_iqtar(tmp_path / "x.iq.tar", parts(PULSE, "<f4"), **fields), message)


def test_an_iqtar_names_no_file_outside_itself(tmp_path):
    (tmp_path / "outside.bin").write_bytes(parts(PULSE, "<f4").tobytes())
    (tmp_path / "in").mkdir()
    header = iqtar_header(parts(PULSE, "<f4"), DataFilename="../outside.bin")
    refused(save_tar(tmp_path / "in/x.iq.tar", {"x.xml": header}), "lacks 'outside.bin'")


def test_xml_entities_are_refused(tmp_path):
    header = b'<!DOCTYPE a [<!ENTITY a "aa">]><RS_IQ_TAR_FileFormat>&a;</RS_IQ_TAR_FileFormat>'
    refused(save_tar(tmp_path / "x.iq.tar", {"x.xml": header}), "document type")


def test_an_archives_names_and_sizes_are_not_believed(tmp_path, monkeypatch):
    meta = save_sigmf(tmp_path / "x", parts(PULSE, "<f4"), "cf32_le")
    files = {f"../../{file.name}": file.read_bytes() for file in (meta, meta.with_suffix(".sigmf-data"))}
    path, before = save_tar(tmp_path / "x.sigmf", files), set(tmp_path.rglob("*"))
    assert lc.read_samples(path).samples.size == PULSE.size
    assert set(tmp_path.rglob("*")) == before

    for kind, message in ((tarfile.REGTYPE, "cut short"), (tarfile.XHDTYPE, "claims 8,000,000,000 bytes")):
        entry = tarfile.TarInfo("x.sigmf-data")
        entry.size, entry.type = 8 * 10**9, kind
        path.write_bytes(entry.tobuf() + bytes(2048))
        refused(path, message)

    link = tarfile.TarInfo("x.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, str(meta.with_suffix(".sigmf-data"))
    with tarfile.open(save_tar(path, {meta.name: meta.read_bytes()}), "a") as tar:
        tar.addfile(link)
    refused(path, "lacks")

    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 4000)
    refused(save_tar(path, files, "w:gz"), "unpacks to over 4,000 bytes")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in files.items():
            zipped.writestr(name, content)
    refused(path, "unpacks to over 4,000 bytes")


def test_a_compressed_file_that_is_no_archive(write):
    refused(write(gzip.compress(bytes(4000)), "x.cu8"), "Unpack it first", sample_rate=1)


def test_segments_of_a_waveform_file(tmp_path):
    with open_recording(save_by_maker(tmp_path / "theirs.wv", PULSE, PULSE)) as recording:
        assert [segment[:3] for segment in recording.segments] == [(0, 512, RATE), (512, 1024, RATE)]
    path = save_wv(tmp_path / "x.wv", PULSE, 1j * PULSE[:100], clocks=[RATE, 5e5])
    refused(path, "1 is at 500 kS/s, 100 samples from 512.*--segment", UnsettledError)
    signal = lc.read_samples(path, segment=1)
    np.testing.assert_allclose(signal.samples, 1j * PULSE[:100], atol=1e-4)
    assert signal.sample_rate == 5e5


def test_captures_at_two_frequencies_are_not_joined(tmp_path):
    captures = [{"sample_start": at, "frequency": hertz} for at, hertz in ((0, 1e9), (100, 1e9), (200, 2.4e9))]
    path = save_sigmf(tmp_path / "x", PULSE, "cf64_le", captures=captures)
    refused(path, "0 is at 1 GHz, 200 samples from 0; 1 is at 2.4 GHz", UnsettledError)
    refused(path, "2 parts", start=150, count=100)
    for choice in ({"segment": 1}, {"start": 200}):
        with open_recording(path, **choice) as recording:
            assert (recording.frequency, recording.read().tolist()) == (2.4e9, PULSE[200:].tolist())


def test_annotations_follow_the_offset_and_the_cut_and_stay_inside_the_data(tmp_path):
    path = save_sigmf(tmp_path / "x", PULSE, "cf64_le", offset=1000, annotations=[(1100, 50), (1500, 50)])
    with open_recording(path, start=120) as recording:
        assert recording.annotations == ((0, 30),)
        assert "ignored: 1 of 2" in recording.notes[0]


def test_i_and_q_labelled_real(tmp_path):
    path = save_sigmf(tmp_path / "x", parts(train([PULSE] * 8, 9000), "<i2"), "ri16_le")
    refused(path, "--datatype ci16_le.*--datatype ri16_le", UnsettledError)
    assert lc.read_samples(path, datatype="ri16_le").is_real


def test_a_collection_and_metadata_alone(tmp_path, write):
    for name, samples in (("left", PULSE), ("right", -PULSE)):
        save_sigmf(tmp_path / name, samples, "cf64_le")
    streams = [{"name": "left", "hash": ""}, ["right", ""]]
    path = write(json.dumps({"collection": {"core:streams": streams}}), "both.sigmf-collection")
    refused(path, r"0 \(left\), 1 \(right\).*--channel", UnsettledError)
    assert lc.read_samples(path, channel=1).samples.tolist() == (-PULSE).tolist()
    refused(save_sigmf(tmp_path / "x", PULSE[:0], "cf64_le", metadata_only=True), "metadata only")


def test_a_legacy_code_page_is_named(tmp_path, write):
    meta = save_sigmf(tmp_path / "x", PULSE, "cf64_le", description="@")
    meta.write_bytes(meta.read_bytes().replace(b"@", "импульс".encode("cp1251")))
    assert "legacy code page" in lc.read_samples(meta).notes[0]
    meta.write_bytes(
        meta.read_bytes().replace("импульс".encode("cp1251"), "表示".encode("cp932"))
    )  # It holds a backslash.
    refused(meta, "damaged.*legacy code page")
    refused(write("1\n2j\n\N{FULLWIDTH DIGIT THREE}\n4".encode("shift_jis")), "line 3.*legacy code page", sample_rate=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 512}, "at most 511"),
        ({"start": -1}, "at least 0"),
        ({"start": "1.5"}, "whole number"),
        ({"start": "2 MHz"}, "neither a number of samples"),
        ({"count": 0}, "at least 1"),
        ({"start": 500, "count": "1k"}, "only 12 are left"),
        ({"segment": 1}, "at most 0"),
        ({"channel": 1}, "at most 0"),
    ],
)
def test_a_selection_must_lie_in_the_file(tmp_path, options, message):
    refused(save_sigmf(tmp_path / "x", PULSE, "cf64_le"), message, **options)


@pytest.mark.parametrize("name", ["int16.wav", "int16.iq.tar", "one.wv", "raw.bin", "vector.npy", "struct73.mat"])
def test_a_stretch_is_read_without_the_rest(tmp_path, name):
    save, _, options = FORMATS[name]
    save(tmp_path / name, np.tile(0.2 * noise(np.random.default_rng(0), 1000, 4), 1000))
    lc.read_samples(tmp_path / name, count=1, **options)  # For its imports.
    tracemalloc.start()
    lc.read_samples(tmp_path / name, start=900_000, count=100, **options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (tmp_path / name).stat().st_size / 1.2
