"""Programs written against a release keep working.

surface.py made the fixtures, on 0.1.0 (521587c), 0.2.0 (308c312) and 0.3.0 (a1445cc).
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import surface

import lowcrest as lc

FIXTURES = Path(__file__).parent / "fixtures"
VERSIONS = "0.1.0", "0.2.0", "0.3.0"
RELEASES = {version: json.loads((FIXTURES / f"surface-{version}.json").read_text()) for version in VERSIONS}
RENAMED = {"Reading": "ReadOptions", "NamedSolver": "Solver", "Link": "LinkSums"}
"""Classes that were never exported, so that no program could name them. Their members are still promised."""


def each(part):
    return [(version, name) for version, release in RELEASES.items() for name in release[part]]


def breaks_in_call(before, now):
    """What would go wrong for a call that the parameters `before` allowed."""
    if now is None:
        yield "can no longer be called"
        return
    positions = [[name for name, facts in call.items() if facts.startswith("positional")] for call in (before, now)]
    if positions[1][: len(positions[0])] != positions[0]:
        yield f"takes {positions[1]} by position, not {positions[0]}"
    for name, facts in before.items():
        kind, default = facts.split(" ", 1)
        if name not in now:
            yield from [] if kind.startswith("var") and facts in now.values() else [f"lost {name}"]
        elif default not in ("required", now[name].split(" ", 1)[1]):
            yield f"changed {name} from {facts} to {now[name]}"
    for name, facts in now.items():
        if name not in before and facts.endswith("required") and not facts.startswith("var"):
            yield f"now needs {name}"


@pytest.mark.parametrize("version", RELEASES)
def test_names_members_and_signatures(version):
    today, faults = surface.library(), []
    today |= {before: today[now] for before, now in RENAMED.items() if version <= "0.3.0"}
    for name, members in RELEASES[version]["library"].items():
        for member, parameters in members.items():
            if member not in today.get(name, ()):
                faults.append(f"{name}.{member} is gone")
            elif parameters is not None:
                faults += [f"{name}.{member} {fault}" for fault in breaks_in_call(parameters, today[name][member])]
    assert faults == []
    assert issubclass(lc.InputError, ValueError)


@pytest.mark.parametrize(("version", "command"), each("flags"))
def test_flags(version, command):
    before, now = RELEASES[version]["flags"][command], surface.flags()[command]
    assert [flag for flag in before if flag not in now] == []
    assert [flag for flag, facts in now.items() if facts["required"] > before.get(flag, {}).get("required", 0)] == []
    for flag, facts in before.items():
        assert (flag, now[flag]["values"]) == (flag, facts["values"])
        assert now[flag]["repeatable"] >= facts["repeatable"], flag
        # A default of None is left to the library, whose own are checked above.
        assert facts["required"] or now[flag]["default"] in (facts["default"], "None"), flag


def test_json_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today = surface.json_keys(RELEASES[VERSIONS[-1]]["json"])  # These commands include the earlier releases'.
    promised = [pair for release in RELEASES.values() for pair in release["json"].items()]
    assert [(command, key) for command, keys in promised for key in keys if key not in today[command]] == []


@pytest.mark.parametrize(("version", "name"), each("examples"))
def test_example_specs_mean_the_same(tmp_path, version, name):
    example = RELEASES[version]["examples"][name]
    (tmp_path / name).write_text(example["text"])
    assert surface.spec_facts(tmp_path / name) == pytest.approx(example["facts"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_examples_in_their_docstrings_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failures = {}
    for program in sorted({program for release in RELEASES.values() for program in release["programs"].values()}):
        try:
            exec(program, {"lc": lc, "np": np})
        except Exception as error:
            failures[program] = repr(error)
    assert list(failures) == ["lc.Limits(reserved_share=47)\n"], failures  # It is the example of an InputError.


@pytest.mark.parametrize("name", [f"recording-v{end}" for end in ("1", "2", "2-long", "3", "3-long", "4")])
def test_their_recordings_are_analysed_exported_and_verified(tmp_path, name):
    path = FIXTURES / f"{name}.sigmf-meta"
    found, stored = lc.analyze(path), np.fromfile(path.with_suffix(".sigmf-data"), "<c8")
    assert (found.sample_count, found.pulses_from) == (stored.size, "design")
    lc.export(path, tmp_path / "played.npy")
    played = np.tile(np.load(tmp_path / "played.npy").ravel(), 2)
    assert lc.verify(played, path, sample_rate=found.sample_rate, apply_filter=False).evm < 1e-5


def test_the_first_readme_program():
    cells = lc.random_symbols("qpsk", (10, 6))
    problem = lc.Problem(cells, reserved=[0, 1, 4, 5], limits=lc.Limits(reserved_share=0.47))
    result = lc.design(problem)
    assert f"{result.initial_pmepr:.2f}" == "2.00"
    assert result.pmepr < 1.045
    assert result.waveform.samples.shape == (480,)


def test_the_second_readme_program(tmp_path):
    frame = lc.Frame.standard("802.11a", symbol_count=4, reserved=[-26, -18, -11, -3, 5, 14, 19, 26])
    payload = lc.random_symbols("qpsk", frame.capacity)
    result = lc.design(frame.problem(payload, oversampling=4, converter=True))
    assert result.played_pmepr_db < result.unreserved.played_pmepr_db - 2
    lc.export(result, tmp_path / "burst.wv")
    assert lc.read_samples(tmp_path / "burst.wv").samples.size == 1280


class QuietStart:
    """The custom limit of both manuals: a label, a ceiling and a term, and nothing else."""

    label, ceiling_db = "first sample", -20

    def term(self, grid):
        self.grid = grid

        def ratios(y):
            mean = np.mean(abs(y) ** 2)
            value = abs(y[0]) ** 2 / mean
            return np.array([value]), lambda w: 2 * w[0] / mean * y * ((np.arange(y.size) == 0) - value / y.size)

        return ratios


@pytest.mark.parametrize("chain", [{}, {"prefix": 1, "converter": True}])
def test_a_custom_limit(chain):
    limit = QuietStart()
    problem = lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], limits=lc.Limits(custom=[limit]), **chain)
    result = lc.design(problem, lc.MinPMEPR(effort=0.2))
    power, grid = abs(result.waveform.samples) ** 2, limit.grid
    assert power[0] <= 0.01 * power.mean()
    assert [(check.label, check.met) for check in result.checks] == [("first sample", True)]
    assert (grid.size, grid.sample_rate, grid.band) == (power.size, 48, (-3.5, 2.5))
    assert (grid.loop, grid.pulses, grid.pri) == (False, 1, None)


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("checkpoint-v1.sqlite", "546aa0d2f13cb8de"),
        ("recording-v1.sigmf-data", "6afa917d9be4fae8"),
        ("recording-v1.sigmf-meta", "87a2880e452b0489"),
        ("spec-v1-cells.csv", "fca7074b3e2a7ac7"),
        ("spec-v1.toml", "af8ced3aeef3306a"),
        ("recording-v2.sigmf-data", "d01ef68c596ccecf"),
        ("recording-v2.sigmf-meta", "a5f7cf1518f38127"),
        ("recording-v2-long.sigmf-data", "d8753a385349eaee"),
        ("recording-v2-long.sigmf-meta", "3424d05cc2fb0e1b"),
        ("spec-v2-payload.bin", "ac384d4204164a95"),
        ("spec-v2.toml", "e8d3ba29057e8093"),
        ("recording-v3-long.sigmf-data", "43deed4a6a6cd756"),
        ("recording-v3-long.sigmf-meta", "6b81ce33076ff1e6"),
        ("recording-v3.sigmf-data", "843b0a2905e163b2"),
        ("recording-v3.sigmf-meta", "79f330a993c5dc5f"),
        ("spec-v3.toml", "1380b2a54d57ce62"),
    ],
)
def test_the_stored_files_that_other_tests_open_are_still_the_releases_own(name, digest):
    assert hashlib.sha256((FIXTURES / name).read_bytes()).hexdigest().startswith(digest)
