import numpy as np
import pytest
from scipy.signal import firwin, oaconvolve

import lowcrest as lc
from lowcrest._problem.problem import problem_channel
from lowcrest._signal.analysis.bands import Density, Grid
from lowcrest._signal.analysis.channel import Channel, channel_energies, leakage_db
from lowcrest._signal.analysis.welch import SpectrumMeter


def adjacent_db(channel, grid, pulses):
    return leakage_db(channel_energies(channel, grid, pulses))


def summed(pulse, low, high):
    """The integral of |Y|^2 by the midpoint rule, at a sample rate of 1."""
    frequencies = low + (high - low) * (np.arange(4000) + 0.5) / 4000
    return np.mean(abs(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(pulse.size))) @ pulse) ** 2) * (high - low)


@pytest.mark.parametrize("size", [31, 40])
def test_band_energies_are_the_integrals_of_the_density(size):
    pulse = np.random.default_rng(size).normal(size=(size, 2)) @ [1, 1j]
    density = Density(Grid(size, 1.0, (-0.2, 0.2), False), pulse)
    assert density.energy(-0.31, 0.07) == pytest.approx(size * summed(pulse, -0.31, 0.07), rel=1e-5)
    assert density.energy(0.4, 0.9) == pytest.approx(size * summed(pulse, 0.4, 0.5), rel=1e-5)
    assert density.sliding(0.06, 200)[-30] == pytest.approx(size * summed(pulse, -0.18, -0.12), rel=1e-5)


def test_the_adjacent_channel_of_a_loop_is_the_power_of_its_lines_there():
    tones = np.exp(2j * np.pi * np.outer(np.arange(64), [-3, 2, 9, 11, -10, 20]) / 64) @ [1, 1, 0.1, 0.1, 0.1, 5]
    channel, grid = Channel((-4.5, 4.5), 10, 9), Grid(64, 64.0, (-8, 8), True)
    assert adjacent_db(channel, grid, tones) == pytest.approx(-20)
    assert Density(grid, tones).sliding(3, 128)[20] == pytest.approx(0.02 * 64**2)


@pytest.mark.parametrize(
    ("name", "options", "spacing", "width"),
    [
        ("802.11a", {}, 20e6, 53 * 312.5e3),
        ("lte", {"resource_blocks": 6}, 1.4e6, 1.08e6),
        ("nr", {"resource_blocks": 24, "carrier_spacing": 30e3}, 10e6, 9.36e6),
        ("nr", {"resource_blocks": 273, "carrier_spacing": 30e3, "null": range(1638)}, 100e6, 98.28e6),
        ("nr", {"resource_blocks": 66, "carrier_spacing": 120e3}, 100e6, 95.04e6),
        ("nr", {"resource_blocks": 32, "carrier_spacing": 120e3}, 50e6, 47.52e6),
        ("nr", {"resource_blocks": 66, "carrier_spacing": 60e3}, 50e6, 47.52e6),
        ("nr", {"resource_blocks": 65, "carrier_spacing": 60e3}, 50e6, 48.6e6),
        ("nr", {"resource_blocks": 92, "carrier_spacing": 30e3}, 35e6, 33.84e6),
        ("nr", {"resource_blocks": 242, "carrier_spacing": 15e3}, 45e6, 43.56e6),
        ("dvb-t2", {"fft_size": 2048}, 8e6, 1705 * 64e6 / 7 / 2048),
    ],
)
def test_standards_know_their_channel(name, options, spacing, width):
    channel = lc.Frame.standard(name, **options).channel
    assert (channel.spacing, channel.width) == pytest.approx((spacing, width))


def test_other_signals_fill_nine_tenths_of_their_channel():
    channel = problem_channel(lc.Problem([[0, 1, 1, 1, 0, 0, 0, 0]], [4], carrier_spacing=9))
    assert (channel.band, channel.spacing, channel.width) == ((-31.5, 4.5), 40, 36)


@pytest.mark.parametrize("precision", [np.complex64, np.complex128])
@pytest.mark.parametrize(("window", "smoothing", "symbols"), [(0, 1, 500), (16, 1, 277), (16, 101, 300), (0, 1, 9)])
def test_a_stream_measures_as_one_long_pulse_however_it_is_cut(window, smoothing, symbols, precision):
    cells = lc.random_symbols("16qam", (symbols, 256)) * (abs(np.arange(-128, 128)) < 100)
    samples = lc.Waveform(cells, oversampling=4, prefix=18, window=window).samples
    samples = oaconvolve(samples, firwin(smoothing, 0.205, window=("kaiser", 3))).astype(precision)
    channel, figures = Channel.around((-99.5, 99.5)), []
    for cuts in (1, [5, 70_000, 2**17, 2**17 + 1]):
        meter = SpectrumMeter(samples.dtype, is_sampled=False, fades=False)
        for piece in np.split(samples, cuts):
            meter.add(piece)
        loop = meter.finish()
        figures.append(adjacent_db(channel, Grid(loop.size, 1024.0, channel.band, True), loop))
    powers = abs(np.fft.fft(samples.astype(complex), 2**21)) ** 2
    frequencies = np.fft.fftfreq(2**21, 1 / 1024)
    own, *others = (powers[(low < frequencies) & (frequencies < high)].sum() for low, high in channel.bands())
    assert figures[0] == figures[1] == pytest.approx(10 * np.log10(max(others) / own), abs=0.03)


@pytest.mark.parametrize("symbols", [100, 700, 4000])
def test_a_sampling_meter_weighs_every_part_of_a_stream_alike_however_it_is_cut(symbols):
    cells = lc.random_symbols("qpsk", (symbols, 256)) * (abs(np.arange(-128, 128)) < 100)
    samples = lc.Waveform(cells, oversampling=4, prefix=18, window=8).samples.astype(np.complex64)
    samples += np.linspace(0, 0.2, samples.size) * np.exp(0.5j * np.pi * np.arange(samples.size))
    channel, figures = Channel.around((-99.5, 99.5)), []
    for is_sampled, cuts in (False, 1), (True, 1), (True, [5, 70_000, 2**19, 2**19 + 1]):
        meter = SpectrumMeter(samples.dtype, is_sampled=is_sampled, fades=True)
        for piece in np.split(samples, cuts):
            meter.add(piece)
        loop = meter.finish()
        figures.append(adjacent_db(channel, Grid(loop.size, 1024.0, channel.band, True), loop))
    assert figures[1] == figures[2] == pytest.approx(figures[0], abs=0.2)
