"""What the user should know about the figures of a survey."""

from collections.abc import Iterator

from lowcrest._receive.captures.survey import Survey
from lowcrest._results.notes import notes_on
from lowcrest._signal.analysis.sidelobes import is_code, range_response, sound_notes
from lowcrest._signal.analysis.spectrum import occupied_band
from lowcrest._signal.measures import decibels

_RINGING_DB = 0.1
_SKIRTS_DB = 0.2
_LOWEST_DB = -100


def survey_notes(survey: Survey) -> Iterator[str]:
    """The notes on the recording and its design, then those on the analysis."""
    capture, problem = survey.capture, survey.problem
    yield from (*capture.notes(), *_design_notes(survey))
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


def _design_notes(survey: Survey) -> Iterator[str]:
    if (design := survey.design) and survey.scorecard:
        yield from notes_on(design, design.solver, design.checks, design.default_share, survey.scorecard)
    yield from survey.drive.notes if survey.drive else ()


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
