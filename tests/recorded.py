"""Captures as other programs and instruments save them, written without lowcrest."""

import io
import json
import tarfile
from contextlib import chdir

import h5py
import numpy as np
import scipy.io
import scipy.io.wavfile
import soundfile

RATE = 2_000_000


def noise(rng, count, oversampling=1):
    """Complex Gaussian, of unit power. It is also what an OFDM burst looks like."""
    spectrum = rng.normal(size=(count, 2)) @ [1, 1j] * (abs(np.fft.fftfreq(count)) <= 0.5 / oversampling)
    return np.fft.ifft(spectrum) * count / np.linalg.norm(spectrum)


def chirp(count, oversampling=4):
    return np.exp(1j * np.pi * (np.arange(count) - count / 2) ** 2 / (count * oversampling))


def rippled(count=512):
    """A chirp whose PMEPR is 1.3^2 / 1.045, or 2.09 dB."""
    return 0.5 * chirp(count) * (1 + 0.3 * np.cos(2 * np.pi * np.arange(count) / 32))


def train(pulses, pri, *, lead=0, snr_db=None, seed=0, noise_oversampling=1):
    samples = np.zeros(lead + pri * len(pulses), complex)
    for number, pulse in enumerate(pulses):
        samples[lead + number * pri :][: len(pulse)] = pulse
    if snr_db is None:
        return samples
    level = np.sqrt(np.mean(abs(pulses[0]) ** 2)) * 10 ** (-snr_db / 20)
    return samples + level * noise(np.random.default_rng(seed), samples.size, noise_oversampling)


def pmepr_db(samples):
    return 10 * np.log10(max(abs(samples) ** 2) / np.mean(abs(samples) ** 2))


def parts(samples, dtype="f8", zero=0):
    """Rows of I and Q. Integers have a full scale of 1."""
    rows, dtype = np.column_stack([samples.real, samples.imag]), np.dtype(dtype)
    return (rows if dtype.kind == "f" else np.round(rows * (2 ** (8 * dtype.itemsize - 1) - 1) + zero)).astype(dtype)


def save_sigmf(path, rows, datatype, *, captures=(), annotations=(), **fields):
    def core(items):
        return {f"core:{key}": value for key, value in items.items()}

    rows.tofile(path.with_suffix(".sigmf-data"))
    marks = [core({"sample_start": start, "sample_count": count}) for start, count in annotations]
    info = core({"datatype": datatype, "version": "1.2.0", "sample_rate": RATE} | fields)
    meta = path.with_suffix(".sigmf-meta")
    meta.write_text(json.dumps({"global": info, "captures": [*map(core, captures)], "annotations": marks}))
    return meta


def save_tar(path, members, mode="w"):
    with tarfile.open(path, mode, format=tarfile.USTAR_FORMAT) as tar:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return path


def iqtar_header(rows, **fields):
    fields = {"Samples": len(rows), "Clock": RATE, "Format": "complex", "DataType": rows.dtype.name} | fields
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in ({"DataFilename": "data.bin"} | fields).items())
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<RS_IQ_TAR_FileFormat>{tags}</RS_IQ_TAR_FileFormat>'.encode()


def save_iqtar(path, rows, **fields):
    return save_tar(path, {"header.xml": iqtar_header(rows, **fields), "data.bin": rows.tobytes()})


def save_wv(path, *segments, clocks=None):
    data = parts(np.concatenate(segments), "<i2").tobytes()
    header = f"{{TYPE: SMU-{'M' * (len(segments) > 1)}WV,0}}{{CLOCK:{RATE}}}{{SAMPLES:{len(data) // 4}}}"
    if segments[1:]:
        header += f"{{MWV_SEGMENT_LENGTH:{','.join(str(len(segment)) for segment in segments)}}}"
        header += f"{{MWV_SEGMENT_CLOCK:{','.join(map(str, clocks or [RATE] * len(segments)))}}}"
    path.write_bytes(b"%s{WAVEFORM-%d:#%s}" % (header.encode(), len(data) + 1, data))
    return path


def save_mat(path, variables, version="7"):
    """Dictionaries become structs. Version 7.3 is as MATLAB's: HDF5 behind a 512-byte block, with the axes reversed."""
    if version != "7.3":
        scipy.io.savemat(path, variables, format="4" if version == "4" else "5", do_compression=version == "7")
        return path

    def put(group, name, value):
        if isinstance(value, dict):
            group.create_group(name).attrs["MATLAB_class"] = np.bytes_("struct")
            for field, inner in value.items():
                put(group[name], field, inner)
            return
        array = np.atleast_2d([ord(char) for char in value] if isinstance(value, str) else value).T
        group[name] = np.rec.fromarrays([array.real, array.imag], names="real,imag") if array.imag.any() else array
        kind = "char" if isinstance(value, str) else array.dtype.name if array.dtype.kind in "iu" else "double"
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def save_by_maker(path, *channels):
    """With Rohde & Schwarz's own package, which puts its drafts in the working folder."""
    from RsWaveform import IqTar, RsWaveform
    from RsWaveform.storage import Storage

    theirs = IqTar() if path.name.endswith(".tar") else RsWaveform()
    theirs.parent_storage.storages = [Storage() for _ in channels]
    for storage, samples in zip(theirs.parent_storage.storages, channels, strict=True):
        storage.data = samples
        storage.meta.update(clock=RATE, comment="theirs")
    with chdir(path.parent):
        theirs.save(str(path))
    return path


def _archive(path, x):
    meta = save_sigmf(path, parts(x, "<i2"), "ci16_le")
    files = {f"x/{file.name}": file.read_bytes() for file in (meta, meta.with_suffix(".sigmf-data"))}
    save_tar(path, files, "w:gz")


def _polar(x):
    return np.column_stack([abs(x), np.angle(x)])


def _mat(make, version="7"):
    return lambda path, x: save_mat(path, make(x), version)


_RATED = {"sample_rate": RATE}

FORMATS = {
    "int16.wav": (lambda p, x: scipy.io.wavfile.write(p, RATE, parts(x, "i2")), 16, {}),
    "uint8.wav": (lambda p, x: scipy.io.wavfile.write(p, RATE, parts(x, "u1", 128)), 8, {}),
    "float.wav": (lambda p, x: scipy.io.wavfile.write(p, RATE, parts(x, "f4")), 24, {}),
    "rf64.dat": (lambda p, x: soundfile.write(p, parts(x), RATE, "PCM_24", format="RF64"), 24, {}),
    "float.iq.tar": (lambda p, x: save_iqtar(p, parts(x, "<f4")), 24, {}),
    "int16.iq.tar": (lambda p, x: save_iqtar(p, parts(x, "<i2"), ScalingFactor=1 / 32767), 16, {}),
    "polar.iq.tar": (lambda p, x: save_iqtar(p, _polar(x), Format="polar"), 24, {}),
    "one.wv": (save_wv, 16, {}),
    "pair.sigmf-meta": (lambda p, x: save_sigmf(p, parts(x, ">i2"), "ci16_be"), 16, {}),
    "channels.sigmf-meta": (
        lambda p, x: save_sigmf(p, np.column_stack([x.real, x]).astype("<c8"), "cf32_le", num_channels=2),
        24,
        {"channel": 1},
    ),
    "archive.tgz": (_archive, 16, {}),
    "raw.cu8": (lambda p, x: parts(x, "u1", 127.5).tofile(p), 8, _RATED),
    "raw.cfile": (lambda p, x: parts(x, "<f4").tofile(p), 24, _RATED),
    "raw.bin": (lambda p, x: parts(x, "<i2").tofile(p), 16, {"datatype": "ci16_le", **_RATED}),
    "vector.npy": (np.save, 24, _RATED),
    "rows.npy": (lambda p, x: np.save(p, parts(x).T), 24, {"columns": "pairs", **_RATED}),
    "table.csv": (lambda p, x: np.savetxt(p, parts(x), "%.7f", ",", header="I,Q", comments=""), 20, _RATED),
    "struct.mat": (_mat(lambda x: {"rx": {"iq": x, "fs": RATE}, "t": np.arange(2 * x.size) / RATE}), 24, {}),
    "struct73.mat": (_mat(lambda x: {"rx": {"iq": x, "sampleRate": RATE}, "t": np.arange(2e4)}, "7.3"), 24, {}),
    "parts.mat": (_mat(lambda x: {"I": x.real, "Q": x.imag, "t": np.arange(x.size) / RATE}), 24, {}),
    "channels.mat": (_mat(lambda x: {"Ichannel": x.real, "Qchannel": x.imag, "Fs": RATE}, "7.3"), 24, {}),
    "int16.mat": (_mat(lambda x: {"data": parts(x, "i2").ravel(), "fs": RATE}), 16, {}),
    "uint8.mat": (_mat(lambda x: {"data": parts(x, "u1", 127.5).ravel(), "fs": RATE}, "7.3"), 8, {}),
    "bytes.mat": (_mat(lambda x: {"data": 1.0 * parts(x, "u1", 127.5).ravel(), "fs": RATE}, "4"), 8, {}),
    "keysight.mat": (_mat(lambda x: {"Y": x.astype("c8")[:, None], "XDelta": 1 / RATE, "XStart": 0.0}), 24, {}),
    "app.mat": (
        _mat(lambda x: {"waveStruct": {"type": "OFDM", "config": {"guards": [6, 5]}, "Fs": RATE, "waveform": x}}),
        24,
        {},
    ),
}
"""By file name: how to save I/Q samples, the bits that this keeps, and the options that reading them takes."""
