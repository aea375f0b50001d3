import numpy as np
import pytest
from scipy.special import erfc
from scipy.stats import norm

from lowcrest._problem.constellations import recognise_constellations
from lowcrest._signal.bit_loss import BitLoss
from lowcrest._signal.codes import constellation, random_symbols
from lowcrest._signal.demapping import NO_LABEL, label_cells


def noise(generator, shape):
    return (generator.normal(size=shape) + 1j * generator.normal(size=shape)) / np.sqrt(2)


def distorted(code, count=600, evm=0.15, seed=0):
    """Words, their points, and those moved at random and outwards."""
    generator, points = np.random.default_rng(seed), constellation(code)
    words = generator.integers(points.size, size=count)
    return words, points[words], points[words] * (1 + evm * generator.random(count)) + evm * noise(generator, count)


def measured(code, sent, ideal):
    return BitLoss.of(sent, ideal, label_cells(code, ideal))


def simulated_llrs(code, words, sent, snr_db):
    """Max-log LLRs by brute force over the points, positive where the bit is right."""
    points = constellation(code)
    # A Fibonacci lattice, shifted at random for each cell, spreads the draws of the noise evenly.
    lattice = np.outer([1, 144], np.arange(233) / 233)[..., None] + np.random.default_rng(1).random((2, 1, sent.size))
    real, imaginary = norm.ppf(lattice % 1) * 10 ** (-snr_db / 20) / np.sqrt(2)
    received = sent + real + 1j * imaginary
    squares = (abs(received[..., None] - points) ** 2).astype(np.float32) * 10 ** (snr_db / 10)
    llrs = []
    for bit in range(points.size.bit_length() - 1):
        ones = np.arange(points.size) >> bit & 1 > 0
        llrs.append((squares[..., ~ones].min(-1) - squares[..., ones].min(-1)) * (2 * (words >> bit & 1) - 1))
    return np.ravel(llrs)


@pytest.mark.parametrize(
    ("code", "snr_db"),
    [
        ("bpsk", 0),
        ("3gpp-bpsk", -8),
        ("qpsk", 4),
        ("802.11-qpsk", 4),
        ("8psk", 8),
        ("16psk", 12),
        ("16qam", 3),
        ("3gpp-16qam", 11),
        ("802.11-64qam", 17),
    ],
)
def test_the_loss_is_that_of_a_simulated_receiver(code, snr_db):
    words, ideal, sent = distorted(code)
    llrs, cells = simulated_llrs(code, words, sent, snr_db), measured(code, sent, ideal)
    soft = min(np.logaddexp(0, -scale * llrs).mean() / np.log(2) for scale in np.geomspace(0.3, 1.4, 12))
    assert cells.loss(snr_db, hard=False) == pytest.approx(soft, rel=0.015)
    assert cells.loss(snr_db, hard=True) == pytest.approx((llrs < 0).mean(), rel=0.015)


@pytest.mark.parametrize("snr_db", [0, 8, 14])
def test_hard_decisions_on_16qam_have_the_textbook_error_rate(snr_db):
    points, x = constellation("16qam"), np.sqrt(10 ** (snr_db / 10) / 10)
    expected = (3 * erfc(x) + 2 * erfc(3 * x) - erfc(5 * x)) / 8
    assert measured("16qam", points, points).loss(snr_db, hard=True) == pytest.approx(expected, rel=0.005)


def test_default_thresholds_are_two_decibels_above_the_known_limits():
    points = constellation("qpsk")
    qpsk = measured("qpsk", points, points)
    assert qpsk.threshold_db(1 / 2, hard=False) == pytest.approx(0.187 + 2, abs=0.005)
    assert qpsk.threshold_db(1 / 2, hard=True) == pytest.approx(20 * np.log10(norm.isf(0.11003)) + 2, abs=0.005)
    assert qpsk.threshold_db(1, hard=True) == pytest.approx(20 * np.log10(norm.isf(1e-5)), abs=0.03)


@pytest.mark.parametrize("hard", [False, True])
def test_the_least_snr_follows_the_amplitude_of_qpsk(hard):
    ideal = random_symbols("qpsk", 100)
    for gain in (0.5, 1, 1.7):
        least_db = measured("qpsk", gain * ideal, ideal).least_snr_db(6, hard)
        assert least_db == pytest.approx(6 - 20 * np.log10(gain), abs=0.005)
    assert measured("qpsk", np.roll(ideal, 1), ideal).least_snr_db(6, hard) == np.inf


def test_parts_add_up_at_any_scale():
    _, ideal, sent = distorted("64qam", evm=0.08)
    labels, gain = label_cells("64qam", ideal), 1e200j
    first, rest = (BitLoss.of(gain * sent[own], gain * ideal[own], labels[own]) for own in (slice(99), slice(99, None)))
    whole, summed = BitLoss.of(sent, ideal, labels), BitLoss() + first + rest
    assert summed.least_snr_db(17, hard=False) == pytest.approx(whole.least_snr_db(17, hard=False), abs=1e-6)
    assert (summed.power_db, summed.bits) == (pytest.approx(4000), 3600)


def test_each_cell_counts_by_its_own_constellation_and_gain():
    (_, *qpsk), (_, *qam) = distorted("qpsk"), distorted("16qam")
    ideal, sent = (np.stack([0.7j * low, high]) for low, high in zip(qpsk, qam, strict=True))
    labels = np.full(ideal.shape, NO_LABEL)
    recognise_constellations(ideal, ideal != 0, labels)
    mixed, mean_db = BitLoss.of(sent, ideal, labels), 10 * np.log10(1.49 / 2)
    alone = measured("qpsk", *qpsk[::-1]), measured("16qam", *qam[::-1])
    expected = (alone[0].loss(9 - mean_db + 20 * np.log10(0.7), True) + 2 * alone[1].loss(9 - mean_db, True)) / 3
    assert mixed.loss(9, hard=True) == pytest.approx(expected)
    assert mixed.threshold_db(0.75, hard=False) == pytest.approx(alone[1].threshold_db(0.75, hard=False) + mean_db)
