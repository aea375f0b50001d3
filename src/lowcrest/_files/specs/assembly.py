"""From the keys of a spec to a `Problem` and a solver."""

from textwrap import shorten
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.keys import keys_of
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._files.source import idle_note, one_of
from lowcrest._files.specs.layout import SpecLayout
from lowcrest._files.specs.schema import Document, Filter, MaskKeys, Section, Source, Values
from lowcrest._files.specs.values import numbers_under
from lowcrest._problem.frames.frame import Frame, altered, capped, frame_timing, posed
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.limits.mask import Mask
from lowcrest._problem.limits.sidelobes import ASK_FOR_INTERVAL, needs_interval
from lowcrest._problem.problem import Problem, kept_from_vanishing
from lowcrest._problem.roles import Role
from lowcrest._signal.transmitter import LowPass
from lowcrest._solvers.names import solver_named
from lowcrest._solvers.solver import Solver


def build_problem(document: Document, layout: SpecLayout) -> tuple[Problem, list[str]]:
    """The problem that a spec poses, for the first frame or train of any payload; and warnings about it."""
    frame, cells, notes = layout.frame, layout.cells, []
    blank = np.isnan(cells)
    has_budget = any(getattr(document.limits, key) is not None for key in ("evm", "peak_evm", "link"))
    if not (frame.reserved_mask.any() or blank.any() or has_budget) and document.reserved is None:
        is_signed = layout.plan.numbering.first is None
        example = "--reserved=-3,1..4" if is_signed else "--reserved 0,1,4,5 (reserved = [0, 1, 4, 5])"
        raise InputError(
            f"Nothing is reserved. List the carriers that the design may fill, as in {example}; or let it move the "
            "data, as in --evm 10% or --link-snr auto."
        )
    if document.pri and not document.train:
        raise InputError("pri is the time between the pulses of a train. Give their number too, as in --train 8.")
    limits = build_limits(document, layout)
    # Older specs still open, and their designs get the same words as a note.
    if document.version >= 3 and needs_interval(limits.sidelobes, document.train or 1, document.pri):
        raise InputError(ASK_FOR_INTERVAL)
    notes += [] if frame.reserved_mask.any() or blank.any() else unreserved_notes(document)
    if isinstance(document.reserved, str) and frame.data_mask.any():
        picked = sorted(layout.plan.numbering.numbers(frame.fft_size)[frame.reserved_mask.all(0)])
        listed = shorten(", ".join(map(str, picked)), 400, placeholder=" and more, which the recording lists")
        notes.append(f"Reserving {document.reserved} takes these {len(picked):,} carriers: {listed}.")
    if document.limits.amplitude:
        limits, raised = kept_from_vanishing(limits, cells, frame.carrier_spacing)
        notes += raised
    options = chain_options(document, layout)
    options.update(train=document.train is not None, pri=document.pri)
    if (blank != blank.any(0)).any() and document.train:  # One frame cannot say that pulses differ in their roles.
        timing = frame_timing(frame)
        return Problem(cells, frame.reserved_mask | blank, limits=capped(frame, limits), **timing, **options), notes
    if layout.payload is None:
        # Blanks reserve cells, and zeros leave them null.
        pulses, roles = cells.reshape(-1, *frame.roles.shape), frame.roles.copy()
        roles[frame.data_mask & ~pulses.any(0)] = Role.NULL
        roles[np.isnan(pulses).any(0)] = Role.RESERVED
        frame = altered(frame, roles, frame.pilots)
    return posed(frame, cells, limits=limits, **options), notes


def unreserved_notes(document: Document) -> list[str]:
    """A note that limits on reserved cells have no effect, for a frame that has no such cells."""
    keys = document.limits
    given = {"reserved_share": keys.reserved_share, "amplitude": keys.amplitude, "phase_only": keys.phase_only}
    return [note] if (note := idle_note("no cell is reserved", **given)) else []


def chain_options(document: Document, layout: SpecLayout) -> dict[str, Any]:
    """The arguments of `Problem` that describe the transmitter, beyond the frame's own."""
    return {
        "oversampling": layout.oversampling,
        "transmit_filter": build_filter(document.filter, layout.notes) if document.filter else None,
        "loop": document.loop,
        "converter": document.frame is not None if document.converter is None else document.converter,
    }


def build_solver(document: Document) -> Solver:
    """The solver that a spec names, with its settings."""
    return solver_named(**document.solver.model_dump(exclude_none=True))


def build_limits(document: Document, layout: SpecLayout) -> Limits:
    """The `Limits` that a spec gives. Amplitudes and a standard's mask depend on its `layout`."""
    keys = document.limits
    keys.refuse_rivals()
    given = _arguments(Limits, keys, but=("amplitude", "mask"))
    if keys.phase_only:
        given["amplitude"] = (_profile(keys.phase_only, "limits.phase_only", layout),) * 2
    elif keys.amplitude:
        given["amplitude"] = tuple(_profile(end, "limits.amplitude", layout) for end in keys.amplitude)
    if keys.mask:
        given["mask"], adjacent_db = build_mask(keys.mask, layout.frame)
        given.setdefault("adjacent_db", adjacent_db)
    return Limits(**given)


def _arguments(kind: type, section: Section, but: tuple[str, ...] = ()) -> dict[str, Any]:
    """The declared fields of the dataclass `kind` that `section` gives, with any tables among them built."""
    given = {}
    for name, key in keys_of(kind).items():
        if name in but or (value := getattr(section, name)) is None:
            continue
        if key.is_list:
            value = [key.table(**_arguments(key.table, each)) for each in value]
        elif key.table:
            value = key.table(**_arguments(key.table, value))
        given[name] = value
    return given


def build_mask(keys: MaskKeys, frame: Frame) -> tuple[Mask | None, float | None]:
    """The mask that a spec gives; or, for the standards that have one instead, the limit on the adjacent channel."""
    if keys.name is None:
        if keys.offsets is None or keys.levels_db is None:
            raise InputError("A mask needs its offsets and their levels_db, as in --mask 9MHz:0dB,11MHz:-20dB.")
        return Mask(keys.offsets, keys.levels_db, resolution=keys.resolution), None
    keys.refuse_idle({"offsets", "levels_db", "resolution"}, "for a standard's mask")
    if one_of("mask", keys.name, ("standard", "802.11a", "802.11g")) != "standard":
        frame = Frame.standard(keys.name)
    mask, adjacent_db = frame.mask, frame.adjacent_db
    if mask is None and adjacent_db is None:
        raise InputError(
            f"{frame.name or 'A frame of your own'} has no mask built in, as 802.11a, nr and lte do. "
            "Give its points, as in --mask 9MHz:0dB,11MHz:-20dB; or a level for --adjacent."
        )
    return mask, adjacent_db


def _profile(source: Values, key: str, layout: SpecLayout) -> RealArray:
    """Amplitudes: one for all, one for each carrier or each reserved carrier, or one for each cell."""
    source.refuse_rivals()
    plan, (symbols, carriers) = layout.plan, layout.frame.roles.shape
    with numbers_under(source, key) as table:
        values = table.closed().combined()
        layout.notes.extend(f"{key}: {note}" for note in table.notes)
        if (wrong := ~((values.real >= 0) & (values.imag == 0))).any():
            raise InputError(f"The amplitude at {table.place(wrong)} is blank, negative or complex. Give a magnitude.")
        profile = values.real.squeeze()
        if profile.shape in ((), (carriers,), (symbols, carriers)):
            return plan.numbering.ascending(profile) if profile.ndim else profile
        reserved = np.flatnonzero(layout.frame.reserved_mask.any(0))
        if len(plan.reserved) == 1 and plan.reserved[0]:  # The amplitudes are in the order of the user's list.
            reserved = plan.numbering.columns(plan.reserved[0], carriers)
        if profile.shape != reserved.shape:
            raise InputError(
                f"There are {' by '.join(map(str, profile.shape))} amplitudes. Give one, or one for each of the "
                f"{carriers} carriers, the {reserved.size} reserved ones, or the {symbols} by {carriers} cells."
            )
    spread = np.zeros(carriers)
    spread[reserved] = profile
    return spread


def build_filter(keys: Filter, notes: list[str]) -> LowPass | ComplexArray:
    """The transmit filter that a spec gives. Any notes on reading its file are added to `notes`."""
    keys.refuse_rivals()
    if keys.cutoff is not None:
        keys.refuse_idle(Source.model_fields, "for a filter with a cutoff")
        return LowPass(keys.cutoff, taps=keys.length)
    keys.refuse_idle({"length"}, "for a filter without a cutoff")
    with numbers_under(keys, "filter") as table:
        notes += [f"filter: {note}" for note in table.notes]
        return table.vector("taps")
