import itertools

import numpy as np
import pytest
from scipy.signal import correlate, resample

import lowcrest as lc
from lowcrest._signal.analysis.lobes import compared_pulses

LOW = lc.MinPMEPR(effort="low")


def card_of(cells, **options):
    result = lc.design(lc.Problem(cells, [1, 6, 11], oversampling=2, converter=True, **options), LOW)
    return result, lc.scorecard(result)


@pytest.mark.parametrize("options", [{}, {"train": True}, {"loop": True}, {"prefix": 4, "window": 2}])
def test_the_figures_are_those_of_direct_sums_between_the_samples(options):
    result, card = card_of(lc.random_symbols("qpsk", (5, 2, 16)), **options)
    peaks = []
    for x, y in itertools.combinations(result.waveform.samples, 2):
        sums = [np.vdot(y, np.roll(x, lag)) for lag in range(x.size)] if "loop" in options else correlate(x, y)
        sums = np.pad(sums, 0 if "loop" in options else 200)
        peaks.append(20 * np.log10(abs(resample(sums, 32 * sums.size)).max() / np.linalg.norm(x) / np.linalg.norm(y)))
    assert card.designed.cross_correlation_db == pytest.approx(np.median(peaks), abs=0.02)
    assert card.designed.worst_cross_correlation_db == pytest.approx(max(peaks), abs=0.02)
    assert "Cross-correlation, worst" in str(card)


def test_scores_of_single_pulses_pool_to_that_of_their_batch():
    cells = lc.random_symbols("qpsk", (3, 1, 16))
    first, *others = (card_of(each)[1].designed for each in cells)
    assert first.cross_correlation_db is None
    assert sum(others, first).cross_correlation_db == pytest.approx(card_of(cells)[1].designed.cross_correlation_db)
    assert (first + first).worst_cross_correlation_db == pytest.approx(0, abs=0.01)


def test_the_work_is_bounded():
    counts = {size: compared_pulses(size) for size in 2 ** np.arange(4, 25)}
    assert counts[2**12] == 16
    assert all(count * (count - 1) / 2 * size <= 2**20 for size, count in counts.items())
