"""What each part of the search earns: `python benchmarks/ablation.py` takes each out in turn, on fresh problems.

A part is taken out by replacing a piece of its source in a second copy of the search, which then runs by turns with the
first, on one thread. The table is the one in docs/method.md.
"""

import importlib
import importlib.abc
import importlib.machinery
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import families

_COPIED = re.compile(r"lowcrest\._search\.(passes|starts|solve|strategies|descent\.(descender|ends))")

_NEVER = "return False and"
PARTS = {
    "The active set": ([("choice", "ActiveSet, BySymbol", "BySymbol")], {"broadcast_low": 8}),
    "Symbol by symbol": ([("choice", "ActiveSet, BySymbol", "ActiveSet")], {"many_symbols": 6, "rough": 16}),
    "Levelling the worst symbols": (
        [("by_symbol", "if kind.symbols >= _MANY_SYMBOLS and", "if False and")],
        {"many_symbols": 6},
    ),
    "Successive halving": ([("choice", "SuccessiveHalving, Under", "Under")], {"multitone": 16, "rough_symbol": 10}),
    "Fewer starts for real signals": ([("halving", "if kind.is_real else 1", "if False else 1")], {"multisine": 10}),
    "Sharp exploring of a handful of cells": ([("passes", "_HANDFUL = 6", "_HANDFUL = 0")], {"handful_of_tones": 150}),
    "Sweeps as starts": (
        [("starts", "if units.batch.shape[0] == 1 and", "if False and")],
        {"wide_multitone": 6},
    ),
    "The start near zero": ([("starts", "nudged = int(", "nudged = 0 * int(")], {"sidelobes_low": 60}),
    "The convex path": ([("convex_path", "return is_small and", _NEVER)], {"at_trmaxs_share": 8}),
    "The splice": ([("splice", "return kind.symbols > 1 and", _NEVER)], {"few_carriers": 16}),
    "Exploring through the transmitter": (
        [("multistart", "_FEW_CARRIERS = 8", "_FEW_CARRIERS = 0")],
        {"tiny_frame": 60},
    ),
    "Bare stages first, at low effort": (
        [("continuation", "if kind.is_chained and effort <", "if False and effort <")],
        {"slot_low": 24},
    ),
    "More points where joins ring": (
        [("continuation", "_RINGING_PHASES = 6", "_RINGING_PHASES = 2")],
        {"slot": 8},
    ),
    "Half-length stages for the division loss": (
        [("continuation", "if kind.is_limited:  # Stages", "if False:  #")],
        {"long_division": 12},
    ),
    "Trying without limits first": ([("slack", "if not units.setting.limits or", "if True or")], {"masked": 6}),
    "Steps towards an unreachable limit": (
        [("mending", "wanted = best.score > MISSED / 2", "wanted = (best.score > MISSED / 2) & is_reachable")],
        {"unreachable": 6},
    ),
}
"""For each part, the (file, old, new) edits that take it out, and how many problems of which families to try."""


class _Edited(importlib.abc.MetaPathFinder):
    """Imports the modules of the search with some (file, old, new) edits made."""

    def __init__(self, edits):
        self.edits, self.made = edits, set()

    def find_spec(self, name, path, target=None):
        if not _COPIED.match(name) or not (spec := importlib.machinery.PathFinder.find_spec(name, path)):
            return None
        source = Path(spec.origin).read_text()
        for edit in self.edits:
            if name.endswith("." + edit[0]) and edit[1] in source:
                source = source.replace(*edit[1:])
                self.made.add(edit)
        spec.loader.get_code = lambda _: compile(source, spec.origin, "exec")
        return spec


def _search_with(edits):
    for name in [name for name in sys.modules if _COPIED.match(name)]:
        del sys.modules[name]
    sys.meta_path.insert(0, finder := _Edited(edits))
    try:
        solve = importlib.import_module("lowcrest._solvers.search.solve")
    finally:
        sys.meta_path.remove(finder)
    if missing := set(edits) - finder.made:
        raise LookupError(f"The search no longer has {missing}. Bring PARTS up to date.")
    return solve


def compare(edits, family, count, seed):
    """The dB that the edits add on each of `count` problems, and their time over the time without."""
    searches, levels, times = (_search_with([]), _search_with(edits)), np.zeros((count, 2)), np.zeros((count, 2))
    for number in (0, *range(count)):  # The first is run twice, to load its kernels.
        trial = family(np.random.default_rng([seed, number]))
        for side in (0, 1) if number % 2 else (1, 0):
            sys.modules["lowcrest._solvers.search.solve"], start = searches[side], time.process_time()
            answer = trial.design(1)
            times[number, side], levels[number, side] = time.process_time() - start, trial.level_db(answer)
    return levels[:, 1] - levels[:, 0], float(np.exp(np.log(times[:, 1] / times[:, 0]).mean()))


def main(parts, seed=0):
    warnings.simplefilter("ignore")
    print("| Without | On | Mean | Worst | Time |\n|---|---|---|---|---|")
    for name, (edits, counts) in parts.items():
        for family, count in counts.items():
            added, ratio = compare(edits, getattr(families, family), count, seed)
            print(
                f"| {name} | {count} {family} | {added.mean():+.3f} dB | {added.max():+.2f} dB | {ratio:.2f}x |",
                flush=True,
            )


if __name__ == "__main__":
    main({name: part for name, part in PARTS.items() if len(sys.argv) < 2 or sys.argv[1] in name})
