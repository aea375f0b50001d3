import numpy as np
import pytest
from problems import multitone, random_problem
from scipy.signal import firwin

import lowcrest as lc
from lowcrest._receive.radar.net_snr import ordinary_ofdm_pmepr_db

RESERVED = [1, 4, 5, 11, 17, 22, 26, 29]


def designed(shape=(4, 32), **options):
    problem = lc.Problem(lc.random_symbols("qpsk", shape), RESERVED, oversampling=4, **options)
    return lc.design(problem, lc.TRCVE())


def test_the_matched_gain_is_that_of_the_played_peaks():
    result = designed(prefix=8, window=2, transmit_filter=firwin(33, 0.3))
    net = lc.net_snr(result)
    assert net.gain_db == pytest.approx(result.unreserved.played_pmepr_db - result.played_pmepr_db)
    assert (net.snr_db, net.rate_given_up) == pytest.approx((-result.played_pmepr_db, 0.25))
    assert net.text == f"{net.gain_db:+.2f} dB (range x{10 ** (net.gain_db / 40):.2f}), giving up 25% of the data rate"
    mismatched = lc.net_snr(result, receiver="mismatched", loss_db=2)
    assert (mismatched.snr_db, mismatched.gain_db) == pytest.approx((net.snr_db - 2, net.gain_db))


def test_division_pays_for_unequal_cells_and_for_the_prefix():
    result = designed()
    assert lc.net_snr(result, receiver="division").snr_db == pytest.approx(
        -result.played_pmepr_db - result.division_loss_db
    )
    assert lc.net_snr(result, receiver="division").gain_db < lc.net_snr(result).gain_db - 1
    whole = designed(prefix=32)  # Each symbol is sent twice, and heard once.
    net = lc.net_snr(whole, receiver="division")
    assert net.unreserved_snr_db == pytest.approx(-whole.unreserved.played_pmepr_db - 10 * np.log10(2))


def test_a_train_is_scaled_by_its_highest_peak_and_a_batch_pulse_by_pulse():
    batch, train = designed((2, 3, 1, 32)), designed((2, 3, 1, 32), train=True)
    np.testing.assert_allclose(lc.net_snr(batch).snr_db, -batch.played_pmepr_db)
    mean = np.mean(abs(train.waveform.samples) ** 2, -1)
    expected = mean.mean(-1) / (mean * train.played_pmepr).max(-1)
    np.testing.assert_allclose(lc.net_snr(train).snr_db, 10 * np.log10(expected))
    assert lc.net_snr(train, receiver="division").gain_db.shape == lc.net_snr(train).rate_given_up.shape == (2,)


def test_a_pulse_without_data_is_compared_with_random_phases_not_with_an_impulse():
    net = lc.net_snr(lc.compare(multitone(128), solvers=[])["newman"].result)
    assert 3 < net.gain_db < 8
    assert net.text.endswith("over random phases")


@pytest.mark.parametrize("shape", [(1, 64), (8, 128)])
def test_ordinary_ofdm_peaks_as_rice_says(shape):
    drawn = lc.continuous_pmepr(lc.random_symbols("16qam", (150, *shape)))
    assert ordinary_ofdm_pmepr_db(np.prod(shape)) == pytest.approx(10 * np.log10(np.median(drawn)), abs=0.2)
    assert ordinary_ofdm_pmepr_db(3) is None


def test_refusals():
    with pytest.raises(lc.InputError, match="matched, mismatched, division"):
        lc.net_snr(designed(), receiver="zero-forcing")
    with pytest.raises(lc.InputError, match="what design returns"):
        lc.net_snr(random_problem((1, 8), 2))
