"""A limit or a solver's setting is declared once, and its flag, spec key, stored form and version follow."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._base.keys import Key, keys_of, least_version, nested_keys, stored_fields
from lowcrest._cli import flags
from lowcrest._files.designs.namespace import StoredDesign, from_fields, to_fields
from lowcrest._files.specs.assembly import build_solver
from lowcrest._problem.limits import limits as limits_module
from lowcrest._problem.limits.limit import Limit
from lowcrest._solvers.names import SOLVERS
from lowcrest._solvers.search.steps.objective import held_classes

TESTS = Path(__file__).parents[2]
RELEASED_FLAGS = [
    json.loads((TESTS / "fixtures" / f"surface-0.{version}.0.json").read_text())["flags"]["design"]
    for version in (1, 2, 3)
]
"""Of the releases that wrote versions 1, 2 and 3."""

DECLARED = {name: key for kind in (lc.Limits, *SOLVERS.values()) for name, key in nested_keys(kind)}
FLAGS = {key.flag.split()[0]: (name, key) for name, key in DECLARED.items() if key.flag}

SIDELOBES = "--sidelobe-level -3dB --sidelobe-beyond 200ms"
EXAMPLES = {
    "--reserved-share": ("40%", 0.4, ""),
    "--amplitude": ("0.5,2", (0.5, 2), ""),
    "--evm": ("-20dB", 0.1, ""),
    "--peak-evm": ("inf", np.inf, "--evm 10%"),
    "--sidelobe-level": ("-4dB", -4, "--sidelobe-beyond 200ms"),
    "--sidelobe-beyond": ("300ms", 0.3, "--sidelobe-level -3dB"),
    "--sidelobe-doppler": ("0.01Hz", 0.01, SIDELOBES),
    "--sidelobe-loss": ("1dB", 1, SIDELOBES),
    "--filter-length": ("2", 2, f"{SIDELOBES} --sidelobe-loss 1dB"),
    "--notch": ("9,10,3dB,peak", (lc.Notch(9, 10, 3, measure="peak"),), ""),
    "--mask": ("9:0dB,12:-3dB", lc.Mask([9, 12], [0, -3]), ""),
    "--mask-resolution": ("2", 2, "--mask 9:0dB,12:-3dB"),
    "--adjacent": ("-6dB", -6, ""),
    "--division-loss": ("3dB", 3, ""),
    "--link-snr": ("25dB", 25, ""),
    "--code-rate": ("1/2", 0.5, "--link-snr 25dB"),
    "--link-threshold": ("7dB", 7, "--link-snr 25dB"),
    "--hard-decisions": (None, True, "--link-snr 25dB"),
    "--effort": ("0.03", 0.03, ""),
    "--time-limit": ("90s", 90, ""),
    "--diverse": (None, True, ""),
    "--rounds": ("3", 3, "--solver clip-filter"),
    "--iterations": ("7", 7, "--solver tr-max"),
    "--tolerance": ("0.01", 0.01, "--solver tr-cve"),
}
"""For each flag: what is typed, the value that it stands for, and the other flags that it needs."""


def test_every_field_is_declared():
    kinds = {lc.Limits, *SOLVERS.values(), *(key.table for key in DECLARED.values() if key.table)}
    missing = {each.name for kind in kinds for each in dataclasses.fields(kind) if each.name not in keys_of(kind)}
    assert missing == {"custom", "history"}  # Code, and a record that only Python returns.


@pytest.mark.parametrize("name", DECLARED)
def test_every_key_can_be_given_by_a_flag_and_is_in_the_manual(name):
    key, parent = DECLARED[name], DECLARED[name.partition(".")[0]]
    assert key.flag or parent.flag or key.table
    assert name.rpartition(".")[2] in (TESTS.parent / "docs" / "specs.md").read_text()


@pytest.mark.parametrize("flag", FLAGS)
def test_a_key_has_the_version_of_the_first_release_that_knew_it(flag):
    known = [version for version, released in enumerate(RELEASED_FLAGS, 1) if flag in released]
    assert FLAGS[flag][1].since == min(known, default=len(RELEASED_FLAGS) + 1)


def test_every_limit_has_a_step_in_the_search():
    assert {kind for kind in Limit.__subclasses__() if kind.__module__.startswith("lowcrest")} == set(held_classes())


@pytest.mark.parametrize("flag", FLAGS)
def test_every_flag_reaches_the_design_and_its_recording(cli, flag):
    (name, key), (typed, value, others) = FLAGS[flag], EXAMPLES[flag]
    quick = "" if flag == "--effort" or "--solver" in others else "--effort low"
    given = flag if typed is None else f"{flag}={typed}"
    cli(*f"design --carriers 12 --code qpsk --reserved 0-7 {quick} {others} {given} -o pulse".split())
    result = lc.load_recording("pulse.sigmf-meta")
    found = result.problem.limits if name.partition(".")[0] in keys_of(lc.Limits) else result.solver
    for part in name.split("."):
        found = getattr(found, part)
    assert found == pytest.approx(value) if isinstance(value, float) else found == value
    assert json.loads(Path("pulse.sigmf-meta").read_text())["global"]["lowcrest:version"] >= key.since


@pytest.mark.parametrize("group", [flags.Cells, flags.Transmitter, flags.Solving, flags.Reading])
def test_every_flag_stands_for_a_key_of_the_spec(group):
    for each in dataclasses.fields(group):
        with pytest.raises(lc.InputError) as refusal:  # No key takes this value, so no flag may pass in silence.
            build_solver(flags.document(flags.Base(), group(**{each.name: [[object()]]})))
        assert "Unknown key" not in str(refusal.value)


def test_a_later_setting_changes_no_file_until_it_is_used():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(lc.MinPMEPR):
        novel: bool = dataclasses.field(default=False, metadata={"key": Key("SWITCH", "--novel", since=9)})

    assert (least_version(Later()), stored_fields(Later())) == (1, {"effort": 1, "time_limit": None})
    assert (least_version(Later(novel=True)), stored_fields(Later(novel=True))["novel"]) == (9, True)


@pytest.mark.parametrize(
    "limits",
    [
        7,
        {"sidelobes": {"level_db": -3}},
        {"sidelobes": 3},
        {"notches": [{"low": "a", "high": 2, "depth_db": 3}]},
        {"notches": [[1, 2, 3]]},
        {"amplitude": [1]},
        {"reserved_share": {"base64": "AA=="}},
        {"division_loss_db": {"a": 1}},
        {"mask": {"offsets": [3], "levels_db": ["x"], "resolution": 1}},
    ],
)
def test_damaged_limits_in_a_recording_are_refused(limits):
    result = lc.design(lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5]), lc.TRCVE(iterations=1))
    fields = to_fields(StoredDesign(result, result.status, result.iterations))
    fields["lowcrest:problem"]["limits"] = limits
    with pytest.raises(lc.InputError, match="limits"):
        from_fields(fields)


NEW_LIMIT = """
from dataclasses import dataclass

from lowcrest._base.keys import Key
from lowcrest._problem.limits.limit import Levels, Limit
from lowcrest._problem.roles import Role
from lowcrest._signal.measures import decibels, power


@dataclass(frozen=True)
class DriftLimit(Limit):
    level_db: float

    label = "drift of the data"
    _is_on_cells = True

    @property
    def ceiling_db(self):
        return self.level_db

    def _measure(self, sent):
        drift, ideal = (power(cells * (sent.roles == Role.DATA)) for cells in (sent.cells - sent.ideal, sent.ideal))
        return Levels(decibels(drift.sum((-2, -1)) / ideal.sum((-2, -1))))


KEY = Key("DB", "--drift", "The most that the data may drift.", since=9, limit=DriftLimit)
"""

NEW_STEP = """
import math

import numpy as np

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.lanes import WIDE, inner, load_at, singles, store_at, total
from lowcrest._base.jit.structs import Struct, entry
from lowcrest._base.keys import keys_of
from lowcrest._base.types import RealArray
from lowcrest._problem.limits.limits import Limits
from lowcrest._solvers.search.descent.penalty import LOG_STIFFNESS, Penalty, begin, finish, hinge, penalty
from lowcrest._solvers.search.descent.tape import FORWARD, State
from lowcrest._solvers.search.steps.held import Held

DriftLimit = keys_of(Limits)["drift_db"].limit


class Drift(Struct):
    penalty: Penalty
    vectors: int
    energy: RealArray
    shifts: RealArray
    slope: float = 0.0


class HeldDrift(Held[DriftLimit]):
    def add_to(self, draft):
        units, held = draft.units, penalty(self.held_db, LOG_STIFFNESS)
        energy = np.square(abs(units.ideal), dtype=float).sum((1, 2))
        draft.on_cells.append(Drift(penalty=held, vectors=units.vectors, energy=energy, shifts=aligned(1)))


@entry
def limit_drift(t: Drift, state: State, operation: int) -> None:
    p = t.penalty
    if operation == FORWARD:
        carry, drift = begin(p, state) if state.is_fresh else -1.0, 1e-12
        for i in range(t.vectors):
            drift += total(inner(load_at(state.cells, i * WIDE), load_at(state.cells, i * WIDE)))
        force = hinge(t.shifts, 0, math.log(drift / t.energy[state.unit] / (p.ceiling * p.inside)), carry)
        t.slope = 2 * p.stiffness * force / drift
        finish(p, state, drift / t.energy[state.unit], force * force)
    else:
        for i in range(t.vectors):
            slope = load_at(state.cells, i * WIDE) * singles(t.slope)
            store_at(state.gradient, i * WIDE, load_at(state.gradient, i * WIDE) + slope)
"""

NEW_LINE = '    drift_db: float | None = _declared_in("drift")\n'

PROGRAM = """
import json, pathlib
import lowcrest._problem.limits as limits, lowcrest._solvers.search.steps as steps

limits.__path__.insert(0, "limits")
steps.__path__.insert(0, "steps")

import lowcrest as lc
from lowcrest._cli.app import app
from typer.testing import CliRunner

def design(flags):
    frame = "design --carriers 32 --code qpsk --pilots 3:1 --evm 30% -o pulse --force"
    if (run := CliRunner().invoke(app, f"{frame} {flags}")).exit_code:
        return str(run.exception) + run.output
    result, meta = lc.load_recording("pulse.sigmf-meta"), json.loads(pathlib.Path("pulse.sigmf-meta").read_text())
    checks = [(check.label, check.reached_db) for check in result.checks]
    return result.problem.limits.drift_db, meta["global"]["lowcrest:version"], result.evm, checks

pathlib.Path("spec.toml").write_text('version = 9\\nlimits.drift_db = "-20 dB"')
quick = [f"{flags} --effort low" for flags in ("", "--drift -20dB", "spec.toml")]
print(json.dumps([design(flags) for flags in (*quick, "--drift -20dB --solver clip-filter")]))
"""


def test_a_new_limit_takes_two_files_and_one_line(tmp_path):
    """The recipe in docs/architecture.md, laid over the installed package by widening two packages' paths."""
    source, last = Path(limits_module.__file__).read_text(), "\n    def __post_init__"
    files = {"limits/drift.py": NEW_LIMIT, "steps/drift.py": NEW_STEP}
    for name, text in (files | {"limits/limits.py": source.replace(last, NEW_LINE + last, 1)}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    free, by_flag, by_key, refusal = json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path))
    assert free == [None, 3, pytest.approx(0.3, abs=1e-3), []]
    level, version, evm, checks = by_flag
    assert (level, version, checks) == (-20, 9, [["drift of the data", pytest.approx(20 * np.log10(evm))]])
    assert 0.09 < evm <= 0.1
    assert by_key == by_flag
    assert "cannot honour the drift_db limit" in refusal
