"""Independent references for receive filters, and the scene with a weak target, that tests and benchmarks share."""

import itertools

import numpy as np
from scipy.linalg import convolution_matrix
from scipy.ndimage import maximum_filter
from scipy.signal import fftconvolve, resample

import lowcrest as lc

LIGHT = 299_792_458


def train_problem(pulses, carriers, level_db, beyond, seed, **options):
    """One symbol to a pulse, with QPSK on an eighth of its cells, all in the central half. `beyond` is in 1/B."""
    draws = np.random.default_rng([seed, 1]).random((pulses, 1, carriers // 2))
    data = np.pad(draws.argsort(-1) < carriers // 8, ((0, 0), (0, 0), (carriers // 4,) * 2))
    bandwidth = carriers * options.get("carrier_spacing", 1.0)
    limits = lc.Limits(reserved_share=0.85, sidelobes=lc.SidelobeLimit(level_db, beyond / bandwidth))
    cells = lc.random_symbols("qpsk", data.shape, seed=seed)
    return lc.Problem(cells, ~data, oversampling=4, limits=limits, train=True, **options)


def filtered_problem(pulses, carriers, level_db, seed, *, doppler=0, loss_db=1.0, filter_length=5, **options):
    """The same pulses as a batch, or with `pulses` of None alone, under a limit from 3.2/B after a receive filter."""
    like, spacing = train_problem(pulses or 1, carriers, level_db, 3.2, seed), options.get("carrier_spacing", 1.0)
    filtered = {"doppler": doppler, "loss_db": loss_db, "filter_length": filter_length}
    limits = lc.Limits(
        reserved_share=0.85, sidelobes=lc.SidelobeLimit(level_db, 3.2 / (carriers * spacing), **filtered)
    )
    which = slice(None) if pulses else 0
    return lc.Problem(like.symbols[which], like.reserved[which], limits=limits, **{"oversampling": 4} | options)


def notched_problem(carriers, loss_db):
    """No data in 40 MHz, with two notches of 1 MHz and 40 dB, which put sidelobes of -45 dB out of reach."""
    sidelobes = lc.SidelobeLimit(-45, 3.2 / 40e6, loss_db=loss_db)
    notches = [lc.Notch(-10e6, -9e6, 40), lc.Notch(5e6, 6e6, 40)]
    limits = lc.Limits(amplitude=(0.001, 1), sidelobes=sidelobes, notches=notches)
    options = {"oversampling": 4, "carrier_spacing": 40e6 / carriers}
    return lc.Problem(np.zeros((1, carriers)), range(carriers), limits=limits, **options)


def median_cross_correlation_db(result):
    """The median over pairs of pulses of the highest cross-correlation at any delay, between the samples too."""
    pulses = result.waveform.samples / np.linalg.norm(result.waveform.samples, axis=-1, keepdims=True)
    outputs = (fftconvolve(a, b[::-1].conj()) for a, b in itertools.combinations(pulses, 2))
    return np.median([20 * np.log10(abs(resample(each, 4 * each.size)).max()) for each in outputs])


def moving_targets(bandwidth, seed):
    """A target at rest, and one 45 dB weaker that is 4/B to 40/B away on either side, at up to 75 m/s."""
    generator = np.random.default_rng(seed)
    cells, speed = generator.uniform(4, 40) * generator.choice([-1, 1]), generator.uniform(-75, 75)
    near = generator.uniform(1000, 1010)
    return [(near, 0, 60), (near + cells * LIGHT / (2 * bandwidth), speed, 15)]


def plain_receiver_finds(pulses, taps, rate, targets, seed, pri=50e-6, carrier=10e9):
    """Whether a receiver that shares no code with lowcrest finds the last target, and nothing but the targets.

    It convolves, takes a tapered FFT across the pulses, and lists the peaks 17 dB or more over the median.
    """
    generator, size = np.random.default_rng(seed), 2048
    pulses, times = pulses / abs(pulses).max(), np.arange(size) / rate + pri * np.arange(len(pulses))[:, None]
    echoes = generator.normal(size=(len(pulses), 2 * size)).view(complex) / np.sqrt(2)
    for distance, speed, snr_db in targets:
        delayed = np.fft.fft(pulses, size) * np.exp(-4j * np.pi * np.fft.fftfreq(size, 1 / rate) * distance / LIGHT)
        turn = np.exp(4j * np.pi * speed * carrier / LIGHT * times)
        echoes += np.fft.ifft(delayed) * turn * np.sqrt(10 ** (snr_db / 10) / pulses.shape[1])
    delay = (pulses.shape[1] + taps.shape[1]) // 2 - 1
    profiles = np.array([fftconvolve(echo, h)[delay : delay + 1024] for echo, h in zip(echoes, taps, strict=True)])
    levels = abs(np.fft.fft(profiles * np.hamming(len(pulses))[:, None], 4 * len(pulses), 0)) ** 2
    is_peak = (levels == maximum_filter(levels, (3, 7), mode="wrap")) & (levels > 50 * np.median(levels))
    rows, columns = np.nonzero(is_peak)
    offsets = np.subtract.outer(columns, [2 * rate * target[0] / LIGHT for target in targets])
    speeds = np.fft.fftfreq(len(levels), pri)[rows] * LIGHT / (2 * carrier)
    is_found = (abs(offsets[:, -1]) < 4) & (abs(speeds - targets[-1][1]) < 10)
    return bool(is_found.any() and (abs(offsets).min(1) < 13).all())


def weak_neighbour(result, cells, seed):
    """16 pulses at two targets at rest, `cells` resolution cells apart, of which the second is 45 dB weaker."""
    targets = [(300, 0, 60), (300 + cells * LIGHT / (2 * result.waveform.bandwidth), 0, 15)]
    return lc.range_doppler(result, targets, pulses=16, pri=20e-6, carrier_frequency=10e9, seed=seed)


def filter_figures(pulse, taps, edge):
    """The peak sidelobe from `edge` lags on, at 32 points to a lag, and the loss of SNR, both in dB."""
    output, centre = np.convolve(pulse, taps), (len(pulse) + len(taps)) // 2 - 1
    fine = abs(resample(np.pad(output, (0, 1000)), 32 * (output.size + 1000)))[: 32 * output.size - 31]
    sidelobe = fine[abs(np.arange(fine.size) / 32 - centre) >= edge].max() / fine.max()
    return 20 * np.log10([sidelobe, np.linalg.norm(pulse) * np.linalg.norm(taps) / abs(output).max()])


def cvxpy_filter(pulse, length, edge, loss_db, points):
    """The mismatched filter as a cone program, for Clarabel, with the sidelobes watched at `points` to a lag."""
    import cvxpy as cp

    matrix = convolution_matrix(pulse / np.linalg.norm(pulse), length)
    centre = (len(pulse) + length) // 2 - 1
    lags = np.arange(len(matrix)) - centre
    watched = np.arange(points * lags[0], points * lags[-1] + 1) / points
    watched = np.append(watched[abs(watched) > edge], [-edge, edge])
    rows = np.sinc(watched[:, None] - lags).round(14) @ matrix  # Rounded, so that whole lags stay sparse.
    taps = cp.Variable(length, complex=True)
    limits = [matrix[centre] @ taps == 1, cp.norm(taps) <= 10 ** (loss_db / 20)]
    cp.Problem(cp.Minimize(cp.max(cp.abs(rows @ taps))), limits).solve(solver=cp.CLARABEL)
    return taps.value
