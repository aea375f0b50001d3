import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lowcrest as lc
from lowcrest._files.playback.resample import samples_at, size_at


def by_definition(cells, prefixes, window, oversampling, size):
    """Each symbol as a sum of tones under its own window."""
    carriers, times, edge = cells.shape[1], np.arange(size) / oversampling + 1e-9, 0
    total = np.zeros(size, complex)

    def rise(since):
        phase = np.minimum((since + 0.5 / oversampling) / window, 1) if window else 1
        return (since >= 0) * np.sin(np.pi / 2 * phase) ** 2

    for row, prefix in zip(cells, prefixes, strict=True):
        tones = np.exp(2j * np.pi * np.outer(times - edge - prefix, np.arange(carriers) - carriers // 2) / carriers)
        total += (tones @ row) * rise(times - edge) * (1 - rise(times - edge - prefix - carriers))
        edge += prefix + carriers
    return total


@given(st.data(), st.integers(1, 4), st.integers(1, 9), st.floats(1, 7) | st.sampled_from([1, 2.5, 3]))
def test_any_rate_samples_the_sum_of_tones(data, symbols, carriers, oversampling):
    prefixes = data.draw(st.lists(st.integers(0, carriers), min_size=symbols, max_size=symbols))
    window = data.draw(st.integers(0, min(prefixes)))
    cells = lc.random_symbols("16qam", (2, symbols, carriers))
    waveform = lc.Waveform(cells, prefix=prefixes, window=window)
    samples = samples_at(waveform, oversampling * carriers)
    assert samples.shape == (2, size_at(waveform, oversampling * carriers, loop=False))
    expected = by_definition(cells[1], prefixes, window, oversampling, samples.shape[1])
    np.testing.assert_allclose(samples[1], expected, atol=1e-4)


def test_guard_carriers_need_no_room():
    cells = np.pad(lc.random_symbols("qpsk", (2, 8)), ((0, 0), (4, 4)))
    waveform = lc.Waveform(cells, prefix=4, window=2)
    size = size_at(waveform, 9, loop=False)
    np.testing.assert_allclose(samples_at(waveform, 9), by_definition(cells, [4, 4], 2, 9 / 16, size), atol=1e-6)
    with pytest.raises(lc.InputError, match="cannot carry the bandwidth of 8 Hz"):
        size_at(waveform, 7.5, loop=False)
