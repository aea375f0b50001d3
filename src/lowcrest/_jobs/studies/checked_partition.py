"""The reserved carriers for a spec: chosen on bare symbols, then checked on fresh data through the transmitter."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, whole_number
from lowcrest._base.progress import stage
from lowcrest._base.types import BoolArray, ComplexArray, Progress
from lowcrest._files.specs.assembly import build_limits, build_solver, chain_options
from lowcrest._files.specs.layout import build_layout, carrier_plan
from lowcrest._files.specs.schema import Document
from lowcrest._jobs.studies.partition import RANDOM_PARTITIONS, Partition, PartitionResult, choose_reserved
from lowcrest._problem.frames.frame import Frame, capped, frame_timing
from lowcrest._problem.frames.roles import Numbering
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.problem import Problem
from lowcrest._results.design import design
from lowcrest._results.result import Result

_BUDGETS = ("reserved_share", "amplitude", "evm", "peak_evm")
"""The limits under which carriers are chosen."""

_SEARCH_SHARE = 0.8
"""Of the whole work, for the progress that is reported."""


@dataclass(frozen=True)
class CheckedPartition(PartitionResult):
    """A partition whose carriers are numbered as in the spec.

    Attributes:
        played_pmepr_db, random_played_pmepr_db: The means at the amplifier, with it and with random partitions.
        is_fresh: They are for random data that the search did not see.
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

    def run(problem: Problem) -> Result:
        return design(problem, **solving)

    # Every design would warn of a coarse grid, whose cost the played PMEPR shows.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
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
        chain = chain_options(document, layout)
        played, random_played = _played_means_db(frame, judged, found.reserved, kept, budget, chain, run)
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


def _played_means_db(
    frame: Frame,
    cells: ComplexArray,
    chosen: Partition,
    kept: BoolArray,
    limits: Limits,
    chain: Mapping[str, Any],
    run: Callable[[Problem], Result],
) -> tuple[float, float]:
    """The mean played PMEPR of `cells`, designed through the whole chain: with the `chosen` carriers, and random ones.

    Args:
        kept: The carriers that may not be reserved.
        chain: The other arguments of `Problem`.
        run: Designs a problem.
    """
    pulses, carriers = cells.reshape(-1, *frame.roles.shape), np.arange(frame.fft_size)
    mask = Numbering().mask("reserved", chosen, (1, frame.fft_size))
    # Every pulse meets its own random partitions, so one batch averages over both.
    copies = np.tile(pulses, (-(-RANDOM_PARTITIONS // len(pulses)), 1, 1))
    generator, open_carriers = np.random.default_rng(0), carriers[frame.data_mask.all(0) & ~kept]
    randoms = np.array([[np.isin(carriers, generator.permutation(open_carriers)[: len(chosen)])] for _ in copies])
    is_silent = ~np.where(randoms, 0, copies).any((-2, -1), keepdims=True)

    def mean_db(symbols: ComplexArray, masks: BoolArray) -> float:
        reserved = masks | frame.reserved_mask
        problem = Problem(symbols, reserved, limits=capped(frame, limits), frame=frame, **frame_timing(frame), **chain)
        return float(np.mean(run(problem).played_pmepr_db))

    return mean_db(pulses, mask), mean_db(copies, np.where(is_silent, mask, randoms))
