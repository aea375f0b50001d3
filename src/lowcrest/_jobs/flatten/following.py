"""The tracker's compiled part. It follows a burst from pulse to pulse, and finds the next that opens in the same way.

It decides nothing until all the samples that bear on it have come, so no decision depends on how they were read.
"""

from typing import Any, NamedTuple

from lowcrest._base.jit.compile import brief_kernel, inline
from lowcrest._jobs.flatten.timing import ROUGH_MATCH, SHORTEST_PREFIX
from lowcrest._signal.energies import copy_around, count_copies, count_silent, energies, first_copy

END, SYMBOLS, START, OPENS, IS_ABRUPT, SILENCE = range(6)
"""The columns of a table of parts. A part is a pulse, or a gap if it has no symbols. A pulse may open its burst, and
may end it with no room for a falling ramp. A gap has a number of silent samples."""

BETWEEN_BURSTS = -1


class Course(NamedTuple):
    """What a stream is followed by. Lengths are in samples, and those of a `Timing` or a `Lock` have its names."""

    length: int
    group: int
    shortest: int
    longest: int
    scan: int
    """How much is searched for a prefix at a time."""
    behind: int
    """How far the search runs ahead of the gap that is handed on, since a burst begins before its first match."""
    symbols: int
    """The number in a pulse."""
    most_pulses: int = 1
    ramp: int = 0
    tail: int = 0
    """The length of a falling ramp."""
    tolerance: float = 0.0
    copy_start: int = 0
    copy_stop: int = 0
    """Where a burst's first copy starts and stops, from the start and the end of its prefix."""
    repeats: bool = False
    """Any burst that opens so is followed too."""


class Place(NamedTuple):
    """How far a stream has been followed, in samples from its start."""

    position: int = 0
    """The end of the last part."""
    searched: int = 0
    start: int = 0
    """Where the next pulse starts. That is before `position` if some of its first prefix is missing."""
    done: int = BETWEEN_BURSTS
    """The number of symbols that the burst has had."""
    runs_on: bool = False
    """The next symbol continues the waveform of the last."""


@brief_kernel
def follow(
    samples: Any, origin: int, has_ended: bool, course: Course, starts: Any, place: Place, parts: Any, symbols: Any
) -> tuple[Place, int, int, int, int]:
    """Write as many parts as the `samples` from `origin` on decide. Both tables count their places from there.

    Args:
        starts: Those of a pulse's symbols, and of the spare ones that must follow if it is not to be the last.
        symbols: Three rows: where each starts, where it ends, and whether it is training.

    Returns:
        The new place, the numbers of parts and of symbols, how far the samples must reach for the next decision, and
        the place of a match that opens a burst of an unknown kind, or -1.
    """
    position, searched, start, done, runs_on = place
    rows, count, pulses, need, unknown, end = 0, 0, 0, position, -1, origin + samples.size
    while pulses < course.most_pulses and rows < len(parts) and unknown < 0 and not (has_ended and position == end):
        rest, stop, size, opens, is_abrupt = samples[position - origin :], position, 0, done == 0, False
        if done == BETWEEN_BURSTS:
            searched = max(searched, position)
            need = searched + course.scan + 4 * course.length
            if need > end and not has_ended:
                break
            ahead = samples[searched - origin :][: course.scan + course.length]
            match = first_copy(ahead, course.group, course.length, ROUGH_MATCH)
            if match < 0:
                searched += course.scan
                stop = end if ahead.size < course.scan + course.length else searched - course.behind
            else:
                match, searched = searched + match, searched + match + course.group
                is_alike, start = _start_as_before(rest, match - position, course, starts)
                start += position
                if course.repeats and is_alike:
                    done, runs_on = 0, False
                else:
                    stop, unknown = match - course.behind, match
        elif start > position:
            stop = start
        else:
            missing, spare = position - start, starts.size - 1 - course.symbols
            copies = count_symbols(rest, missing, course, starts)
            need = start + starts[min(copies + 1, starts.size - 1)] + course.longest
            if need > end and not has_ended:
                break
            closes = copies < course.symbols + spare
            size = copies if closes else course.symbols
            if closes and size and size + done > 1:
                # A last symbol that is followed by its own start had a longer prefix than it seemed to.
                size -= _repeats(rest, starts[size] - missing + course.ramp // 2, SHORTEST_PREFIX, course)
            for symbol in range(size):
                stop, is_training = start + starts[symbol + 1], runs_on
                runs_on = (symbol + 1 < size or not closes) and _repeats(
                    rest, stop - position + course.ramp, course.shortest - course.ramp, course
                )
                symbols[0, count], symbols[1, count] = start + starts[symbol] - origin, stop - origin
                symbols[2, count], count = is_training or runs_on, count + 1
            is_abrupt = closes and not (course.ramp > 0 and stop + course.tail <= end)
            start, done, pulses = stop, BETWEEN_BURSTS if closes else done + size, pulses + (size > 0)
        if stop > position:
            part, silence = parts[rows], 0 if size else count_silent(rest[: stop - position])
            part[START], part[END], part[SYMBOLS], part[SILENCE] = position - origin, stop - origin, size, silence
            part[OPENS], part[IS_ABRUPT], position, rows = opens, is_abrupt, stop, rows + 1
    return Place(position, searched, start, done, runs_on), rows, count, need, unknown


@brief_kernel
def count_symbols(samples: Any, missing: int, course: Course, starts: Any) -> int:
    """How many of the symbols at `starts` have their prefixes. The samples lack the first `missing` of them."""
    if missing > course.shortest - course.group:
        return 0
    return count_copies(samples, starts[1:], missing, course.shortest - course.ramp, course.length, course.tolerance)


@brief_kernel
def copy_at(samples: Any, match: int, course: Course) -> tuple[int, int]:
    """The start and the end of the run around the group at `match` that is copied as well as the course's prefixes."""
    first, group = max(match - course.longest, 0), samples[match : match + course.group]
    near, level = samples[first : first + 3 * course.length], 2 * energies(group, group)[0] / course.group
    start, stop = copy_around(near, match - first + course.group // 2, course.length, course.tolerance * level)
    return first + start, first + stop


@inline
def _start_as_before(samples: Any, match: int, course: Course, starts: Any) -> tuple[bool, int]:
    """Whether the burst at `match` opens as the course says, and where it then starts.

    In a short FFT a sample beside a prefix often matches by chance. The next prefix shows on which side that was.
    """
    first, stop = copy_at(samples, match, course)
    start = first - course.copy_start
    excess = stop - start - course.shortest - course.copy_stop
    for tried in range(max(start, 0), start + 2 if excess == 1 else 0):
        if count_symbols(samples[tried:], 0, course, starts[:3]) == 2:
            return True, tried
    return excess == 0, start


@inline
def _repeats(samples: Any, start: int, width: int, course: Course) -> bool:
    """Whether `width` samples from `start` on also came one symbol's length earlier."""
    return first_copy(samples[start - course.length : start + width], width, course.length, course.tolerance) == 0
