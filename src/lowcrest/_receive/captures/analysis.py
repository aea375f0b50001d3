"""`analyze`: what a pulse is worth to a radar, from a design, a capture or any samples."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Unpack

import numpy as np

from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.progress import stage
from lowcrest._base.tables import ResultTable, Tabulated
from lowcrest._base.types import Progress
from lowcrest._base.words import printable
from lowcrest._files.playback.sources import ReadOptions, Source, recording_of
from lowcrest._problem.limits.mask import Mask
from lowcrest._receive.captures.capture import Capture
from lowcrest._receive.captures.survey import Survey
from lowcrest._receive.captures.survey_tables import survey_tables
from lowcrest._results.amplifiers.models import Amplifier, Rapp
from lowcrest._results.multisine import Multisine
from lowcrest._results.notes import notes_on
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT, is_code, range_response, sound_notes
from lowcrest._signal.analysis.spectrum import occupied_band
from lowcrest._signal.measures import decibels

_RINGING_DB = 0.1
_SKIRTS_DB = 0.2
_LOWEST_DB = -100


class Keys(dict[str, Any]):
    """A dict whose keys can be read as attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no figure {name!r}. There are: {', '.join(self)}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class Analysis(Tabulated):
    """What `analyze` returns. It prints as the command does, and `plot` draws it.

    Each key of `lowcrest analyze --json` is an attribute, and so are the keys within those, as in `amplifier.evm` and
    `pulses[0].start`. A figure that does not apply is None. These are the main ones; `figures` has them all.

    Attributes:
        pmepr_db, played_pmepr_db: Over the pulses' on-time: of the samples, and after an ideal converter.
        peak_sidelobe_db, integrated_sidelobe_db, range_resolution: Of the pulse with the highest peak, or of a train.
        occupied_bandwidth, out_of_band_db: The width that holds 99% of the energy, and the share outside `band`.
        pulses: The `start`, `count` and `pmepr_db` of each.
        amplifier: Its output `power_db`, `evm` and `regrowth_db`, at the back-off given.
        scorecard, drive: For a design: the figures of `scorecard` and `drive`.
        notes: Sentences that the user should see.
        figures: All of them, as one dict.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.figures = Keys(notes=tuple(_notes(survey)), **_keyed(survey.figures))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.figures, name) if name in vars(self).get("figures", ()) else self.__getattribute__(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.figures]

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *(f"note: {printable(note)}" for note in self.notes)])

    def _tables(self) -> list[ResultTable]:
        return survey_tables(self._survey)


def analyze(
    source: Source,
    *,
    sample_rate: float | str | None = None,
    start: int | str | None = None,
    count: int | str | None = None,
    pulse: int | None = None,
    gate: str = "auto",
    loop: bool = False,
    baseband: bool | None = None,
    band: tuple[float, float] | None = None,
    beyond: float | None = None,
    train: bool = False,
    pri: float | None = None,
    frequency: float | None = None,
    propagation_speed: float = SPEED_OF_LIGHT,
    amplifier: Amplifier | None = None,
    backoff_db: float = 3.0,
    drive: bool = False,
    evm: float | None = None,
    adjacent_db: float | None = None,
    mask: Mask | Literal["standard"] | None = None,
    pd: float = 0.9,
    pfa: float = 1e-5,
    progress: Progress | None = None,
    **reading: Unpack[ReadOptions],
) -> Analysis:
    """Find and measure the pulses in a signal.

    It measures their envelope, sidelobes, spectrum, detection and amplifier. This is `lowcrest analyze`, and the
    options are its flags. A file may be of any length, and is closed on return.

    Args:
        source: Any file that `read_samples` reads; an array of samples; or a design, multisine or flattened signal.
        sample_rate: In hertz, for an array or a file that holds none.
        start, count, **reading: What to read of a file, and how, as for `read_samples`.
        pulse: Analyse only this pulse, counted from 0.
        gate: Where the pulses are: "auto" (as the file marks them, or else by their power), "power" or "off".
        loop: The samples are one period of a looped signal. A design and a multisine say so themselves.
        baseband: Whether real samples are the envelope itself, and not a signal with its carrier. By default their
            values decide.
        band: (low, high) in hertz, for the power out of band. The default is the edges of a design's carriers.
        beyond: The delay in seconds at which sidelobes begin. The default is a design's own, or the first minimum.
        train, pri: The receiver adds the pulses coherently; and their interval, if not the recording's.
        frequency: The carrier in hertz. It is removed from a real signal, and shows a train's Dopplers as speeds.
        propagation_speed: In metres a second, for the resolution and those speeds: about 343 in air, 1500 in water.
        amplifier, backoff_db: As in `amplify`. The default is `Rapp(smoothness=2)`.
        drive, evm, adjacent_db, mask: For a design, also run `drive` with these limits. Any limit implies it.
        pd, pfa: The probabilities of detection and of a false alarm, for the SNR that is needed.
        progress: Called with the fraction done.

    >>> chirp = np.exp(1j * np.pi * np.arange(-200, 200) ** 2 / 800)
    >>> found = lc.analyze(np.tile(np.pad(chirp, 800), 3), sample_rate=20e6)
    >>> len(found.pulses), found.pulses[0].start, found.pri, round(found.peak_sidelobe_db, 1)
    (3, 800, 0.0001, -13.3)
    """
    limits = {"evm": evm, "adjacent_db": adjacent_db, "mask": mask}
    limits = {name: limit for name, limit in limits.items() if limit is not None}
    if not isinstance(amplifier, Amplifier | None):
        raise InputError(f"amplifier must be a model such as lc.Rapp(), or from lc.read_amplifier; not {amplifier!r}.")
    pri = None if pri is None else finite_number("The pulse repetition interval", pri, above=0)
    frequency = None if frequency is None else finite_number("The frequency", frequency, above=0)
    propagation_speed = finite_number("The speed of propagation", propagation_speed, above=0)
    loop = loop or isinstance(source, Multisine)
    with recording_of(source, sample_rate=sample_rate, start=start, count=count, **reading) as recording:
        measuring = stage(progress, 0, 0.9)
        capture = Capture(
            recording, gating=gate, pulse=pulse, baseband=baseband, frequency=frequency, loop=loop, progress=measuring
        )
        survey = Survey(
            capture=capture,
            amplifier=Rapp(smoothness=2) if amplifier is None else amplifier,
            backoff_db=finite_number("The back-off", backoff_db),
            pd=pd,
            pfa=pfa,
            band=band,
            beyond=beyond,
            loop=loop,
            train=train,
            pri=pri,
            frequency=frequency,
            propagation_speed=propagation_speed,
            drive_limits=limits if drive or limits else None,
        )
        analysis = Analysis(survey)
    if progress:
        progress(1.0)
    return analysis


def _keyed(value: Any) -> Any:
    """`value` with its dicts as `Keys`, and its NumPy scalars as Python's."""
    if isinstance(value, Mapping):
        return Keys({key: _keyed(item) for key, item in value.items()})
    if isinstance(value, list):
        return [_keyed(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _notes(survey: Survey) -> Iterator[str]:
    """The notes on the recording and its design, then those on the analysis."""
    capture, problem = survey.capture, survey.problem
    yield from capture.notes()
    if (design := survey.design) and survey.scorecard:
        yield from notes_on(design, design.solver, design.checks, design.default_share, survey.scorecard)
    yield from survey.drive.notes if survey.drive else ()
    if problem and problem.transmit_filter is not None:
        yield "The recording has a transmit filter. The pulse is analysed after it, unless a row says before."
    if problem and survey.loop and not problem.loop:
        yield "--loop has no effect: the recording says that it was designed as a single pulse."
    if problem and not capture.recording.design:
        yield "The recording holds the cells of its first frame only. Scorecard, share and limits are that frame's."
    if survey.train_pulses is not None and survey.train_sidelobes is None:
        yield "For the train's sidelobes against a target's speed, give its repetition interval with --pri."
    if capture.pulses.origin in ("whole", "annotations"):
        inner = survey.unrung_pmepr
        if decibels(survey.continuous_pmepr / inner) > _RINGING_DB:
            yield (
                "The played peak is a converter's ringing at the abrupt ends. If they are only where a longer "
                f"signal was cut, they do not ring, and the PMEPR between the samples is {decibels(inner):z.2f} dB."
            )
    if survey.pri and survey.train_pulses is None:
        yield "--pri has no effect: it is the interval of a train. For a capture, add --train."
    if survey.frequency and survey.train_sidelobes is None and not capture.carrier:
        yield "--frequency has no effect: the samples hold no such carrier, and there is no train to give speeds for."
    yield from sound_notes(survey.carrier, survey.propagation_speed)
    if not problem:
        yield from _shape_notes(survey)
    low, high = survey.nominal_band or occupied_band(survey.spectrum)
    if high - low > survey.sample_rate / 2:
        yield "The signal fills over half the sample rate, so spectral regrowth aliases and reads too low."


def _shape_notes(survey: Survey) -> Iterator[str]:
    """Where the figures of samples without a design depend on what they are taken for."""
    response = survey.pulse_response
    if decibels(survey.skirted.size / survey.pulse.size) > _SKIRTS_DB:
        yield (
            "The pulse is tapered, and its on-time ends 20 dB below its mean. With its skirts it has "
            f"{survey.skirted.size:,} samples and a PMEPR of {2 * decibels(abs(survey.skirted).max()):.2f} dB. "
            "Its sidelobes and spectrum include them."
        )
    if is_code(survey.skirted):
        smooth = range_response(
            survey.skirted, survey.sample_rate, survey.periodic, survey.sidelobes_from, between=True
        )
        if smooth.peak_sidelobe_db > max(response.peak_sidelobe_db + 1, _LOWEST_DB):
            yield (
                "The samples are taken for the rectangular chips of a code. Played through an ideal converter as "
                f"they are, their peak sidelobe is {smooth.peak_sidelobe_db:.2f} dB."
            )
    if not survey.periodic and (period := response.repeat):
        yield (
            f"The signal repeats after about {period * survey.sample_rate:,.0f} samples, which makes its highest "
            "sidelobe. If it is pulses with gaps too short to find, select one with --start and --count."
        )
