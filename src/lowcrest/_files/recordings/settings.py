"""The names under which programs and instruments save a sample rate and a centre frequency beside their samples."""

import math
import re
from collections.abc import Mapping

_RATES = re.compile(r"(fs|fsamp(le)?|srate|clock(?=hz)|samp(le|ling)?(rate|freq(uency)?))(hz)?")
_INTERVALS = re.compile(r"xdelta|dt|samp(le|ling)(interval|period)")
TIMING = re.compile(f"{_RATES.pattern}|{_INTERVALS.pattern}")
CENTRES = re.compile(r"inputcenter|(c|cent(er|re))freq(uency)?(hz)?")


def plain(name: str) -> str:
    """A name as these patterns spell it, without its struct, or the channel that Rohde & Schwarz put before it.

    >>> plain("rx.Sample_Rate"), plain("Ch2_Clock[Hz]")
    ('samplerate', 'clockhz')
    """
    return re.sub(r"^ch\d+_|[\W_]", "", name.rpartition(".")[2].lower())


def owner(name: str) -> str:
    """The struct or the channel that a name belongs to."""
    return channel[0] if (channel := re.match(r"Ch\d+_", name)) else name.rpartition(".")[0]


def stated_rate(timing: Mapping[str, float]) -> tuple[float, str]:
    """The rate on which these rates and intervals agree; or else 0, and a note."""
    rates = {name: 1 / v if v and _INTERVALS.fullmatch(plain(name)) else v for name, v in timing.items()}
    rate, *others = rates.values()
    if all(math.isclose(rate, other, rel_tol=1e-6) for other in others):
        return float(f"{rate:.15g}"), ""
    listed = ", ".join(f"{name} gives {value:g} Hz" for name, value in list(rates.items())[:4])
    return 0, f"The file's variables disagree on the sample rate: {listed}."
