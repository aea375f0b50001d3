"""Finished chunks of trials, kept in an SQLite file, whose transactions survive a kill at any moment.

The format, version 1. `application_id` marks the file as ours, and `user_version` is the format's version.

    experiment(settings)               one row: the fields of `Experiment`, and "lowcrest", the version, as JSON
    chunks(first, outcomes, crc32)     little-endian float64 of shape (curves, 2, trials), from trial `first` on
"""

import json
import sqlite3
import warnings
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import lowcrest
from lowcrest._base.atomic import check_writable, writing
from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.trials import Experiment
from lowcrest._solvers.names import solver_named
from lowcrest._solvers.solver import Solver

_APPLICATION_ID = int.from_bytes(b"lcCD")
_VERSION = 1
_START_AFRESH = "Name another checkpoint, or delete this one to start afresh."


class Checkpoint:
    """The chunks of one experiment. The file is made when the first is saved."""

    def __init__(self, path: Path, experiment: Experiment) -> None:
        check_writable(path, overwrite=True)
        self._path, self._experiment = path, experiment

    def load(self) -> Iterator[tuple[range, RealArray]]:
        """Each saved chunk's trials and outcomes. A file that is not this experiment's is refused untouched."""
        if not self._path.exists():
            return
        with self._open(self._path) as database:
            self._require_ours(database)
            for first, data, crc32 in database.execute("SELECT first, outcomes, crc32 FROM chunks"):
                if not (isinstance(first, int) and isinstance(data, bytes) and _checksum(first, data) == crc32):
                    raise InputError(f"The checkpoint {self._path} is damaged. {_START_AFRESH}")
                outcomes = np.frombuffer(data, "<f8").reshape(len(self._experiment.labels), 2, -1)
                yield range(first, first + outcomes.shape[-1]), outcomes

    def save(self, trials: range, outcomes: RealArray) -> None:
        """Add a chunk. It is on the disk when this returns."""
        if not self._path.exists():
            self._create()
        data = outcomes.astype("<f8").tobytes()
        with self._open(self._path) as database:
            database.execute("INSERT INTO chunks VALUES (?, ?, ?)", (trials.start, data, _checksum(trials.start, data)))

    def _create(self) -> None:
        settings = {"lowcrest": lowcrest.__version__, **_settings(self._experiment)}
        with writing(self._path, overwrite=False) as (draft,), self._open(draft) as database:
            database.executescript(
                f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {_VERSION};"
                "CREATE TABLE experiment (settings TEXT);"
                "CREATE TABLE chunks (first INTEGER, outcomes BLOB, crc32 INTEGER);"
            )
            database.execute("INSERT INTO experiment VALUES (?)", (json.dumps(settings),))

    def _require_ours(self, database: sqlite3.Connection) -> None:
        mark, version = (
            database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if mark != _APPLICATION_ID:
            raise InputError(f"{self._path} is not a lowcrest checkpoint. Name another file.")
        if version != _VERSION:
            raise InputError(f"The checkpoint {self._path} has format {version}, not {_VERSION}. Upgrade lowcrest.")
        try:
            saved = json.loads(database.execute("SELECT settings FROM experiment").fetchone()[0])
            # Rebuilding the solvers gives its default to any setting that is newer than the file.
            saved["solvers"] = [
                _describe(label, solver_named(name, **values)) for label, name, values in saved["solvers"]
            ]
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"Cannot read the settings in the checkpoint {self._path}. {_START_AFRESH}") from error
        for name, wanted in _settings(self._experiment).items():
            if saved.get(name) != wanted:
                raise InputError(
                    f"The checkpoint {self._path} is from a run with other settings: {name} was {saved.get(name)}, "
                    f"and is now {wanted}. To resume it, give its settings. {_START_AFRESH}"
                )
        if saved.get("lowcrest") != lowcrest.__version__:
            message = f"lowcrest {saved.get('lowcrest')} began {self._path}, and its solvers may have differed."
            warnings.warn(message, stacklevel=2)

    @contextmanager
    def _open(self, path: Path) -> Iterator[sqlite3.Connection]:
        """A connection whose changes are committed together, or not at all."""
        try:
            with closing(sqlite3.connect(path.resolve())) as database, database:
                yield database
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot use {self._path} as a checkpoint: {error}. Name another file or place."
            ) from error


def _settings(experiment: Experiment) -> dict[str, Any]:
    """The experiment as it reads back from JSON."""
    solvers = [_describe(label, solver) for label, solver in experiment.solvers]
    return {**vars(experiment), "solvers": solvers, "reserved": experiment.reserved and list(experiment.reserved)}


def _describe(label: str, solver: Solver) -> list[Any]:
    return [label, solver.name, solver._settings()]


def _checksum(first: int, data: bytes) -> int:
    return zlib.crc32(first.to_bytes(8, "little", signed=True) + data)
