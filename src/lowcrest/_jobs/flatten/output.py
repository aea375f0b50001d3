"""The file that a flattened stream is written to: raw samples, SigMF, or a container that its name implies."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import lowcrest
from lowcrest._base.errors import InputError
from lowcrest._base.sizes import require_size
from lowcrest._files.coding import Coding, Rows, centred
from lowcrest._files.export.targets import TARGETS, Target, implied_target
from lowcrest._files.export.writers import WRITERS, Header
from lowcrest._files.recordings.raw import suffix_datatype
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.recordings.registry import CONTAINER_SUFFIX
from lowcrest._files.recordings.sigmf import is_archive, pair_paths

_WAV_TYPES = ("int8", "int16", "int32", "float32", "float64")
_NOT_RAW = (".txt", ".tsv", ".xlsx", ".caf", ".au", ".png", ".svg", ".pdf")
_OF_THE_FILE = (
    "num_channels dataset metadata_only trailing_bytes header_bytes offset version collection data_doi meta_doi"
)
"""SigMF's core fields that are true of the input's files alone."""


@dataclass(frozen=True, kw_only=True)
class Output:
    """A file that holds samples as the input did, or as exactly as its format can.

    Attributes:
        source: The input, unless it is a pipe.
        sample_rate: In hertz; 0 if it is not known.
    """

    path: Path
    coding: Coding
    source: Recording | None
    sample_rate: float

    def __post_init__(self) -> None:
        name, own, target = self.path.name, self.coding.datatype, self._target
        if is_archive(self.path):
            raise InputError(f"{name} names a SigMF archive. End the name in .sigmf-meta, for the plain pair of files.")
        if target is None:
            self._require_raw()
            return
        if self.source is None:
            raise InputError(
                f"{name} needs the number of samples first, which a pipe does not tell. Write SigMF or raw."
            )
        if not self.sample_rate and target.container not in ("npy", "csv"):
            raise InputError(f"{name} holds a sample rate, and the input has none. Give --sample-rate.")
        if (self.coding.is_real and not target.takes_real) or (target.container == "wv" and own[:4] != "ci16"):
            raise InputError(f"{name} cannot hold {own} samples, and the output has the input's type. Write SigMF.")
        require_size(f"The samples in {name}", self.source.size, target.longest or 2**63, "Write SigMF or raw samples.")

    @property
    def files(self) -> tuple[Path, ...]:
        return pair_paths(self.path) if self._is_sigmf else (self.path,)

    def write(self, drafts: list[Path], pieces: Iterable[Rows]) -> None:
        """Write the stream to a draft for each of `files`."""
        if self._is_sigmf:
            checksum = hashlib.sha512()
            with drafts[1].open("wb") as file:
                for rows in pieces:
                    file.write(rows.data)
                    checksum.update(rows.data)
            drafts[0].write_text(self._metadata(checksum.hexdigest()), encoding="utf-8")
        elif self._target and self.source:
            dtype = np.dtype(self._component(self._target))
            header = Header(
                size=self.source.size,
                coding=Coding(dtype, self.coding.is_real, step=256 if self.source.format.endswith("PCM_24") else 1),
                sample_rate=self.sample_rate,
                frequency=self.source.frequency,
                description=self.source.description,
                variables={},
            )
            WRITERS[self._target.container](drafts[0], self._converted(pieces, dtype), header)
        else:
            with drafts[0].open("wb") as file:
                file.writelines(rows.data for rows in pieces)

    @property
    def _is_sigmf(self) -> bool:
        """Whether SigMF is written. A name with no suffix takes the input's format."""
        was_sigmf = bool(self.source and self.source.format.startswith("SigMF"))
        return self.path in pair_paths(self.path) or (was_sigmf and not self.path.suffix)

    @property
    def _target(self) -> Target | None:
        return TARGETS.get(implied_target(self.path) or "")

    def _require_raw(self) -> None:
        """Refuse a name that would have the samples read back as another type."""
        name, own = self.path.name, self.coding.datatype
        if CONTAINER_SUFFIX.search(name) or self.path.suffix.lower() in _NOT_RAW:
            raise InputError(
                f"flatten writes no {self.path.suffix} files. End the name in .{own.removesuffix('_le')} for raw "
                "samples, or in .sigmf-meta, .wav, .npy, .mat, .csv, .wv or .iq.tar."
            )
        if own[1:4] in ("f16", "f12", "i64", "u64") or Coding.named(own).zero != self.coding.zero:
            raise InputError(f"Raw samples and SigMF have no type for the input's numbers. End {name} in .npy.")
        if (implied := suffix_datatype(self.path)) and Coding.named(implied).datatype != own:
            mend = f"End it in .{own.removesuffix('_le')}"
            raise InputError(f"{name} names {implied} samples, but the output has the input's type, {own}. {mend}.")

    def _component(self, target: Target) -> str:
        """The input's own type, if the container holds it and would be read back at the input's scale."""
        coding, own = self.coding, self.coding.dtype.name
        if target.container == "wav":
            return own if own in _WAV_TYPES and coding.scale == Coding.named(coding.datatype).scale else "float32"
        is_kept = own == "float32" or (coding.is_integer and (coding.zero, coding.scale) == (0, 1))
        return own if is_kept and target.container in ("npy", "mat") else target.component

    def _converted(self, pieces: Iterable[Rows], dtype: np.dtype[Any]) -> Iterator[Rows]:
        """The pieces as `dtype`. Floats are at the scale at which the input is read."""
        for rows in pieces:
            is_scaled = dtype.kind == "f" and (self.coding.zero, self.coding.scale) != (0, 1)
            yield (centred(rows, self.coding.zero, np.float64) * self.coding.scale if is_scaled else rows).astype(dtype)

    def _metadata(self, sha512: str) -> str:
        from sigmf import SigMFFile

        source, document = self.source, self.source.sigmf if self.source else {}
        info = _carried(document.get("global", {})) | {"core:datatype": self.coding.datatype, "core:sha512": sha512}
        known = {
            "core:recorder": f"lowcrest {lowcrest.__version__}",
            "core:sample_rate": self.sample_rate,
            "core:description": source and source.description,
        }
        captures, annotations = (_within(source, kind) if source else [] for kind in ("captures", "annotations"))
        if not captures or captures[0]["core:sample_start"]:
            captures.insert(0, {"core:sample_start": 0})
        if source and source.frequency is not None:
            captures[0]["core:frequency"] = source.frequency
        info |= {key: value for key, value in known.items() if value}
        return f"{SigMFFile({'global': info, 'captures': captures, 'annotations': annotations}).dumps()}\n"


def _carried(fields: dict[str, Any]) -> dict[str, Any]:
    """Those of the input's SigMF fields that hold for the output too. A design of lowcrest's own does not."""
    stale = ("lowcrest:", *(f"core:{name}" for name in _OF_THE_FILE.split()))
    return {key: value for key, value in fields.items() if not key.startswith(stale)}


def _within(source: Recording, kind: str) -> list[dict[str, Any]]:
    """The input's SigMF captures or annotations, as far as they lie in the stretch that was read."""
    first, found = source.offset + int(source.sigmf.get("global", {}).get("core:offset", 0)), []
    for mark in map(_carried, source.sigmf.get(kind, [])):
        start, count = round(float(mark.get("core:sample_start", 0))) - first, mark.get("core:sample_count")
        if count is not None:
            count = mark["core:sample_count"] = min(start + round(float(count)), source.size) - max(start, 0)
        # A capture that began earlier is dropped, since its date is that of its first sample.
        if start < source.size and (start >= 0 or (count or 0) > 0):
            found.append(mark | {"core:sample_start": max(start, 0)})
    return sorted(found, key=lambda mark: mark["core:sample_start"])
