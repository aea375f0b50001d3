import numpy as np
import pytest
import scipy.io

import lowcrest as lc
from lowcrest._jobs.multisine.table import read_amplitudes, read_tones


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "tones.csv").write_text(text, encoding=encoding)
        return tmp_path / "tones.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "2000 1\n5000 0.1\n",
        "frequency,amplitude\n2000,1\n5000,0.1\n",
        "My tones\n\nFrequency (kHz);Amplitude\n2,0;1\n5,0;0,1\n",
        "Level [dB]\tfreqMHz\n0\t0.002\n-20\t0.005\n",
        "index,f,power,phase (deg)\n0,2000,1,30\n1,5000,0.01,\n",
        'frequency,amplitude\n"2,000",1\n"5,000",0.1\n',
        "frequency;amplitude\n2.000;1\n5.000;0,1\n",
        "frequency;amplitude\n2 000;1\n5\N{NO-BREAK SPACE}000;0,1\n",
        "frequency,level\nkHz,dB\n2,0\n5,-20\n",
        "2 kHz,0 dB\n5000 Hz,-20 dB\n",
        "2kHz 1\n5kHz 0.1\n",
        "amp,Hz,name\n1,2000,low\n0.1,5000,high\n1.1,7000,Total\n",
        "```csv\nf,a\n2000,1\n5000,0.1\n```\n",
        'frequency,amplitude,label\n2000,1,"low\ntone"\n5000,0.1,"say ""high"",\n\n7000,1"\n',
        'label;"Frequency\n(kHz)";Level (dBuV)\n"low\ntone";2;0\nhigh;5;-20\n',
        'frequency,amplitude,note\n2000,1,"\n5000,0.1,"\n',
        "freqkHz,Level (mW),\N{GREEK SMALL LETTER PHI}\n2,1,0\n5,0.01,0\n",
        "name,Hz,amp\nlow,2000,1\nhigh,5000,0.1\n",
        "frequency_hz,harmonic,amplitude,helper\n2000,2,1,0\n5000,5,0.1,0\n6000,6,0.3,1\n",
    ],
)
def test_tones_with_amplitudes(saved, text):
    table = read_tones(saved(text, "utf-16"), {}, harmonics=False)
    assert table.tones == pytest.approx([2000, 5000])
    assert table.amplitudes == pytest.approx([1, 0.1])


@pytest.mark.parametrize("text", ["2000\n5000\n7000", "2000, 5000, 7000", "kHz\n2\n5\n7", "tones\n2e3\n5e3\n7e3"])
def test_tones_alone(saved, text):
    table = read_tones(saved(text), {}, harmonics=False)
    assert (table.tones.tolist(), table.amplitudes) == ([2000, 5000, 7000], None)


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (Hz)\n900\n1,100\n12,000",
        "frequency\n900\n1 100\n12 000",
        '900\n"1,100"\n"12,000"',
        "900\n1'100\n12'000",
        "harmonic;amplitude\n900;1\n1.100;1\n12.000;1",
        "My tones\nfrequency\nkHz\n0.9\n1.1\n12",
        "kHz,\n0.9,\n1.1,\n12,",
    ],
)
def test_thousands_and_units(saved, text):
    assert read_tones(saved(text), {}, harmonics=False).tones == pytest.approx([900, 1100, 12000])


@pytest.mark.parametrize(("decimal", "tones"), [("point", [1100, 2500]), ("comma", [1.1, 2.5])])
def test_the_decimal_mark_settles_thousands(saved, decimal, tones):
    assert read_tones(saved("Hz\n1,100\n2,500"), {"decimal": decimal}, harmonics=False).tones.tolist() == tones


def test_harmonics_that_count_are_not_row_numbers(saved):
    table = read_tones(saved("harmonic,amplitude\n1,1\n2,0.5\n3,0.25"), {}, harmonics=False)
    assert (table.tones.tolist(), table.are_harmonics) == ([1, 2, 3], True)


def test_binary_files(tmp_path):
    np.save(tmp_path / "tones.npy", [2.0, 5.0])
    scipy.io.savemat(tmp_path / "tones.mat", {"tones": [[2, 1], [5, 0.1], [7, 1]]})
    assert read_tones(tmp_path / "tones.npy", {}, harmonics=True).tones.tolist() == [2, 5]
    assert read_tones(tmp_path / "tones.mat", {}, harmonics=True).amplitudes.tolist() == [1, 0.1, 1]


@pytest.mark.parametrize("text", ["1\n0.1", "1 0.1", "dB\n0\n-20", "frequency,amplitude\n2000,1\n5000,0.1"])
def test_amplitudes(saved, text):
    assert read_amplitudes(saved(text), {})[0] == pytest.approx([1, 0.1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2000,1\n5000,2", "one number or two"),
        ('"2,000"\n"12,000"', "thousands or decimals"),
        ("frequency\n2,000\n12,000", "thousands or decimals"),
        ("frequency;amplitude\n500;1\n2.000;2", "decimals or thousands"),
        ("frequency\n2\n5 kHz", "lacks the unit"),
        ("2000 1 0\n5000 2 0", "which column"),
        ("frequency,weight\n2000,1\n5000,2", "what the column 'weight'"),
        ("frequency,amplitude,level\n2000,1,0\n5000,2,6", "mean the same"),
        ("frequency,amplitude\n2000,\n5000,2", "line 2, column 2"),
        ("frequency,amplitude\n2000,0\n5000,-6", "decibels"),
        ("frequency (rad/s)\n2000\n5000", "not in Hz"),
        ('f,a,note\n2000,1,"two\nlines"\n5000,,x', "line 4, column 2"),
        ("re,im\n1,2\n3,4", "real numbers"),
    ],
)
def test_what_could_be_misread_is_refused(saved, text, message):
    with pytest.raises(lc.InputError, match=message):
        read_tones(saved(text), {}, harmonics=False)
