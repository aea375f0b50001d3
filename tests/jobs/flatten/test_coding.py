"""Rounding in place, against NumPy's."""

import numpy as np
import pytest
from problems import noise

from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.coding import Codec

NAMES = ["ci8", "cu8", "ci16_le", "ci16_be", "cu16_le", "ci32_le", "ri8", "ru16_be", "ri32_le"]


@pytest.mark.parametrize("coding", [*map(Coding.named, NAMES), Coding(np.dtype("u1"), zero=127.5)])
def test_integers_are_the_nearest_in_their_range(coding):
    bounds = np.iinfo(coding.dtype)
    samples = (noise(1003) * (bounds.max - bounds.min) / 4).astype(coding.precision)
    wanted = np.c_[samples.real, samples.imag][:, : coding.width] + coding.zero
    nearest, rounding, decoded = wanted.round().clip(bounds.min, bounds.max), np.zeros(2), np.empty_like(samples)
    rows = Codec(coding).encode(samples, np.array([3, 500, 1003]), rounding)
    assert rows.dtype == coding.dtype
    np.testing.assert_array_equal(rows, nearest)
    if not coding.zero % 1:
        within = (wanted.round() == nearest).all(1)
        np.testing.assert_array_equal(coding.rounded(wanted[within] - coding.zero), rows[within])
    assert rounding[0] == pytest.approx(np.square(wanted - nearest, dtype=float).sum(), rel=1e-5)
    assert rounding[1] == np.count_nonzero(wanted.round() != nearest) > 0
    Codec(coding).decode(rows, decoded)
    np.testing.assert_array_equal(samples, decoded)
