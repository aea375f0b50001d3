"""A pulse designed with its receive filter, and what a radar finds with it."""

import numpy as np
import scipy.fft
from harness import Row, fresh_seed, median_round, quick, sized, speedup, timed
from receivers import filter_figures, filtered_problem, moving_targets, plain_receiver_finds, train_problem
from released import released
from scipy.optimize import minimize

import lowcrest as lc

EDGE = 12.8
"""3.2/B, in samples at an oversampling of 4."""

LEVELS = [(64, 3, 0.5, -42), (64, 5, 1.0, -55), (256, 3, 0.5, -49), (256, 5, 1.0, -62)]
"""Carriers, the filter's length in pulses, its loss, and the level to reach."""


def scipy_pulse(problem, seed, steps=400):
    """By SciPy's L-BFGS with exact gradients: a p-norm of the envelope, plus log(sum |S|^2 sum W^2 / |S|^2).

    S is the spectrum on a grid eight times finer than the carriers, and W a Kaiser window over the band.
    """
    cells, free, share = problem.symbols[0], problem.reserved[0], problem.limits.reserved_share
    size, bins = 4 * cells.size, np.arange(cells.size) - cells.size // 2
    radius = np.linalg.norm(cells) * np.sqrt(share / (1 - share))
    across = (scipy.fft.fftfreq(8 * size) * size + 0.5) / (cells.size / 2)
    window = (np.i0(9 * np.sqrt(np.maximum(1 - across**2, 0))) * (abs(across) < 1)) ** 2

    def synthesised(point):
        length, filled, spectrum = np.linalg.norm(point), cells.copy(), np.zeros(size, complex)
        filled[free] = radius / length * point.view(complex)
        spectrum[bins] = filled
        return scipy.fft.ifft(spectrum, norm="forward"), point.view(complex) / length, length

    def cost(point, p):
        x, unit, length = synthesised(point)
        envelope, spectrum = x.real**2 + x.imag**2, scipy.fft.fft(x, 8 * size)
        raised, density = (envelope / envelope.max()) ** (p - 1), spectrum.real**2 + spectrum.imag**2 + 1e-9
        total, noise = (raised * envelope).sum(), window / density
        value = np.log(envelope.max()) * (1 - 1 / p) + np.log(total) / p + np.log(noise.sum() * density.sum())
        holes = scipy.fft.ifft(2 * spectrum * (1 / density.sum() - noise / density / noise.sum()), norm="forward")
        slope = scipy.fft.fft(2 * raised * x / total + holes[:size])[bins][free]
        return value, ((slope - unit * np.vdot(unit, slope).real) * radius / length).view(float)

    point = np.random.default_rng(seed).standard_normal(2 * free.sum())
    for p in 2 ** np.arange(1, 9):
        point = minimize(cost, point, (p,), "L-BFGS-B", jac=True, options={"maxfun": steps, "ftol": 1e-10}).x
    return synthesised(point)[0]


def released_filter(pulse, edge, loss_db, length):
    return lc.mismatched_filter(pulse, 1, beyond=edge, loss_db=loss_db, length=length)


@quick
def levels():
    for carriers, length, loss_db, level_db in LEVELS:
        options, figures = {"loss_db": loss_db, "filter_length": length}, []
        for _ in range(sized(8, 2)):
            result = lc.design(filtered_problem(None, carriers, level_db, fresh_seed(), **options))
            figures.append((*filter_figures(result.waveform.samples, result.receive_filter, EDGE), result.pmepr_db))
        sidelobe, loss, pmepr = np.max(figures, 0)
        yield Row(
            f"A pulse with its receive filter, N={carriers}, {length} pulses long at {loss_db:g} dB: beyond 3.2/B",
            f"{level_db} dB, at a PMEPR of at most 0.6 dB",
            f"{sidelobe:.1f} dB, at {pmepr:.2f} dB",
            sidelobe <= level_db and pmepr <= 0.6 and loss <= loss_db,
            f"the worst of {len(figures)}; mean PMEPR {np.mean(figures, 0)[2]:.2f} dB",
        )


def speed():
    for carriers, length, loss_db, level_db in LEVELS[:2]:

        def contest(seed, size=(carriers, level_db), loss_db=loss_db, length=length):
            problem = filtered_problem(None, *size, seed, loss_db=loss_db, filter_length=length)
            ours, result = timed(lc.design, problem)
            designing, pulse = timed(scipy_pulse, problem, seed)
            filtering, taps = released(released_filter, pulse, EDGE, loss_db, length * pulse.size)
            return ours, designing + filtering, result, pulse, taps

        ours, theirs, result, pulse, taps = median_round(contest)
        detail = f"they reached {filter_figures(pulse, taps, EDGE)[0]:.1f} dB at a PMEPR of "
        detail += f"{10 * np.log10(lc.pmepr(pulse)):.2f} dB"
        work = f"A pulse with its filter of {length} pulses, N=64, against SciPy and the last release's filter"
        yield speedup(work, 5, ours, theirs, "a pulse", agree=bool(result.checks[0].met), detail=detail)


@quick
def moving_target():
    seed, trials = fresh_seed(), sized(20, 5)
    burst = lc.design(filtered_problem(16, 64, -55, seed, carrier_spacing=20e6 / 64))
    options = {"pri": 50e-6, "carrier_frequency": 10e9, "receiver": "mismatched"}
    receivers = {
        "simulate": lambda targets, seed: lc.range_doppler(burst, targets, seed=seed, **options).detected[1],
        "a plain receiver": lambda targets, seed: plain_receiver_finds(
            burst.waveform.samples, burst.receive_filter, 80e6, targets, seed
        ),
    }
    for name, finds in receivers.items():
        hits = sum(finds(moving_targets(20e6, seed + trial), seed + trial) for trial in range(trials))
        work = f"A moving target 45 dB below one at rest, found by {name}"
        detail = "16 pulses with receive filters; 4/B to 40/B apart, at up to 75 m/s and 10 GHz"
        yield Row(work, "19 of 20 scenes", f"{hits} of {trials}", hits >= 0.95 * trials, detail)


def train_at_any_speed():
    options = {"carrier_spacing": 20e6 / 64, "converter": True, "pri": 50e-6}
    train = lc.design(train_problem(16, 64, -65, 3, fresh_seed(), **options))
    hits = sum(
        lc.range_doppler(train, [(1000, speed, 60), (1050, speed, 15)], carrier_frequency=10e9).detected[1]
        for speed in range(41)
    )
    work = "A train of 16: a target 45 dB below a neighbour of its own speed, from 0 to 40 m/s"
    yield Row(work, "38 of 41 speeds", f"{hits} of 41", hits >= 38)


ROWS = [levels, speed, moving_target, train_at_any_speed]
