"""Detecting one echo in white Gaussian noise, by a threshold on the power of the matched filter's output.

SNR is always that at the filter's output: the echo's energy over the noise power of one complex sample.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, chndtrinc

from lowcrest._base.errors import InputError, number_array, whole_number
from lowcrest._base.sizes import blocks, require_size
from lowcrest._base.types import ArrayLike, ComplexArray, PerPulse, RealArray
from lowcrest._signal.analysis.pulses import each_pulse, one_pulse, probability, real_array
from lowcrest._signal.measures import decibels, power

MAX_NOISE_SAMPLES = 2**34
"""The most noise samples that one simulation draws: about ten minutes' worth."""

_CERTAIN_DB = 60.0
"""A steady target this strong is found at any false-alarm rate that a float can hold."""


@dataclass(frozen=True, eq=False)
class Proportion:
    """The fraction of trials in which something happened, with the ends of its confidence interval."""

    estimate: PerPulse
    lower: PerPulse
    upper: PerPulse


def proportion(hits: ArrayLike, trials: int, confidence: float) -> Proportion:
    """`hits` / `trials` with Clopper and Pearson's interval, which keeps its coverage when hits are few or none."""
    count, tail = np.asarray(hits), (1 - probability("confidence", confidence)) / 2
    lower = np.where(count > 0, betaincinv(count, trials - count + 1, tail), 0.0)
    upper = np.where(count < trials, betaincinv(count + 1, trials - count, 1 - tail), 1.0)
    return Proportion(count / trials, lower[()], upper[()])


@dataclass(frozen=True, eq=False)
class Detections:
    """What `simulate_detection` returns. Each part has an `estimate`, and the `lower` and `upper` ends of its interval.

    Attributes:
        detected: The fraction of echoes above the threshold, at each SNR.
        false_alarms: The same for noise alone.
    """

    detected: Proportion
    false_alarms: Proportion


@dataclass(frozen=True, eq=False)
class PeakGain:
    """What `equal_peak_gain` returns.

    Attributes:
        snr_db: The gain in SNR.
        range_factor: The gain in detection range by the radar equation: 10^(snr_db / 40).
    """

    snr_db: PerPulse

    @property
    def range_factor(self) -> PerPulse:
        return 10 ** (self.snr_db / 40)


def detection_probability(snr_db: ArrayLike, *, pfa: float = 1e-5, swerling: int = 0) -> PerPulse:
    """The probability of detecting one pulse. `snr_db` is its SNR at the matched filter's output.

    A steady target (`swerling=0`) gives Marcum's Q1(sqrt(2 SNR), sqrt(-2 ln pfa)). A target whose echo has a Rayleigh
    amplitude (`swerling=1`) gives pfa^(1 / (1 + SNR)). The pulse's shape plays no part.

    >>> lc.detection_probability([10, 13], pfa=1e-5).round(3)
    array([0.414, 0.946])
    """
    from scipy.stats import ncx2  # Slow to import.

    threshold, fluctuates = _threshold(pfa), _fluctuates(swerling)
    if fluctuates:
        return np.exp(-threshold / (1 + _linear(snr_db)))
    return ncx2.sf(2 * threshold, 2, 2 * np.minimum(_linear(snr_db), _linear(_CERTAIN_DB)))


def required_snr_db(pd: ArrayLike, *, pfa: float = 1e-5, swerling: int = 0) -> PerPulse:
    """The SNR that a detection probability needs. At it, `detection_probability` reaches `pd`.

    >>> [round(float(lc.required_snr_db(0.9, pfa=1e-6, swerling=case)), 1) for case in (0, 1)]
    [13.2, 21.1]
    """
    wanted, threshold = real_array("pd", pd), _threshold(pfa)
    if (wrong := (wanted <= pfa * (1 + 1e-9)) | (wanted >= 1)).any():
        raise InputError(f"pd must lie between pfa ({pfa:g}) and 1 (90% is 0.9), not {wanted[wrong][0]:g}.")
    if _fluctuates(swerling):
        return decibels(threshold / -np.log(wanted) - 1)
    if wanted.min() > max(1e-4, 2 * pfa):  # Then 1 - pd keeps enough digits.
        return decibels(chndtrinc(2 * threshold, 2, 1 - wanted) / 2)

    from scipy.optimize import brentq  # Slow to import.

    def invert(target: float) -> float:
        return float(brentq(lambda level: detection_probability(level, pfa=pfa) - target, -200, _CERTAIN_DB))

    return np.vectorize(invert)(wanted)[()]


def simulate_detection(
    samples: ArrayLike,
    snr_db: ArrayLike,
    *,
    pfa: float = 1e-5,
    swerling: int = 0,
    trials: int = 10_000,
    seed: int = 0,
    confidence: float = 0.95,
) -> Detections:
    """Count detections of noisy echoes. An echo y = a x + w is detected if |x^H y|^2 > -ln(pfa) ||x||^2.

    Each trial draws unit noise w for every sample of the pulse x, and an amplitude a of random phase with
    mean |a|^2 ||x||^2 = SNR. The matched filter is read at the target's delay. All SNRs share the same trials.

    >>> found = lc.simulate_detection(lc.chu(16), 12, seed=1).detected
    >>> bool(found.lower < lc.detection_probability(12) < found.upper)
    True
    """
    pulse, snr = one_pulse(samples), _linear(snr_db)
    trials, confidence = whole_number("trials", trials), probability("confidence", confidence)
    require_size("The noise samples", trials * (pulse.size + snr.size), MAX_NOISE_SAMPLES, "Run fewer trials.")
    energy = power(pulse).sum()
    threshold, fluctuates = _threshold(pfa) * energy, _fluctuates(swerling)
    amplitudes = np.sqrt(np.append(snr, 0) / energy)  # The last is for false alarms.
    generator = np.random.default_rng(whole_number("seed", seed, least=0))

    hits = np.zeros(amplitudes.size, dtype=np.int64)
    for block in blocks(trials, pulse.size + snr.size):
        draws = gaussian_noise(generator, block.stop - block.start, 1 + pulse.size)
        targets, noise = draws[:, :1], draws[:, 1:]
        if not fluctuates:
            targets = targets / abs(targets)
        # The filter is linear, so one pass over the noise serves the echoes of every strength.
        echo_out, noise_out = (np.einsum("...t,t", part, pulse.conj()) for part in (targets * pulse, noise))
        hits += (power(np.outer(echo_out, amplitudes) + noise_out[:, None]) > threshold).sum(0)
    return Detections(
        proportion(hits[:-1].reshape(snr.shape), trials, confidence), proportion(hits[-1], trials, confidence)
    )


def equal_peak_gain(samples: ArrayLike, reference: ArrayLike | None = None) -> PeakGain:
    """One pulse's gain over another, at equal peak power. The other is `reference`.

    SNR goes with sum|x|^2 / max|x|^2, so for pulses of one length the gain is the ratio of their PMEPRs. Both must have
    the same sample rate. The default reference is a flat envelope of the same length, against which the gain is a loss.

    >>> gain = lc.equal_peak_gain([1, 1j, -1, 1], [2, 0, 0, 0])
    >>> round(float(gain.snr_db), 2), round(float(gain.range_factor), 3)
    (6.02, 1.414)
    """
    if reference is None:
        return PeakGain(each_pulse(samples, lambda pulse: -decibels(power(pulse).max())))
    ours, theirs = (each_pulse(x, lambda pulse: pulse.size / power(pulse).max()) for x in (samples, reference))
    if np.ndim(ours) and np.ndim(theirs) and np.shape(ours) != np.shape(theirs):
        raise InputError("samples and reference are batches of different shapes. Give one reference, or one for each.")
    return PeakGain(decibels(ours / theirs))


def _threshold(pfa: float) -> float:
    """The threshold over the noise power at the filter's output, which is exponentially distributed."""
    return -math.log(probability("pfa", pfa))


def _fluctuates(swerling: int) -> bool:
    if swerling not in (0, 1):
        raise InputError(f"swerling must be 0 (a steady target) or 1 (a Rayleigh amplitude), not {swerling!r}.")
    return swerling == 1


def _linear(snr_db: ArrayLike) -> RealArray:
    """The SNR as a ratio. -inf dB is no target at all; +inf is held to a level whose square is still finite."""
    held = np.clip(number_array("snr_db", snr_db, kinds="iuf").astype(float), -1000, 1000)
    return 10 ** (real_array("snr_db", held) / 10)


def gaussian_noise(generator: np.random.Generator, *shape: int) -> ComplexArray:
    """Complex Gaussian noise of unit power."""
    return generator.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * math.sqrt(0.5)
