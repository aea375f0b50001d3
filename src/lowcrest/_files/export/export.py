"""Scale, round and write pulses for one target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np

from lowcrest._base.atomic import check_writable, writing
from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.types import ComplexArray, Progress
from lowcrest._base.words import with_prefix
from lowcrest._files.coding import Coding, Rows, centred
from lowcrest._files.export.play import RADIOS, SHELLS, Playing, checked_frequency, play_command, users_shell
from lowcrest._files.export.targets import TARGETS, Target, target_for
from lowcrest._files.export.writers import WRITERS, Header, wav_rate
from lowcrest._files.gating.pulses import nth_pulse
from lowcrest._files.playback.pulses import SentPulses, pulses_of
from lowcrest._files.playback.schedule import Schedule, plan_schedule
from lowcrest._files.playback.sources import ReadOptions, Source, opened
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.source import FilePath, one_of, option, user_path
from lowcrest._problem.limits import emission
from lowcrest._problem.problem import transmitted_grid, transmitter
from lowcrest._results.result import Result
from lowcrest._results.scoring.link import Delivery
from lowcrest._signal.analysis.spectrum import occupied_band, spectrum
from lowcrest._signal.measures import decibels

_HEADROOM_DB = 0.5
_ALL_ZERO = "With so much headroom, every sample rounds to zero. Lower it."
_MOST_JUDGED = 2**20
_RINGING_DB = 0.5
"""A converter's peak this far above the samples' gets a note."""


@dataclass(frozen=True, kw_only=True)
class Export:
    """What `export` wrote. Mean power leaves out the silence that `export` added, and a design's ramps and tails.

    Attributes:
        samples, pulses: How many the file holds. A frame counts as a pulse.
        scale: The file's values over the pulse's.
        pmepr: Of the samples as written. For a `real` signal it is the square of the crest factor.
        played_pmepr: The same after an ideal converter, whose peaks lie between the samples.
        backoff_db: How far the mean power is below full scale: `played_pmepr` and the headroom. None if not scaled.
        evm_db: The energy of the rounding error over that of the pulse; -inf if nothing was lost.
        command: A shell command that plays the file, if the target has one. Unless the frequency was given,
            FREQUENCY stands for it.
        limits: Those of the playing tool that bear on this file.
        notes: What was done to meet the target's rules, and anything else that the user should see.
        status: "limit-missed" if the codes miss a mask, a notch or an adjacent channel that the design met, or
            if the file's peak is too high for the design's link.
    """

    path: Path
    target: str
    sample_rate: float
    samples: int
    pulses: int
    real: bool
    scale: float
    pmepr: float
    played_pmepr: float
    backoff_db: float | None
    evm_db: float
    command: str | None
    limits: tuple[str, ...]
    notes: tuple[str, ...]
    status: str = "written"


def export(
    source: Source,
    path: FilePath,
    *,
    target: str | None = None,
    sample_rate: float | None = None,
    headroom_db: float | None = None,
    pri: float | None = None,
    count: int | None = None,
    loop: bool | None = None,
    apply_filter: bool = False,
    real: bool = False,
    frequency: float | None = None,
    shell: str | None = None,
    start: int | str | None = None,
    length: int | str | None = None,
    pulse: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[ReadOptions],
) -> Export:
    """Write the file that a transmitter plays. It takes a design or any other signal, and `target` names the format.

    The samples are scaled by full scale * 10^(-headroom / 20) / max|y(t)|, where y is an ideal converter's output.

    Args:
        source: A design, a multisine, a flattened signal, an array of samples, or any file that `read_samples` reads.
        target: gnuradio, uhd, hackrf, bladerf, pluto, keysight, rohde-schwarz, iq-tar, wav, wav24, wav-float, int8,
            int16, uint8, uint12, uint14, uint16, mat, npy or csv. By default the suffix of `path` decides.
        sample_rate: Synthesise a design from its cells at this rate, which may be any from its bandwidth up. For
            samples that come with no rate, it is that rate.
        headroom_db: How far the peak, between samples included, stays below full scale. The default is 0.5; mat, npy
            and csv are not scaled unless it is given.
        pri: The pulse repetition interval, in seconds; by default a train's own. Without a `count`, the file is one
            for playing in a loop.
        count: How many times to write the pulse, or the whole train.
        loop: The file will be played back to back, so it is lengthened by whole repeats and never by zeros. The
            default is the problem's `loop`, and True for a multisine.
        apply_filter: Write the pulse as it leaves the problem's transmit filter, for a transmitter that lacks it.
        real: Write one real signal, Re(s(t) exp(2j pi frequency t)), for a sound card or a generator with no mixer.
        frequency: The carrier's, in hertz: of a `real` signal, or for the play command.
        shell: Quote the play command for posix, cmd or powershell. The default is the shell in use.
        start, length: The stretch of a file to take, in samples or as times such as "2 ms".
        pulse: Take only this pulse of a file, counted from 0 as `lowcrest analyze` lists them.
        progress: Called with the fraction done.
        **reading: How to read the file, as for `read_samples`: `datatype`, `channel`, `variable` and so on.

    >>> import tempfile
    >>> problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10, carrier_spacing=1e5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     written = lc.export(lc.design(problem, solver=lc.TRCVE()), f"{folder}/pulse.bin", target="keysight")
    >>> written.samples, round(written.pmepr, 2), written.evm_db < -90
    (512, 1.05, True)
    """
    file, report = user_path(path), progress or (lambda _: None)
    name = target_for(file, target)
    rules, frequency = TARGETS[name], checked_frequency(name, frequency)
    idle = list(_idle_notes(name, frequency=None if real else frequency, shell=shell))
    shell = users_shell() if shell is None else one_of("shell", shell, SHELLS)
    if headroom_db is not None or rules.full_scale is not None:
        headroom_db = finite_number("The headroom", _HEADROOM_DB if headroom_db is None else headroom_db, least=0)
    with opened(source, sample_rate, start=start, count=length, **reading) as origin:
        if pulse is not None:
            if not isinstance(origin, Recording):
                raise InputError("pulse is an option for reading a file, and this is a design. Leave it out.")
            origin = nth_pulse(origin, pulse)
        if isinstance(origin, Recording) and file.resolve() in {part.resolve() for part in origin.files}:
            raise InputError(f"{file} is part of the recording itself. Choose another name.")
        check_writable(file, overwrite=overwrite)
        pulses = pulses_of(origin, rate=sample_rate, pri=pri, loop=loop, apply_filter=apply_filter)
        carrier = _carrier(name, pulses, frequency) if real else None
        coding = rules.coding(is_real=real or pulses.real)
        played_rate, rate_notes = _playable(name, pulses.rate, coding, asked=sample_rate is not None)
        schedule = plan_schedule(
            pulses, count, shortest=rules.shortest, multiple=rules.multiple, longest=rules.longest, frequency=carrier
        )
        peak = schedule.peak(lambda done: report(done * 0.7))
        if not peak:
            raise InputError("Every sample is zero, so there is nothing to export. Check the recording.")
        scale = 1.0 if headroom_db is None else (rules.full_scale or 1) * 10 ** (-headroom_db / 20) / peak
        if not peak * scale:
            raise InputError(_ALL_ZERO)
        rounder = _Rounder(coding, scale, peak * scale)
        header = Header(
            size=schedule.size,
            coding=coding,
            sample_rate=pulses.rate,
            frequency=frequency,
            description=pulses.description,
            variables={"scale": scale, **pulses.variables},
        )
        with writing(file, overwrite=overwrite) as (draft,):
            WRITERS[rules.container](draft, rounder.codes(schedule, lambda done: report(0.7 + done * 0.3)), header)
    report(1.0)

    playing = Playing(file, schedule.size, played_rate, rounder.width * played_rate, frequency, schedule.endless, shell)
    command, limits = play_command(name, playing)
    written = schedule.repeats * pulses.count
    on_time = written * pulses.nominal_size
    pmepr, played_pmepr = rounder.peak_power * on_time / rounder.energy, on_time / rounder.ideal_energy
    rounded = _misses(pulses, coding, scale, is_filtered=apply_filter)
    misses = [f"{miss} Choose a target with more bits, or design with more margin." for miss in rounded]
    misses += _link_miss(pulses.design, peak, is_filtered=apply_filter)
    return Export(
        path=file,
        target=name,
        sample_rate=pulses.rate,
        samples=schedule.size,
        pulses=written * pulses.members,
        real=real or pulses.real,
        scale=scale,
        pmepr=pmepr,
        played_pmepr=played_pmepr,
        backoff_db=None if headroom_db is None else float(decibels(played_pmepr)) + headroom_db,
        evm_db=float(decibels(rounder.error / rounder.ideal_energy)),
        command=command,
        limits=limits,
        status="limit-missed" if misses else "written",
        notes=(
            *misses,
            *idle,
            *rate_notes,
            *pulses.notes,
            *schedule.notes,
            *_level_notes(schedule, rules, played_pmepr / pmepr),
        ),
    )


def _misses(pulses: SentPulses, coding: Coding, scale: float, *, is_filtered: bool) -> Iterator[str]:
    """Judge the codes of I and Q by the limits on the spectrum that the design met. The first pulses stand for all."""
    design = pulses.design
    if not isinstance(design, Result) or np.any(design.status == "limit-missed") or coding.is_real:
        return
    chain, grid, size = transmitter(design.problem), transmitted_grid(design.problem), min(pulses.size, _MOST_JUDGED)
    is_one_pulse = pulses.size / pulses.rate < 1.5 * grid.size / grid.sample_rate
    if not (coding.is_integer and (limits := emission.of_stream(design.problem.limits, is_one_pulse=is_one_pulse))):
        return
    parts = (pulses.read(0, size * min(pulses.count, _MOST_JUDGED // size)) * scale).view(np.float64)
    written = centred(coding.rounded(parts), coding.zero, np.float64).view(np.complex128).reshape(-1, size)
    if chain.taps is not None and not is_filtered:
        if size != chain.size:  # The filter is known only for single pulses at the design's rate.
            return
        written = chain.filter(written)
    grid = replace(grid, size=written.shape[1], sample_rate=pulses.rate, loop=grid.loop and is_one_pulse)
    yield from emission.missed_as_written(limits, grid, written)


def _link_miss(design: object, peak: float, *, is_filtered: bool) -> Iterator[str]:
    """Judge a link by the file's `peak`, which joins, a loop or another sample rate can raise above the design's."""
    if not (isinstance(design, Result) and (link := design.problem.limits.link)):
        return
    delivery = Delivery.of(design, design.problem) if is_filtered or design.problem.transmit_filter is None else None
    if delivery and (needed_db := 2 * float(decibels(peak)) - delivery.noise_db) > link.ceiling_db + 0.005:
        yield (
            f"As written, the link SNR is {needed_db:.2f} dB, for a limit of {link.ceiling_db:g} dB. If each frame "
            "meets it alone, leave gaps with --pri, or design at this rate and with a longer --window or with --loop."
        )


def _carrier(name: str, pulses: SentPulses, frequency: float | None) -> float | None:
    """The frequency to which a signal that is asked for as real must be moved; None if it is real already."""
    if not TARGETS[name].takes_real:
        others = ", ".join(other for other, rules in TARGETS.items() if rules.takes_real)
        raise InputError(f"{name} takes I and Q, not a real signal. Leave out --real, or choose one of {others}.")
    if pulses.real and frequency is not None:
        raise InputError("The signal is real already, and keeps its own frequencies. Leave out --frequency.")
    if not pulses.real and frequency is None:
        raise InputError(f"A real signal lies around a carrier. Give it, as in {option('frequency', 1500)}.")
    return frequency


def _idle_notes(name: str, *, frequency: float | None, shell: str | None) -> Iterator[str]:
    if name in RADIOS:
        return
    if frequency is not None and TARGETS[name].container != "iq.tar":
        mend = " To move I and Q up to it as one real signal, add --real." if TARGETS[name].takes_real else ""
        yield f"--frequency has no effect: the file for {name} has no place for it.{mend}"
    if shell is not None:
        yield f"--shell has no effect: there is no command that plays a file for {name}."


class _Rounder:
    """Makes the target's codes, and measures them as they pass. Powers are in units of the true peak's, `unit`^2."""

    def __init__(self, coding: Coding, scale: float, unit: float) -> None:
        self.coding, self.scale, self.unit = coding, scale, unit
        self.energy = self.ideal_energy = self.error = self.peak_power = 0.0
        self._strongest: tuple[float, ComplexArray] = (0.0, np.ones(1, dtype=np.complex128))

    def codes(self, schedule: Schedule, progress: Progress) -> Iterator[Rows]:
        """The file's codes, block by block. No part exceeds full scale, so rounding cannot wrap."""
        for samples in schedule.blocks(progress):
            ideal = (samples * self.scale).view(np.float64).reshape(-1, 2)[:, : self.coding.width]
            codes = self.coding.rounded(ideal)
            ideal, written = ideal / self.unit, centred(codes, self.coding.zero, np.float64) / self.unit
            powers, energy = np.einsum("ij,ij->i", written, written), float(np.square(ideal).sum())
            self.energy += float(powers.sum())
            self.ideal_energy += energy
            self.error += float(np.square(written - ideal).sum())
            self.peak_power = max(self.peak_power, float(powers.max()))
            if energy > self._strongest[0]:
                self._strongest = energy, samples
            yield codes
        if not self.energy:
            raise InputError(_ALL_ZERO)

    @property
    def width(self) -> float:
        """The width of the centred band that holds 99% of the strongest block, over the sample rate."""
        samples = self._strongest[1]
        found = spectrum(samples, 1, periodic=samples.size >= 2**12)
        return min(2 * max(map(abs, occupied_band(found))), 1.0)


def _playable(name: str, rate: float, coding: Coding, *, asked: bool) -> tuple[float, list[str]]:
    """The nearest rate that the device has. A rate that was asked for must be one; the recording's own gets a note."""
    rules = TARGETS[name]
    held = wav_rate(rate, coding) if rules.container == "wav" else rate
    if not math.isclose(held, rate, rel_tol=1e-12):
        return rate, [f"A WAV file holds whole rates, so this one says {held:,} Hz for {rate:,.12g} Hz."]
    low, high = rules.rates
    nearest = min(max(rate, low), high)
    if math.isclose(nearest, rate):
        return rate, []
    fault = (
        f"{name} cannot play {with_prefix(rate, 'S/s')}, only {with_prefix(low, 'S/s')} to {with_prefix(high, 'S/s')}."
    )
    if asked:
        raise InputError(f"{fault} Choose a sample rate in that range.")
    return nearest, [
        f"{fault} At {with_prefix(nearest, 'S/s')} this file lasts {rate / nearest:.6g} times as long, with "
        f"{nearest / rate:.6g} times the bandwidth. To keep both, export a pulse that fits with --sample-rate."
    ]


def _level_notes(schedule: Schedule, rules: Target, ringing: float) -> Iterator[str]:
    pulses = schedule.pulses
    if pulses.real and not rules.takes_real:
        yield "The signal is real and the target takes I and Q, so Q is zero."
    if (ringing_db := decibels(ringing)) > _RINGING_DB:
        can_mend = isinstance(pulses.design, Result) and not pulses.design.problem.converter and not schedule.carrier
        yield (
            f"A converter's peak lies {ringing_db:.2f} dB above the samples', and the amplifier must leave room for it."
            + (" Design with --converter to lower it." if can_mend else "")
        )
    if pulses.design is None:
        yield "The mean power is over all the samples that were read, pauses included. --pulse takes one pulse."
