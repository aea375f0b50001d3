"""What each part of the search earns: `python benchmarks/ablation.py` takes each out in turn, on fresh problems.

A part is taken out by replacing a piece of its source in a second copy of the search, which then runs by turns with the
first, on one thread. A part stays if it gains 0.02 dB or 15% of the time. These are the current results:

| Part | Tried on | dB higher without it: mean, worst | Time without it |
|---|---|---|---|
| Active set | Long sparse symbols, low effort | 0.00, 0.20 | 3.0x |
| Symbol by symbol | 128 to 1500 symbols | 0.00, 0.00 | 1.7x |
| | Lower amplitudes | 0.03, 0.22 | 0.7x |
| Levelling the worst symbols | 128 to 1500 symbols | 0.00, 0.00 | 1.9x |
| Successive halving | Multitones | 0.04, 0.17 | 0.1x |
| Fewer starts for real signals | Multisines | -0.02, 0.00 | 2.4x |
| Frequency sweeps as starts | 97 to 2000 tones | 0.53, 0.62 | 1.2x |
| A start near zero | Sidelobe limits, low effort | 0.02, 0.31 | 1.0x |
| A descent on the peak alone | The worst of 600 small symbols, at TR-max's share | 0.02, 0.08 | 0.8x |
| Splicing symbols | 6 to 20 carriers | 0.03, 0.06 | 1.0x |
| ClipFilter's answer as the start | Any budgets, low effort | 0.20, 5.4 | 0.8x |
| Early stages on bare symbols | Cellular slots, low effort | 0.00, 0.08 | 1.1x |
| Finer samples where symbols join | Slots with no window | 0.06, 0.12 | 0.8x |
| Trying without limits first | A mask that is met | -0.01, 0.00 | 10x |
| Tightening a missed limit in steps | Unreachable sidelobes | 3.8, 6.7 | 0.5x |
| Exploring at a higher q | 4 to 6 tones | 0.01, 0.13 | 0.9x |
| Exploring through the transmitter | 5 to 8 carriers | 0.01, 0.14 | 0.7x |

The last two stay for their worst cases, which include the paper's six carriers and a classic set of four tones.
The early stages stay for the limited and diverse pulses that cannot start from ClipFilter.
"""

import importlib
import importlib.abc
import importlib.machinery
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import families

_SEARCH = "lowcrest._solvers.search"
_COPIED = tuple(f"{_SEARCH}.{name}" for name in ("solve", "kinds", "starts", "strategies"))
"""The modules of which the second search has its own copies. Only these can be edited."""

PARTS = {
    "The active set": ([("strategies.choice", "ActiveSet, BySymbol", "BySymbol")], {"broadcast_low": 8}),
    "Symbol by symbol": ([("strategies.choice", "ActiveSet, BySymbol", "ActiveSet")], {"many_symbols": 6, "rough": 16}),
    "Levelling the worst symbols": (
        [("strategies.by_symbol", "if kind.symbols >= _MANY_SYMBOLS and", "if False and")],
        {"many_symbols": 6},
    ),
    "Successive halving": (
        [("strategies.choice", "SuccessiveHalving, Under", "Under")],
        {"multitone": 16, "rough_symbol": 10},
    ),
    "Fewer starts for real signals": (
        [("strategies.halving", "if kind.is_real else 1", "if False else 1")],
        {"multisine": 10},
    ),
    "Sharp exploring of a handful of cells": ([("kinds", "_HANDFUL = 6", "_HANDFUL = 0")], {"handful_of_tones": 150}),
    "Sweeps as starts": (
        [("starts", "if units.batch.shape[0] == 1 and", "if False and")],
        {"wide_multitone": 6},
    ),
    "The start near zero": ([("starts", "nudged = int(", "nudged = 0 * int(")], {"sidelobes_low": 60}),
    "ClipFilter's answer as the start": ([("kinds", "can_clip=not", "can_clip=False and not")], {"mixed_low": 100}),
    "The convex path": ([("strategies.multistart", "if is_small and", "if False and")], {"at_trmaxs_share": 8}),
    "The splice": ([("strategies.splice", "return kind.symbols > 1 and", "return False and")], {"few_carriers": 16}),
    "Exploring through the transmitter": (
        [("strategies.multistart", "_FEW_CARRIERS = 8", "_FEW_CARRIERS = 0")],
        {"tiny_frame": 60},
    ),
    "Bare stages first, at low effort": (
        [("strategies.continuation", "if kind.is_chained and is_lone:", "if False:")],
        {"slot_low": 24},
    ),
    "More points where joins ring": (
        [("strategies.continuation", "_RINGING_PHASES = 6", "_RINGING_PHASES = 2")],
        {"slot": 8},
    ),
    "Trying without limits first": (
        [("strategies.choice", "if not isinstance(strategy, UnderLimits) or", "if True or")],
        {"masked": 6},
    ),
    "Steps towards an unreachable limit": (
        [("strategies.limited", "wanted = best.is_missed", "wanted = best.is_missed & is_reachable")],
        {"unreachable": 6},
    ),
}
"""For each part, the (module, old, new) edits that take it out, and how many problems of which families to try."""


class _Edited(importlib.abc.MetaPathFinder):
    """Imports the modules of the search with some (module, old, new) edits made."""

    def __init__(self, edits):
        self.edits, self.made = edits, set()

    def find_spec(self, name, path, target=None):
        if not name.startswith(_COPIED) or not (spec := importlib.machinery.PathFinder.find_spec(name, path)):
            return None
        source = Path(spec.origin).read_text()
        for edit in self.edits:
            if name == f"{_SEARCH}.{edit[0]}" and source.count(edit[1]) == 1:
                source = source.replace(*edit[1:])
                self.made.add(edit)
        spec.loader.get_code = lambda _: compile(source, spec.origin, "exec")
        return spec


def search_with(edits):
    """A new copy of the search's `solve` module, with the edits made. The imported modules are left as they were."""
    importlib.import_module(f"{_SEARCH}.solve")
    originals = {name: sys.modules.pop(name) for name in list(sys.modules) if name.startswith(_COPIED)}
    sys.meta_path.insert(0, finder := _Edited(edits))
    try:
        solve = importlib.import_module(f"{_SEARCH}.solve")
    finally:
        sys.meta_path.remove(finder)
        for name, module in originals.items():
            sys.modules[name] = module
            package, _, own = name.rpartition(".")
            setattr(originals.get(package, sys.modules[package]), own, module)
    if missing := set(edits) - finder.made:
        raise LookupError(f"The search does not have exactly one place for {missing}. Bring PARTS up to date.")
    return solve


def designed_by(search, trial):
    """The trial's answer from this copy of the search."""
    with mock.patch(f"{_SEARCH}.solve.solve", wraps=search.solve) as solve:
        answer = trial.design(1)
    if not solve.called:
        raise LookupError(f"The design no longer goes through {_SEARCH}.solve.solve, so no part was taken out.")
    return answer


def compare(edits, family, count, seed):
    """The dB that the edits add on each of `count` problems, and their time over the time without."""
    searches, levels, times = (search_with([]), search_with(edits)), np.zeros((count, 2)), np.zeros((count, 2))
    for number in (0, *range(count)):  # The first is run twice, to load its kernels.
        trial = family(np.random.default_rng([seed, number]))
        for side in (0, 1) if number % 2 else (1, 0):
            start = time.process_time()
            answer = designed_by(searches[side], trial)
            times[number, side], levels[number, side] = time.process_time() - start, trial.level_db(answer)
    return levels[:, 1] - levels[:, 0], float(np.exp(np.log(times[:, 1] / times[:, 0]).mean()))


def main(parts, seed=0):
    warnings.simplefilter("ignore")
    for edits, _ in parts.values():  # A part that has moved fails now, and not after the minutes that the others take.
        search_with(edits)
    print("| Without | On | Mean | Worst | Time |\n|---|---|---|---|---|")
    for name, (edits, counts) in parts.items():
        for family, count in counts.items():
            added, ratio = compare(edits, getattr(families, family), count, seed)
            print(
                f"| {name} | {count} {family} | {added.mean():+.3f} dB | {added.max():+.2f} dB | {ratio:.2f}x |",
                flush=True,
            )


if __name__ == "__main__":
    chosen = {name: part for name, part in PARTS.items() if len(sys.argv) < 2 or sys.argv[1] in name}
    if not chosen:
        sys.exit(f"No part has {sys.argv[1]!r} in its name. The parts are: {'; '.join(PARTS)}.")
    main(chosen)
