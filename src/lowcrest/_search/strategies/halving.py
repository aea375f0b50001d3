"""The plan for one bare symbol with lower amplitudes, such as a multitone: a knock-out among many starts.

Such a symbol has very many local minima. Each round takes the best of the last to a sharper objective on a finer grid.
"""

import math

from lowcrest._search import schedule
from lowcrest._search.passes import Kind, Pass, Plan, grid, stages


def suits(kind: Kind) -> bool:
    # On a coarser grid, the peaks to lower are those on that very grid.
    is_fine = kind.is_continuous or kind.length >= schedule.USUAL * kind.carriers
    return kind.is_rough and kind.rows == kind.symbols == 1 and is_fine and not (kind.is_chained or kind.is_limited)


def knock_out(kind: Kind, effort: float) -> Plan:
    """`explore` opens it, and `polish` holds the later rounds."""
    cells = kind.crowding[0]
    if cells <= schedule.HANDFUL:
        first = schedule.HANDFUL_OPENING
    elif kind.span > schedule.SPARSE * cells:
        first = schedule.SPARSE_OPENING
    elif kind.is_real:
        first = schedule.REAL_OPENING
    else:
        first = schedule.FEW_CELLS_OPENING if cells <= schedule.FEW_CELLS else schedule.OPENING
    opening = _pass(first, 1, effort, kind)
    entrants = _entrants(opening, cells, effort, is_real=kind.is_real)
    reopenings = min(max(entrants // schedule.REOPENING_ENTRANTS - 1, 0), schedule.REOPENINGS)
    reopenings *= cells > schedule.FEW_CELLS

    # A small field keeps a larger part of itself, since the opening ranks only roughly.
    qualifiers = max(entrants // schedule.ENTRANTS_PER_QUALIFIER, min(2 * math.isqrt(entrants), entrants // 2), 1)
    semifinalists = math.ceil(math.sqrt(qualifiers))
    counts = qualifiers, semifinalists, round(math.sqrt(semifinalists))
    later = tuple(_pass(each, count, effort, kind) for each, count in zip(schedule.LATER_ROUNDS, counts, strict=True))
    look = Pass(later[-1].view, 1, stages([0], 1))
    opening = opening._replace(count=entrants // (1 + reopenings))
    return Plan(look, later, explore=opening, reopenings=reopenings, is_knock_out=True)


def _entrants(opening: Pass, cells: int, effort: float, *, is_real: bool) -> int:
    if is_real:
        usual = min(schedule.REAL_ENTRANTS_PER_CELL * cells, schedule.REAL_ENTRANTS.at(int(opening.work)))
        usual *= min(max(effort, 1), schedule.EFFORTS["high"])
    else:
        usual = min(schedule.ENTRANTS_PER_CELL * cells, schedule.ENTRANTS.at(int(opening.work)))
    wanted = effort * min(usual, schedule.ROUND_WORK / opening.work)
    return max(min(round(wanted), schedule.MAX_START_CELLS // cells), 1)


def _pass(given: schedule.Round, count: int, effort: float, kind: Kind) -> Pass:
    cells, final = kind.crowding[0], schedule.LATER_ROUNDS[-1]
    thinnest = schedule.MEDIUM if kind.is_continuous else min(kind.length // kind.span, schedule.MEDIUM)
    density = min(given.density, max(schedule.LARGE_GRID // kind.span, thinnest))
    view = grid(kind, final.density if cells * final.density * kind.span <= schedule.ONE_GRID else density)
    stretch = min(math.sqrt(max(cells / schedule.STRETCH_CELLS, 1)), schedule.MOST_STRETCH)
    # More effort buys entrants. It buys length only where descents are cut short: in the final, or with many cells.
    if effort < 1 or given is final or stretch == schedule.MOST_STRETCH:
        stretch *= effort**0.25
    affordable = effort * schedule.ROUND_WORK / (count * len(given.squarings) * view.length)
    gradients = max(min(given.gradients * stretch, affordable), schedule.FEWEST_IN_STAGE)
    return Pass(view, count, stages(given.squarings, gradients, given.tolerance / stretch**2), given.memory)
