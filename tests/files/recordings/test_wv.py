import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from RsWaveform import RsWaveform

import lowcrest as lc

CODES = np.array([[32767, 0], [125, 32123], [-32767, 31613]], dtype=np.int16)  # 125 is a closing brace.


def encoded(codes, rate=1e6):
    data = codes.astype("<i2").tobytes()
    checksum = 0xA50F74FF ^ int(np.bitwise_xor.reduce(np.frombuffer(data, "<u4")))
    header = f"{{TYPE: SMU-WV,{checksum}}}{{COMMENT:note}}{{CLOCK:{rate}}}{{SAMPLES:{len(codes)}}}{{EMPTYTAG-3:#}} }}"
    return b"%s{WAVEFORM-%d:#%s}" % (header.encode(), len(data) + 1, data)


@given(arrays(np.int16, st.tuples(st.integers(1, 9), st.just(2))), st.integers(1, 10**10))
def test_any_codes_and_rate(tmp_path_factory, codes, rate):
    (path := tmp_path_factory.getbasetemp() / "any.wv").write_bytes(encoded(codes, rate))
    signal = lc.read_samples(path)
    np.testing.assert_allclose(signal.samples * 32767, codes @ [1, 1j], atol=1e-9)
    assert signal.sample_rate == rate


def test_reads_what_the_makers_package_writes(tmp_path):
    theirs = RsWaveform()
    theirs.data[0] = samples = 0.5 * lc.chu(40)
    theirs.meta[0].update(clock=1e7, comment="theirs")
    theirs.save(str(path := tmp_path / "theirs.wv"))
    signal = lc.read_samples(path)
    np.testing.assert_allclose(signal.samples, samples, atol=1e-4)
    assert (signal.sample_rate, signal.description) == (1e7, "theirs")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content[:-5], "cut short"),
        (lambda content: content[: content.index(b"{WAVEFORM")], "WAVEFORM tag is missing"),
        (lambda content: content.replace(b"SMU-WV", b"SMU-DL"), "data list"),
        (lambda content: content.replace(b"SMU-WV", b"SMU-MWV"), "list of segments"),
    ],
)
def test_damage_is_named(write, change, message):
    with pytest.raises(lc.InputError, match=message):
        lc.read_samples(write(change(encoded(CODES)), "pulse.wv"))


def with_checksum(spelt):
    return lambda content: re.sub(rb"(?<=WV,)\d+", lambda found: spelt(int(found[0])), content)


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (with_checksum(lambda _: b"00000000"), None),
        (with_checksum(lambda _: b" xxxxxxxx"), None),
        (with_checksum(lambda right: b"%d" % (right - 2**32)), None),
        (with_checksum(lambda right: b"%d" % (right ^ 1)), "checksum does not match"),
        (lambda content: content.replace(b"SAMPLES:3", b"SAMPLES: 3.000000e+00"), None),
        (lambda content: content.replace(b"SAMPLES:3", b"SAMPLES:4"), "says '4', but there are 3"),
        (lambda content: content.replace(b"}{", b"}\r\n{", 4).replace(b"13:#", b"13: #"), None),
        (lambda content: content[:-1], None),
        (lambda content: content + b"\n\x1a", None),
    ],
)
def test_what_an_instrument_plays_is_read(write, change, note):
    signal = lc.read_samples(write(change(encoded(CODES)), "pulse.wv"))
    np.testing.assert_allclose(signal.samples * 32767, CODES @ [1, 1j])
    assert [note in each for each in signal.notes] == [True] * bool(note)
