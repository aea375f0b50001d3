"""The stream's meter, against one long zero-padded spectrum."""

import numpy as np
import pytest
from foreign import ofdm, played_db, qam
from hypothesis import given, settings
from hypothesis import strategies as st

from lowcrest._base.jit.buffers import guarded
from lowcrest._signal.peaks import PeakMeter

SIGNAL = ofdm(qam(40, 256, range(-100, 100)), 16)


def metered(parts, dtype=np.complex64):
    """Each part is some samples, the ends of their pieces, and whether they are symbols."""
    meter = PeakMeter(np.dtype(dtype))
    for samples, ends, are_symbols in parts:
        meter.add(samples.astype(dtype), np.array(ends), are_symbols=are_symbols)
    meter.finish()
    return meter


def peak_db(meter, *, of_symbols):
    return 10 * np.log10(meter.peak(of_symbols=of_symbols))


@pytest.mark.parametrize(("dtype", "scale"), [(np.complex64, 1), (np.complex128, 1e-60), (np.complex128, 1e60)])
def test_a_peak_between_samples_is_found_among_more_pieces_than_are_kept(dtype, scale):
    samples = np.exp(2j * np.pi * 0.1 * np.arange(300_000)) * np.hanning(300_000) ** 0.1
    samples[200_000:200_200] += 0.3 * samples[200_000:200_200] * np.sinc(0.6 * (np.arange(200) - 99.5))
    meter = metered([(part * scale, [1, 5000, 15_000], True) for part in np.split(samples, 20)], dtype)
    assert peak_db(meter, of_symbols=True) == pytest.approx(played_db(samples * scale, 1), abs=0.005)
    assert meter.energy == pytest.approx(np.sum(abs(samples * scale) ** 2), rel=1e-5)
    assert 200_099 in meter.outlier()[0]


@pytest.mark.parametrize("louder", [True, False])
def test_symbols_and_what_lies_between_them_have_a_peak_each(louder):
    gap, loud = np.zeros(700), 3 * SIGNAL[:300] * np.hanning(300)
    parts = [(SIGNAL, not louder), (gap, False), (loud, louder), (gap, False)]
    meter = metered([(samples, [samples.size], kind) for samples, kind in parts])
    assert peak_db(meter, of_symbols=louder) == pytest.approx(played_db(loud, 1), abs=0.01)
    assert peak_db(meter, of_symbols=not louder) == pytest.approx(played_db(SIGNAL, 1), abs=0.01)


@settings(max_examples=25)
@given(
    st.sets(st.integers(1, SIGNAL.size - 1), min_size=1, max_size=12), st.sampled_from([np.complex64, np.complex128])
)
def test_it_is_the_same_however_many_parts_are_added_at_a_time(cuts, dtype):
    cuts = sorted(cuts)
    with guarded():
        singly = metered([(part, [part.size], True) for part in np.split(SIGNAL, cuts)], dtype)
    together = metered([(SIGNAL, [*cuts, SIGNAL.size], True)], dtype)
    assert singly.peak(of_symbols=True) == together.peak(of_symbols=True)
    assert (singly.energy, singly.outlier()) == (together.energy, together.outlier())
    assert peak_db(singly, of_symbols=True) == pytest.approx(played_db(SIGNAL, 1), abs=0.01)
