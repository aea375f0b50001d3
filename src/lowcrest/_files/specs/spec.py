"""Specs in TOML. Command-line flags are keys laid over a spec, so both take the same path to a `Problem`."""

import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._files.source import FilePath, about, decode, existing, one_of, read_bytes
from lowcrest._files.specs.assembly import build_problem, build_solver
from lowcrest._files.specs.layout import build_layout, carrier_plan
from lowcrest._files.specs.schema import VERSION, Document, Section, Source, key_name
from lowcrest._files.validation import require_known_version, validated
from lowcrest._problem.frames.stream import PayloadFrames
from lowcrest._problem.problem import Problem
from lowcrest._solvers.names import solver_named
from lowcrest._solvers.solver import Solver

MAX_SPEC_BYTES = 2**23

_JOIN_RAMP = 8
"""Frames that fade into each other over this many samples keep the peak that each has alone."""

_EXAMPLES = Path(__file__).parents[2] / "examples"


@dataclass(frozen=True, kw_only=True, eq=False)
class Spec:
    """What `load_spec` returns: the arguments of `design`, and the user's description."""

    problem: Problem
    solver: Solver
    seed: int
    description: str
    notes: tuple[str, ...] = ()
    """Warnings about the input, which `load_spec` has also issued."""


def load_spec(path: FilePath) -> Spec:
    """Read a TOML spec. Files that it names are looked for beside it. A long payload becomes a batch of frames.

    >>> import pathlib, tempfile
    >>> text = 'symbols = [0, 0, 1, 1, 0, 0]\\nreserved = "0-1, 4-5"\\nbandwidth = "50 MHz"\\nsolver = "tr-cve"'
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "pulse.toml").write_text(text)
    ...     spec = lc.load_spec(f"{folder}/pulse.toml")
    >>> result = lc.design(spec.problem, solver=spec.solver, seed=spec.seed)
    >>> result.waveform.sample_rate
    400000000.0
    """
    document = read_document(path)
    with about(path):
        spec, stream = build_stream(document)
        spec = replace(spec, problem=stream.problem(0, stream.count)) if stream else spec
    for note in spec.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return spec


def build_spec(document: Document) -> Spec:
    """Read the files that `document` names, and check it as a whole. A long payload gives only its first frame."""
    spec, stream = build_stream(document)
    if stream is None:
        return spec
    return replace(spec, notes=(*spec.notes, f"The payload fills {stream.frames:,} frames. Only its start is used."))


def build_stream(document: Document) -> tuple[Spec, PayloadFrames | None]:
    """The spec of the first frame or train; and all of them, if the payload fills more than one."""
    solver, layout = build_solver(document), build_layout(document)
    problem, notes = build_problem(document, layout)
    stream = PayloadFrames(problem, layout.payload) if layout.payload else None
    if stream and stream.count > 1 and problem.loop:
        raise InputError(
            f"The payload does not fit: it fills {stream.frames:,} frames, and a loop repeats one. "
            "Drop --loop, or raise --symbol-count."
        )
    if stream and stream.count > 1 and problem.limits.link and not problem.train:
        window = min(max(_JOIN_RAMP // problem.oversampling, 2), int(np.min(problem.prefix)) // 2)
        if window and "window" not in document.model_fields_set:
            spec, stream = build_stream(document.model_copy(update={"window": window}))
            added = f"So that the link holds across the joins between frames, --window defaults to {window} here."
            return replace(spec, notes=(*spec.notes, added)), stream
    notes = [*layout.notes, *notes]
    spec = Spec(problem=problem, solver=solver, seed=document.seed, description=document.description, notes=(*notes,))
    return spec, stream if stream and stream.count > 1 else None


def example_path(name: str) -> Path:
    """The spec of a shipped example."""
    return _EXAMPLES / f"{one_of('example', name, sorted(path.stem for path in _EXAMPLES.glob('*.toml')))}.toml"


def read_document(path: FilePath) -> Document:
    """The checked keys of a spec file."""
    with about(path):
        file = existing(path)
        text = decode(read_bytes(file, MAX_SPEC_BYTES))
        try:
            table = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f'This is not valid TOML: {error}. Put text, units and complex numbers in straight quotes, as in "50 '
                'MHz", and write paths with /. A table of cells goes after --symbols.'
            ) from None
        require_known_version({key_name(key): value for key, value in table.items()}.get("version"), VERSION, "spec")
        return validated(Document, table, file.parent)


def overridden(document: Document, changes: Mapping[str, Any]) -> Document:
    """`document` with new values for dotted keys such as "limits.reserved_share". None removes a key."""
    tree: dict[str, Any] = {}
    for key, value in changes.items():
        *tables, name = map(key_name, key.split("."))
        branch = tree
        for table in tables:
            if not isinstance(branch := branch.setdefault(table, {}), dict):
                raise InputError(f"{table} is given both as a whole and by its key {name}. Give it one way.")
        branch[name] = value
    solver = tree.get("solver")
    if isinstance(solver, dict) and "name" in solver:
        # The spec's settings belong to the spec's solver.
        is_same = solver_named(str(solver["name"])).name == solver_named(document.solver.name).name
        document = document if is_same else document.model_copy(update={"solver": Document().solver})
    if tree.keys() & {"reserved", "informative"} and not any(document.jammed[1:]):
        tree.setdefault("version", max(document.version, 2))  # Nothing is left that version 1 reads otherwise.
    changed = validated(Document, _merged(document, tree))
    was, now = (carrier_plan(each).numbering.first is None for each in (document, changed))
    if now > was and "signed" not in tree and (kept := _lists(document, tree)):
        raise InputError(
            f"The flags make carrier numbers signed, but the spec's {kept[0]} counts from the lowest carrier. "
            f"Give --{kept[0]} again, in signed numbers."
        )
    return changed


def _lists(document: Document, changes: dict[str, Any]) -> list[str]:
    """The spec's own lists of carriers that outlive the changes."""
    kept = _merged(document, dict.fromkeys(changes))
    return [key for key in ("reserved", "informative", "jammed", "null", "pilots") if any(kept.get(key, ()))]


def _merged(section: Section, changes: dict[str, Any]) -> dict[str, Any]:
    kept = section.model_dump(exclude_unset=True)
    for group in section.rivals:
        if changes.keys() & group and (displaced := kept.keys() & set(group) - changes.keys()):
            # Numbers from another kind of source have no use for the old one's options.
            kept = {} if isinstance(section, Source) else {key: kept[key] for key in kept.keys() - displaced}
    for key, value in changes.items():
        inner = getattr(section, key, None)
        kept[key] = _merged(inner, value) if isinstance(inner, Section) and isinstance(value, dict) else value
    return {key: value for key, value in kept.items() if value is not None}
