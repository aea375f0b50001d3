import dataclasses

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._problem.limits.mask import mask_excess_db
from lowcrest._signal.analysis.bands import Grid

QUICK = lc.MinPMEPR(effort="low")


def analyser(samples, rate, resolution):
    """Frequencies, and the power within the resolution of each, from a finely padded DFT."""
    density = np.fft.fftshift(abs(np.fft.fft(samples, 128 * samples.size)) ** 2)
    frequencies = np.fft.fftshift(np.fft.fftfreq(density.size, 1 / rate))
    below = np.cumsum(density) - density / 2
    edges = (np.interp(frequencies + side * resolution / 2, frequencies, below) for side in (1, -1))
    return frequencies, next(edges) - next(edges)


def excess_db(samples, rate, offsets, levels_db, resolution):
    frequencies, powers = analyser(samples, rate, resolution)
    inside = abs(frequencies) <= offsets[0]
    over = 10 * np.log10(powers / powers[inside].max()) - np.interp(abs(frequencies), offsets, levels_db)
    return over[~inside].max()


def burst(**limits):
    frame = lc.Frame.standard("802.11a", symbol_count=4, window=1, reserved=[-26, -25, -23, 9, 24, 26])
    payload = lc.random_symbols("802.11-qpsk", frame.capacity)
    return frame.problem(payload, oversampling=4, limits=lc.Limits(reserved_share=0.3, **limits))


@pytest.mark.parametrize("resolution", [20e3, 100e3, 2e6])
def test_the_excess_is_that_on_a_spectrum_analyser(resolution):
    points = [8.4e6, 11e6, 20e6, 30e6], [-3, -20, -38, -50]
    samples = lc.uniform_ofdm(burst()).samples
    found = mask_excess_db(lc.Mask(*points, resolution=resolution), Grid(samples.size, 80e6, (0, 0), False), samples)
    assert found == pytest.approx(excess_db(samples, 80e6, *points, resolution), abs=0.05)


def test_each_side_may_have_its_own_points_and_steps():
    mask = lc.Mask([-8, -4, 2, 3, 3], [-40, -20, -1, -5, -30])
    assert mask.ceiling_at([-9, -6, -3.9, 2.5, 3, 99]).tolist() == [-40, -30, np.inf, -3, -30, -30]
    assert (mask.inside, mask.resolution) == ((-4, 2), 0.06)


def test_a_design_comes_under_a_mask_that_it_would_break():
    points = [9e6, 11e6, 20e6], [-12, -30, -40]
    free, held = (lc.design(burst(mask=mask), QUICK) for mask in (None, lc.Mask(*points, resolution=100e3)))
    before, after = (excess_db(each.waveform.samples, 80e6, *points, 100e3) for each in (free, held))
    assert before > 2
    assert after < 0.02
    assert held.checks[0].reached_db == pytest.approx(after, abs=0.05)
    assert held.played_pmepr_db < held.unreserved.played_pmepr_db - 2


def test_a_design_keeps_out_of_the_adjacent_channels():
    result = lc.design(burst(adjacent_db=-38), QUICK)
    frequencies, powers = analyser(result.waveform.samples, 80e6, 53 * 312.5e3)
    below, own, above = np.interp([-20e6, 0, 20e6], frequencies, powers)
    assert result.checks[0].reached_db == pytest.approx(10 * np.log10(max(below, above) / own), abs=0.01)
    assert -39 < result.checks[0].reached_db <= -38


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lc.Mask([9, 11], [0, -20], resolution=100e3), "offsets in hertz"),
        (lambda: lc.Mask([11e6, 9e6], [-20, 0]), "must rise.*Sort"),
        (lambda: lc.Mask([9e6, 11e6], [0, 20]), "Give -20 dB"),
        (lambda: lc.Mask([0, 9e6], [0, -20]), "Leave it out"),
        (lambda: lc.Mask([-11e6, -9e6], [-20, 0]), "upper side"),
        (lambda: lc.Mask([9e6, np.nan], [0]), "as many levels"),
        (lambda: lc.Limits(mask=[9e6]), "must be a Mask"),
        (lambda: lc.Limits(adjacent_db=45), "such as -45"),
        (lambda: burst(mask=lc.Mask(50e6, -40)), "Raise the oversampling"),
        (lambda: dataclasses.replace(burst(adjacent_db=-30), oversampling=1), "Raise the oversampling"),
        (lambda: lc.design(burst(mask=lc.Mask(9e6, -20), adjacent_db=-9), lc.TRCVE()), "adjacent_db and mask limits"),
    ],
)
def test_a_bad_mask_names_the_mend(make, message):
    with pytest.raises(lc.InputError, match=message):
        make()
