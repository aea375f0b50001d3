"""Each level is compared with a direct sum that shares no code with the package."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from problems import chu_pulse, noise

import lowcrest as lc
from lowcrest._problem.checks import limit_checks
from lowcrest._problem.problem import waveform_of
from lowcrest._signal.analysis.lobes import highest_lobe


def checked(cells, limits, **options):
    problem = lc.Problem(cells, [0], limits=lc.Limits(**limits), **options)
    return limit_checks(problem, cells), waveform_of(problem, cells).samples, problem.sample_rate


def direct_sidelobe_db(train, first, dopplers=(0,), loop=False, interval=0):
    """Delays are in samples, as is the train's interval, and Doppler shifts in cycles per sample."""
    size, worst = train.shape[-1], 0
    lags = np.arange(size) if loop else np.arange(1 - size, size)
    delays = np.linspace(first, size - first if loop else size, 32 * size)
    if loop:
        kernel = np.sinc(offsets := delays[:, None] - lags) / np.sinc(offsets / size)
        kernel *= np.cos(np.pi * offsets / size) if size % 2 == 0 else 1
    else:
        kernel = np.sinc(np.r_[delays, -delays][:, None] - lags)
    for doppler in dopplers:
        turned = train * np.exp(-2j * np.pi * doppler * (np.arange(size) + interval * np.arange(len(train))[:, None]))
        if loop:
            r = np.array([np.vdot(turned, np.roll(train, -lag, -1)) for lag in lags])
        else:
            r = sum(np.correlate(y, replica, "full") for y, replica in zip(train, turned, strict=True))
        worst = max(worst, np.hypot(kernel @ r.real, kernel @ r.imag).max())
    return 20 * np.log10(worst / np.vdot(train, train).real)


@given(st.integers(1, 30), st.floats(-40, 40), st.floats(0, 3) | st.floats(0, 40), st.integers(0, 999))
def test_the_highest_lobe_over_any_delays(size, first, span, seed):
    spectrum, delays = noise(size, seed), np.linspace(first, first + span, 4001)
    tones = np.exp(2j * np.pi * np.outer(delays, np.fft.fftfreq(size)))
    if size % 2 == 0:
        tones[:, size // 2] = tones[:, size // 2].real
    expected = (abs(tones @ spectrum / size) ** 2).max()
    assert highest_lobe(spectrum, first, first + span) == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize(
    ("oversampling", "beyond", "doppler"), [(2, 0.23, 0), (4, 0.06, 0), (3, 0.21, 0.3), (2, 0.3, 0.01)]
)
def test_sidelobes_count_between_the_lags_and_at_both_signs(oversampling, beyond, doppler, loop):
    limits = {"sidelobes": lc.SidelobeLimit(-20, beyond, doppler=doppler)}
    (check,), samples, rate = checked(noise((3, 2, 7), oversampling), limits, oversampling=oversampling, loop=loop)
    dopplers = np.unique(np.linspace(-doppler, doppler, 41)) / rate
    expected = [direct_sidelobe_db(pulse[None], beyond * rate, dopplers, loop) for pulse in samples]
    assert check.reached_db == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("doppler", "pri"), [(0, None), (0.1, None), (0.03, 5.0)])
def test_a_trains_sidelobes_are_those_of_the_sum(doppler, pri):
    limits = {"sidelobes": lc.SidelobeLimit(-20, 0.3, doppler=doppler), "notches": [lc.Notch(1, 2, 10)]}
    (check, notch), trains, rate = checked(noise((2, 4, 1, 8)), limits, oversampling=3, prefix=2, train=True, pri=pri)
    dopplers = np.unique(np.linspace(-doppler, doppler, 61)) / rate
    expected = [direct_sidelobe_db(train, 0.3 * rate, dopplers, interval=(pri or 0) * rate) for train in trains]
    assert check.reached_db == pytest.approx(expected, abs=0.02)
    assert notch.reached_db.shape == (2, 4)


@pytest.mark.parametrize(("low", "high"), [(0.31, 1.7), (-3.3, -3.28), (4.2, 8)])
@pytest.mark.parametrize("measure", ["mean", "peak"])
def test_a_notch_reports_its_mean_and_its_peak(low, high, measure):
    notch, taps = lc.Notch(low, high, 20, measure=measure), scipy.signal.firwin(21, 0.4)
    (check,), samples, rate = checked(noise((3, 8)), {"notches": [notch]}, oversampling=2, transmit_filter=taps)

    def density(first, last):
        frequencies = np.linspace(first, last, 4001)
        return abs(scipy.signal.freqz(np.convolve(samples, taps), worN=frequencies, fs=rate)[1]) ** 2

    levels = density(low, high) / density(-4.5, 3.5).mean()
    assert (check.mean_db, check.peak_db) == pytest.approx(10 * np.log10([levels.mean(), levels.max()]), abs=0.02)
    assert check.reached_db == getattr(check, f"{measure}_db")


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize("measure", ["mean", "peak"])
def test_a_notchs_term_agrees_with_its_check(measure, loop):
    class Wrapped(lc.Notch):
        pass

    limits = {"notches": [lc.Notch(0.31, 1.7, 20, measure=measure), Wrapped(0.31, 1.7, 20, measure=measure)]}
    exact, by_term = checked(noise((5, 3, 8)), limits, loop=loop)[0]
    assert by_term.reached_db == pytest.approx(exact.reached_db, abs=0.05)


def test_a_level_does_not_depend_on_the_batch():
    limits = {"sidelobes": lc.SidelobeLimit(-20, 0.2, doppler=0.1), "notches": [lc.Notch(1, 2, 10)]}
    cells = noise((200, 3, 8))
    for whole, alone in zip(checked(cells, limits)[0], checked(cells[177], limits)[0], strict=True):
        assert whole.reached_db[177] == pytest.approx(alone.reached_db, abs=1e-12)


def test_a_second_sidelobe_limit_among_the_custom_ones_is_judged_alike():
    limit = lc.SidelobeLimit(-20, 61e-9)
    problem = chu_pulse(limits=lc.Limits(sidelobes=limit, custom=[limit]))
    first, second = limit_checks(problem, problem.symbols)
    assert first.reached_db == second.reached_db
