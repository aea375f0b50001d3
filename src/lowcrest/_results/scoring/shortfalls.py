"""Notes on the rows of a scorecard in which the design is clearly the worse, each with its mend.

The EVM and the data rate get none, since they are what the user chose to spend. The margins lie beyond what one random
draw of the unreserved frame differs from another by.
"""

import math
from collections.abc import Iterator, Mapping

from lowcrest._base.words import rounded
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.problem import Problem
from lowcrest._results.scoring.score import Score

_POWER_DB = 1.0
"""A peak, a radar's SNR or a data cell's power that is this much worse than unreserved gets a note."""

_SIDELOBES_DB = 3.0
_FAR_SIDELOBE_DB = 5.0
_CARRIER_DB = 6.0
_ADJACENT_DB = 2.0
"""These four are the rises over the unreserved frame from which their rows get a note."""

_WIDER = 1.25
"""A main lobe that is wider than the unreserved frame's by this factor gets a note."""

_NEGLIGIBLE_DB = -60.0
"""No amplifier keeps the adjacent channel this clean, so a rise below it does not matter."""

_CLIPPING_DB = 0.3
"""Clipping is the better choice once its peak is this far below the design's."""

MENDED_BY_A_LIMIT = frozenset({"division_snr_db", "peak_sidelobe_db", "adjacent_db"})
"""The rows whose notes advise a limit that not every solver can keep."""

_LOWER_SHARE = "lower the reserved share (--reserved-share)"


def shortfalls(card: Mapping[str, Score], problem: Problem) -> dict[str, str]:
    """Each note under the name of the row that it is about."""
    if not card.keys() >= {"unreserved", "designed"}:
        return {}
    notes = dict(_against_unreserved(card["designed"], card["unreserved"], problem))
    if "clipped" in card:
        notes |= _against_clipped(card["designed"], card["clipped"], problem)
    return notes


def _against_unreserved(ours: Score, plain: Score, problem: Problem) -> Iterator[tuple[str, str]]:
    def rise(name: str) -> float:
        value, reference = ours[name], plain[name]
        return 0.0 if value is None or reference is None or value == reference else value - reference

    def both(name: str) -> str:
        return f"{ours[name]:z.1f} dB, against {plain[name]:z.1f} dB unreserved"

    if rise("played_pmepr_db") > _POWER_DB:
        mend = "Relax the other limits, or reserve more cells or power"
        mend += "." if problem.converter else "; and design for the played peak with converter=True (--converter)."
        yield "played_pmepr_db", f"The design has the higher peak: a played PMEPR of {both('played_pmepr_db')}. {mend}"
    elif -rise("division_snr_db") > _POWER_DB and not filter_limit(problem):
        cost = f"gets {-rise('division_snr_db'):.1f} dB less SNR than" if math.isfinite(ours.division_snr_db) else None
        yield (
            "division_snr_db",
            f"At equal peak power, a radar that divides by the sent cells {cost or 'meets an empty one, unlike'} with "
            "the unreserved frame. Set a tighter division_loss_db (--division-loss), or use a matched filter.",
        )
    worse = [
        f"{subject} {both(name)}"
        for name, subject in (("peak_sidelobe_db", "the peak is"), ("integrated_sidelobe_db", "integrated they are"))
        if rise(name) > _SIDELOBES_DB
    ]
    if not worse and _FAR_SIDELOBE_DB < rise("far_sidelobe_db") < math.inf:
        worse = [f"far from the main lobe they reach {both('far_sidelobe_db')}"]
    if worse:
        mend = "Lower the sidelobe limit" if problem.limits.sidelobes else "Set a sidelobe limit (--sidelobe-level)"
        yield (
            "peak_sidelobe_db",
            f"The design raises the range sidelobes, which can hide targets from a matched filter: {'; '.join(worse)}. "
            f"{mend}, spread the reserved carriers irregularly, or {_LOWER_SHARE}.",
        )
    if ours.main_lobe_width and plain.main_lobe_width and ours.main_lobe_width > _WIDER * plain.main_lobe_width:
        wide, narrow = (rounded(each, "s") for each in (ours.main_lobe_width, plain.main_lobe_width))
        mend = "Spread the reserved carriers over the whole band, or bound their amplitudes (--amplitude)."
        if filter_limit(problem):
            mend = "That is the price of low sidelobes. For less of it, let them begin sooner (--sidelobe-beyond)."
        yield (
            "main_lobe_width",
            f"The design widens the main lobe: its resolution in delay is {wide}, against {narrow} unreserved. {mend}",
        )
    if -rise("data_power_db") > _POWER_DB:
        yield (
            "data_power_db",
            f"At equal peak power, each data cell is {-rise('data_power_db'):.1f} dB weaker than in the unreserved "
            f"frame, which shortens the data link's range. To give it back, {_LOWER_SHARE}.",
        )
    if rise("strongest_carrier_db") > _CARRIER_DB:
        yield (
            "strongest_carrier_db",
            f"One carrier is {ours.strongest_carrier_db:.1f} dB stronger than a data carrier, which a limit on "
            f"spectral flatness may forbid. Cap the reserved cells' amplitude (--amplitude), or {_LOWER_SHARE}.",
        )
    if rise("adjacent_db") > _ADJACENT_DB and (ours.adjacent_db or 0) > _NEGLIGIBLE_DB:
        yield (
            "adjacent_db",
            f"The design leaks {rise('adjacent_db'):.1f} dB more into the adjacent channel: {both('adjacent_db')}. "
            "Reserve carriers further from the band's edges, add a window or a filter, or limit it (--adjacent).",
        )


def _against_clipped(ours: Score, clipped: Score, problem: Problem) -> dict[str, str]:
    if ours.played_pmepr_db - clipped.played_pmepr_db <= _CLIPPING_DB or not clipped.evm:
        return {}
    mend = f"If the data may be distorted that much, spend both budgets with evm={clipped.evm:.3g} "
    mend += f"(--evm {100 * clipped.evm:.3g}%)."
    if moves_data(problem.limits):
        mend = "The clipped frame keeps none of the other limits. Relax them, or use MinPMEPR (min-pmepr)."
    return {
        "clipped": f"Clipping alone gives a lower peak, and gives up no data: {clipped.played_pmepr_db:.2f} dB at an "
        f"EVM of {clipped.evm:.1%}, against the design's {ours.played_pmepr_db:.2f} dB. {mend}"
    }
