"""Each removal of benchmarks/ablation.py still applies to today's search."""

import importlib
import sys
from pathlib import Path

import pytest
from problems import multitone

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    ablation = importlib.import_module("ablation")


@pytest.mark.parametrize("part", ablation.PARTS)
def test_each_removal_applies_and_leaves_the_real_search_alone(part):
    edits, counts = ablation.PARTS[part]
    real = importlib.import_module("lowcrest._solvers.search.solve")
    assert ablation.search_with(edits).strategy_for is not real.strategy_for
    assert sys.modules[real.__name__] is real
    assert all(callable(getattr(ablation.families, family)) for family in counts)


@pytest.mark.parametrize(
    "edit",
    [("strategies.gone", "import", ""), ("strategies.choice", "no such text", ""), ("strategies.choice", "kind", "")],
    ids=["module moved", "text moved", "text is ambiguous"],
)
def test_a_removal_that_does_not_apply_is_an_error(edit):
    with pytest.raises(LookupError, match="Bring PARTS up to date"):
        ablation.search_with([edit])


def test_only_the_edited_copy_designs_differently():
    trial = ablation.families.trial_of(multitone(24), effort=0.1)
    usual = trial.design(1)
    same, edited = (
        ablation.designed_by(ablation.search_with(edits), trial)
        for edits in ([], ablation.PARTS["Successive halving"][0])
    )
    assert same.pmepr == usual.pmepr
    assert edited.pmepr != usual.pmepr
