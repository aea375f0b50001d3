"""The reserved carriers for a spec: chosen on bare symbols, then checked on fresh data through the transmitter."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.progress import stage
from lowcrest._base.types import BoolArray, ComplexArray, Progress
from lowcrest._files.specs.assembly import build_limits, build_solver, chain_options
from lowcrest._files.specs.layout import build_layout, carrier_plan
from lowcrest._files.specs.schema import Document
from lowcrest._jobs.studies.partition import RANDOM_PARTITIONS, PartitionResult, choose_reserved
from lowcrest._problem.frames.frame import capped, frame_timing
from lowcrest._problem.frames.roles import Numbering
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.problem import Problem
from lowcrest._results.design import design

_BUDGETS = ("reserved_share", "amplitude", "evm", "peak_evm")
"""The limits under which carriers are chosen."""

_SEARCH_SHARE = 0.8
"""The search's part of the whole work, for the progress that is reported."""


@dataclass(frozen=True)
class CheckedPartition(PartitionResult):
    """A partition whose carriers are numbered as in the spec.

    Attributes:
        played_pmepr_db, random_played_pmepr_db: Mean PMEPRs at the amplifier, with these carriers and random ones.
        is_fresh: Those means are for random data that the search did not see.
    """

    played_pmepr_db: float
    random_played_pmepr_db: float
    is_fresh: bool
    notes: tuple[str, ...]


def checked_partition(
    document: Document, count: int | None, *, trials: int, effort: float, threads: int | None, progress: Progress
) -> CheckedPartition:
    """Choose `count` of the spec's data carriers, or as many as it reserves. Random data is drawn `trials` times."""
    listed = carrier_plan(document)
    if count is None and not (count := len({number for row in listed.reserved for number in row})):
        raise InputError("Say how many carriers to reserve, as in --count 4.")
    numbering = listed.numbering
    opened: dict[str, Any] = {"reserved": [], "informative": None, "train": None, "signed": numbering.first is None}
    layout = build_layout(document.model_copy(update=opened), trials=whole_number("trials", trials))
    frame, judged = layout.frame, layout.cells
    if layout.is_random:  # The data that chose the carriers would flatter them.
        opened["symbols"] = document.symbols.model_copy(update={"seed": document.symbols.seed + 1})
        judged = build_layout(document.model_copy(update=opened), trials=trials).cells
    kept = numbering.mask("informative", listed.informative, (frame.symbol_count, frame.fft_size)).max(0)
    limits = build_limits(document, layout)
    budget = Limits(**{name: getattr(limits, name) for name in _BUDGETS})
    solving: dict[str, Any] = {"solver": build_solver(document), "seed": document.seed, "threads": threads}

    found = choose_reserved(
        layout.cells[..., frame.data_mask],
        count,
        informative=kept,
        frame=frame,
        oversampling=layout.oversampling,
        limits=budget,
        effort=effort,
        progress=stage(progress, 0, _SEARCH_SHARE),
        **solving,
    )
    chain = {**frame_timing(frame), **chain_options(document, layout)}

    def played_db(cells: ComplexArray, masks: BoolArray) -> float:
        problem = Problem(cells, masks | frame.reserved_mask, limits=capped(frame, budget), frame=frame, **chain)
        return float(np.mean(design(problem, **solving).played_pmepr_db))

    pulses = judged.reshape(-1, *frame.roles.shape)
    chosen = Numbering().mask("reserved", found.reserved, (1, frame.fft_size))
    played = played_db(pulses, chosen)
    random_played = played_db(*_random_partitions(pulses, chosen, frame.data_mask.all(0) & ~kept))
    progress(1.0)

    notes = list(layout.notes)
    if layout.is_random and random_played - played < (found.random_pmepr_db - found.pmepr_db) / 2:
        notes.append(
            "Less than half of the search's gain remains when fresh data is played: it partly fitted the data that "
            "it saw. Raise --trials. If the played figures stay alike, the choice of carriers hardly matters here."
        )
    if (empty := ~layout.cells.reshape(-1, frame.fft_size).any(0) & frame.data_mask.all(0) & ~kept).any():
        notes.append(
            f"Carriers that hold only zeros ({empty.sum()}) counted as data. If they must stay zero, use --null."
        )
    others = [field for field in fields(limits) if field.name not in _BUDGETS]
    if document.train or any(getattr(limits, field.name) not in (None, ()) for field in others):
        notes.append("These figures are for single pulses under the share, amplitude and EVM budgets alone.")
    numbers = numbering.numbers(frame.fft_size)[np.add(found.reserved, frame.fft_size // 2)]
    return CheckedPartition(
        reserved=tuple(sorted(numbers.tolist())),
        pmepr_db=found.pmepr_db,
        random_pmepr_db=found.random_pmepr_db,
        exhaustive=found.exhaustive,
        played_pmepr_db=played,
        random_played_pmepr_db=random_played,
        is_fresh=layout.is_random,
        notes=tuple(notes),
    )


def _random_partitions(pulses: ComplexArray, chosen: BoolArray, is_open: BoolArray) -> tuple[ComplexArray, BoolArray]:
    """Copies of the pulses, each with its own random mask, so that one batch averages over data and partitions.

    A mask reserves as many of the open carriers as `chosen` does. One that would leave no data is replaced by `chosen`.
    """
    copies = np.tile(pulses, (math.ceil(RANDOM_PARTITIONS / len(pulses)), 1, 1))
    generator, carriers = np.random.default_rng(0), np.arange(is_open.size)
    masks = np.array([[np.isin(carriers, generator.permutation(carriers[is_open])[: chosen.sum()])] for _ in copies])
    is_silent = ~np.where(masks, 0, copies).any((-2, -1), keepdims=True)
    return copies, np.where(is_silent, chosen, masks)
