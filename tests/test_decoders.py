"""The link SNR that lowcrest prints is the one at which real decoders work."""

import numpy as np
import pytest
from coded_links import Slot, bit_errors, wifi

import lowcrest as lc

QUICK = lc.MinPMEPR(effort="low")


def test_the_encoder_is_the_standards():
    """IEEE 802.11-2020, 17.3.5.6 and 17.3.5.7: the two generators, and the interleaver's first places for 16-QAM."""
    impulse = wifi.OUTPUTS[2 ** np.arange(6, -1, -1)]
    assert impulse.T.tolist() == [[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]]
    assert wifi.interleaving(4)[:5].tolist() == [0, 13, 24, 37, 48]


@pytest.mark.parametrize(
    ("width", "hard", "threshold_db", "snr_db"),
    [(2, False, 5.3, 10.2), (2, True, 7.1, 12.3), (4, False, 11.7, 18), (6, False, 17.4, 27.5)],
)
def test_viterbi_works_within_half_a_decibel_of_the_printed_link_snr(width, hard, threshold_db, snr_db):
    bits, cells = wifi.encode(width, seed=1)
    link = lc.Link(snr_db, threshold_db=threshold_db, hard=hard)
    result = lc.design(wifi.problem(cells, lc.Limits(link=link)), QUICK)
    printed_db, plain = lc.scorecard(result)["designed"].link_snr_db, result.unreserved
    assert snr_db - 0.05 < printed_db <= snr_db
    assert result.evm > 0.6
    # Undistorted cells at their threshold set the error rate that counts as working.
    works = bit_errors(plain.waveform.samples, bits, lc.scorecard(result)["unreserved"].link_snr_db, hard)
    above, below = (bit_errors(result.waveform.samples, bits, printed_db + more, hard) for more in (0.5, -0.5))
    assert above < works < below
    assert 1e-4 < works < 1e-2


def test_viterbi_fails_on_a_frame_that_is_clipped_as_flat():
    bits, cells = wifi.encode(4)
    clipped = lc.design(wifi.problem(cells, lc.Limits(evm=0.3)), lc.ClipFilter())
    assert clipped.played_pmepr_db > 2.7
    assert bit_errors(clipped.waveform.samples, bits, 18, copies=4) > 0.02


def test_ldpc_decodes_a_designed_slot_at_its_link_snr_and_fails_below():
    slot = Slot(blocks=8)
    result = lc.design(slot.problem(lc.Limits(link=lc.Link(15, code_rate=0.6, threshold_db=9.2))), QUICK)
    assert result.played_pmepr_db < 3.1
    assert slot.decodes(result.waveform.samples, 15.5)
    assert not slot.decodes(result.waveform.samples, 14)
    assert not slot.decodes(slot.samples, 15.5)
