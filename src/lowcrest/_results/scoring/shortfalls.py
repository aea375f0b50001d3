"""Notes on the rows of a scorecard in which the design is clearly the worse, each with its mend.

The EVM and the data rate get none, since they are what the user chose to spend. The margins lie beyond what one random
draw of the unreserved frame differs from another by.
"""

import math
from collections.abc import Iterator, Mapping

from lowcrest._base.words import rounded
from lowcrest._problem.checks import filter_limit
from lowcrest._problem.constellations import data_constellations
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

_MATCH_DB = 0.1
"""Clipping matches a design if its peak is no further above."""

MENDED_BY_A_LIMIT = frozenset({"division_snr_db", "peak_sidelobe_db", "adjacent_db"})
"""The rows whose notes advise a limit that not every solver can keep."""


def shortfalls(card: Mapping[str, Score], problem: Problem, rival: Score | None = None) -> dict[str, str]:
    """Each note under the name of the row that it is about. The `rival` is a clipped frame that `matches` it."""
    if not card.keys() >= {"unreserved", "designed"}:
        return {}
    notes = dict(_against_unreserved(card["designed"], card["unreserved"], problem))
    if rival:
        notes |= _against_rival(card["designed"], rival, problem)
    if "clipped" in card and not problem.limits.link:
        notes |= _against_clipped(card["designed"], card["clipped"], problem)
    return notes


def _against_unreserved(ours: Score, plain: Score, problem: Problem) -> Iterator[tuple[str, str]]:
    def rise(name: str) -> float:
        value, reference = ours[name], plain[name]
        return 0.0 if value is None or reference is None or value == reference else value - reference

    def both(name: str) -> str:
        return f"{ours[name]:z.1f} dB, against {plain[name]:z.1f} dB unreserved"

    is_linked = problem.limits.link is not None  # Then the data moves most, and advice on reserved cells is no use.
    restrain = "cap the data's moves (--evm)" if is_linked else "lower the reserved share (--reserved-share)"
    if rise("played_pmepr_db") > _POWER_DB:
        mend = f"Relax the other limits, or {'raise the link SNR' if is_linked else 'reserve more cells or power'}"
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
        mend += "" if is_linked else ", spread the reserved carriers irregularly"
        yield (
            "peak_sidelobe_db",
            f"The design raises the range sidelobes, which can hide targets from a matched filter: {'; '.join(worse)}. "
            f"{mend}, or {restrain}.",
        )
    if ours.main_lobe_width and plain.main_lobe_width and ours.main_lobe_width > _WIDER * plain.main_lobe_width:
        wide, narrow = (rounded(each, "s") for each in (ours.main_lobe_width, plain.main_lobe_width))
        mend = "Spread the reserved carriers over the whole band, or bound their amplitudes (--amplitude)."
        mend = f"To keep the spectrum flat, {restrain}." if is_linked else mend
        if filter_limit(problem):
            mend = "That is the price of low sidelobes. For less of it, let them begin sooner (--sidelobe-beyond)."
        yield (
            "main_lobe_width",
            f"The design widens the main lobe: its resolution in delay is {wide}, against {narrow} unreserved. {mend}",
        )
    if -rise("data_power_db") > _POWER_DB and not is_linked:
        yield (
            "data_power_db" if ours.link_snr_db is None else "link_snr_db",
            f"At equal peak power, each data cell is {-rise('data_power_db'):.1f} dB weaker than in the unreserved "
            f"frame, which shortens the data link's range. To give it back, {restrain}.",
        )
    if rise("strongest_carrier_db") > _CARRIER_DB:
        mend = "Cap the reserved cells' amplitude (--amplitude), or" if problem.reserved.any() else "To avoid that,"
        yield (
            "strongest_carrier_db",
            f"One carrier is {ours.strongest_carrier_db:.1f} dB stronger than a data carrier, which a limit on "
            f"spectral flatness may forbid. {mend} {restrain}.",
        )
    if rise("adjacent_db") > _ADJACENT_DB and (ours.adjacent_db or 0) > _NEGLIGIBLE_DB:
        mend = "Add" if is_linked else "Reserve carriers further from the band's edges, add"
        yield (
            "adjacent_db",
            f"The design leaks {rise('adjacent_db'):.1f} dB more into the adjacent channel: {both('adjacent_db')}. "
            f"{mend} a window or a filter, or limit it (--adjacent).",
        )


def matches(rival: Score, ours: Score, problem: Problem) -> tuple[bool, bool]:
    """Whether a `rival` is about as flat as the design, and whether it holds at the design's link SNR."""
    allowed_db = max(ours.link_snr_db or 0, problem.limits.link.ceiling_db if problem.limits.link else -math.inf)
    return rival.played_pmepr_db <= ours.played_pmepr_db + _MATCH_DB, (
        rival.link_snr_db or math.inf
    ) <= allowed_db < math.inf


def _against_rival(ours: Score, rival: Score, problem: Problem) -> dict[str, str]:
    mend = f"If no EVM test must be passed, design for the link (--link-snr {ours.link_snr_db:.1f}dB, and no --evm)."
    if problem.limits.link:
        mend = "The clipped frame keeps none of the other limits. Relax them, reserve less, or raise the effort."
    return {
        "clipped": f"Clipping matches this design at the same link SNR and delivered rate: a PMEPR of "
        f"{rival.played_pmepr_db:.2f} dB at an EVM of {rival.evm:.0%}, against {ours.played_pmepr_db:.2f} dB. {mend}"
    }


def _against_clipped(ours: Score, clipped: Score, problem: Problem) -> dict[str, str]:
    if ours.played_pmepr_db - clipped.played_pmepr_db <= _CLIPPING_DB or not clipped.evm:
        return {}
    mend = f"If the data may be distorted that much, spend both budgets with evm={clipped.evm:.3g} "
    mend += f"(--evm {100 * clipped.evm:.3g}%)."
    if len(data_constellations(problem)) > 1:
        mend = 'If the data may be distorted that much, add evm={"standard": 1} (--evm standard:100%).'
    if moves_data(problem.limits):
        mend = "Clipping aims at the played peak, and keeps none of the other limits. Relax those, or give the "
        mend += "default solver --converter and more effort."
    return {
        "clipped": f"Clipping alone gives a lower peak, and gives up no data: {clipped.played_pmepr_db:.2f} dB at an "
        f"EVM of {clipped.evm:.1%}, against the design's {ours.played_pmepr_db:.2f} dB. {mend}"
    }
