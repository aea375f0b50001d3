"""From the keys of a spec to a `Frame` and its cells."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.sizes import MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import BoolArray, ComplexArray
from lowcrest._files.source import about
from lowcrest._files.specs.schema import Document, Source
from lowcrest._files.specs.values import code_name, coded_payload, is_modulation, numbers_under, read_payload
from lowcrest._files.tables.carriers import CarrierPlan, scattered
from lowcrest._files.tables.cells import reading_notes, table_cells
from lowcrest._problem.frames.frame import Frame, altered, carrying, frames_needed, mapped, placed, standard_claims
from lowcrest._problem.frames.payload import Payload
from lowcrest._problem.frames.roles import frame_shape, pilot_values, repeated, role_map
from lowcrest._problem.frames.standards import guard_notes, own_code, standard_grid
from lowcrest._problem.roles import Role
from lowcrest._problem.waveform import oversampling_for

_DEFAULT_OVERSAMPLING = 8


@dataclass(frozen=True)
class SpecLayout:
    """A spec's frame, and what it carries.

    Attributes:
        plan: The spec's lists of carriers, and how it numbers them.
        cells: (..., M, N) with the pilots, and zero in null and reserved cells. They are NaN where a blank reserves
            a data cell. With a payload, they hold its first frames.
        is_random: The data is drawn from `symbols.seed`.
    """

    plan: CarrierPlan
    frame: Frame
    oversampling: int
    cells: ComplexArray
    payload: Payload | None = None
    notes: list[str] = field(default_factory=list)
    is_random: bool = False


def build_layout(document: Document, *, trials: int | None = None) -> SpecLayout:
    """The frame and the cells of one pulse or one train; or of up to `trials` pulses, where their data differs."""
    document.refuse_rivals()
    keys, plan, standard = document.symbols, carrier_plan(document), standard_frame(document)
    keys.refuse_rivals()
    plan = replace(plan, count=standard.fft_size) if standard else plan
    notes = _version_notes(document)
    if keys.file is not None or keys.values is not None:
        if document.data:
            raise InputError("Both a table of cells (--symbols) and a payload (--data) are given. Keep one.")
        return _tabled(document, plan, notes, is_batch=trials is not None)

    keys.refuse_idle({"transpose", "blank", *Source.model_fields}, "without a file of symbols")
    limits, is_free = document.limits, document.reserved in (None, "100%")
    needs_no_data = limits.phase_only or limits.amplitude or (is_free and (limits.notches or limits.sidelobes))
    if plan.count is None or not (document.data or keys.code or needs_no_data):
        raise InputError(
            "Give the informative cells with --symbols FILE. Or give --carriers N or --frame NAME, with --code NAME, "
            "--data FILE or, for no data, --amplitude 0,1 or --phase-only 1. In a spec these are symbols, carriers, "
            "frame, symbols.code, data, limits.amplitude and limits.phase_only."
        )
    frame, oversampling = _frame(document, plan, standard, (keys.count or 1, plan.count))
    payload, is_random, batch = None, False, () if document.train is None else (document.train,)
    if document.data:
        payload = read_payload(document.data, keys, notes)
        needed = frames_needed(frame, payload.facts)
        frame, batch = carrying(frame, payload.facts), (min(trials, needed),) if trials else batch
        require_size("The cells", math.prod(batch) * frame.roles.size, MAX_PULSE_SAMPLES, "Ask for fewer.")
        symbols = payload.cells(0, math.prod(batch) * frame.capacity).reshape(*batch, -1)
        if payload.is_repetitive:
            notes.append(
                "The bytes are far from random, as text and runs of zeros are, so their cells add up to high peaks. "
                "Add --scramble (data.scramble), which lowcrest demodulate undoes."
            )
    else:
        with about("symbols"):
            is_random = is_modulation(code_name(keys)) and keys.data is None
            symbols = coded_payload(keys, frame, (trials,) * is_random if trials else batch)
    notes += _standard_notes(document, frame, is_random=is_random)
    return SpecLayout(plan, frame, oversampling, placed(frame, symbols), payload, notes, is_random)


def carrier_plan(document: Document) -> CarrierPlan:
    """The spec's lists of carriers. Without values for any cell, every carrier with no other role is reserved."""
    lists: dict[str, Any] = {key: getattr(document, key) or () for key in ("reserved", "informative", "jammed", "null")}
    if isinstance(document.reserved, str):  # A percentage is picked once the other roles are known.
        lists["reserved"] = ()
    if document.version == 1:
        lists |= {key: [[n for row in lists[key] for n in row]] for key in ("reserved", "informative", "jammed")}
    keys = document.symbols
    has_values = any(each is not None for each in (document.data, keys.file, keys.values, keys.code))
    if document.reserved is None:
        rest = Role.DATA if has_values and document.informative is None else Role.RESERVED
    else:
        rest = Role.DATA if document.informative is None or document.version == 1 else Role.NULL
    if document.signed and document.one_based:
        raise InputError("Both signed and one_based are given. Keep one.")
    is_implied = document.one_based is None and bool(document.frame or document.fft_size)
    is_signed = is_implied if document.signed is None else document.signed
    return CarrierPlan(
        count=document.carriers or document.fft_size,
        pilots=document.pilots,
        rest=rest,
        first=None if is_signed else int(bool(document.one_based)),
        fft_order=document.fft_order,
        **lists,
    )


def _tabled(document: Document, plan: CarrierPlan, notes: list[str], *, is_batch: bool) -> SpecLayout:
    """The layout of cells in a table, whose rows set the number of symbols."""
    keys = document.symbols
    keys.refuse_idle({"seed", "data", "roots"}, "for symbols that no code makes")
    with numbers_under(keys, "symbols") as table:
        given = table_cells(table, plan, transpose=keys.transpose, blank=keys.blank)
        notes += reading_notes(table, given, plan)
        batch = given.shape[:-2] if is_batch else () if document.train is None else (document.train,)
        if given.shape[:-2] not in ((), batch):
            raise InputError(
                f"The array has shape {given.shape}. Give one pulse, or a train (P, M, N) with --train P; design a "
                "batch from Python."
            )
        if keys.count and given.shape[-2] not in (1, keys.count):
            raise InputError(f"There are {given.shape[-2]} rows, but symbols.count is {keys.count}.")
        shape = (keys.count or given.shape[-2], given.shape[-1])
        require_size("The cells", math.prod(batch) * math.prod(shape), MAX_PULSE_SAMPLES, "Lower symbols.count.")
    is_filled = (given != 0).reshape(-1, *given.shape[-2:]).any(0)
    frame, oversampling = _frame(document, plan, standard_frame(document, shape[0]), shape, is_filled)
    cells = np.broadcast_to(np.where(frame.data_mask, given, frame.pilots), (*batch, *shape))
    is_lost = (np.nan_to_num(given) != 0) & ~frame.data_mask & ~np.isclose(given, frame.pilots, rtol=1e-3, atol=0)
    is_lost &= ~plan.numbering.mask("jammed", plan.jammed, shape)  # Jamming is meant to overrule the table.
    fates = {Role.RESERVED: "the design", Role.NULL: "zeros", Role.PILOT: "the pilots"}
    for role, fate in fates.items():
        if lost := int((is_lost & (frame.roles == role)).sum()):
            notes.append(
                f"The table has values in {lost:,} {role.name.lower()} cell{'s' * (lost > 1)}. They are not sent: "
                f"{fate} took their place. If they are data, move them or change the lists of carriers."
            )
    return SpecLayout(plan, frame, oversampling, cells, notes=[*notes, *_standard_notes(document, frame)])


def standard_frame(document: Document, symbols: int | None = None) -> Frame | None:
    """The standard's own frame, if the spec names one."""
    if document.frame is None:
        return None
    options = document.frame.model_dump() | {
        "symbol_count": symbols or document.symbols.count,
        "fft_size": document.fft_size or document.carriers,
        "carrier_spacing": document.carrier_spacing,
    }
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    grid = standard_grid(**given)
    if document.version < 3 and grid["name"].startswith("DVB-T2"):  # These had one guard, whatever the pilot pattern.
        grid["prefix"] = grid["fft_size"] // 8
    return Frame(**grid)


def _frame(
    document: Document,
    plan: CarrierPlan,
    standard: Frame | None,
    shape: tuple[int, int],
    is_filled: BoolArray | bool = True,
) -> tuple[Frame, int]:
    """The frame, of `shape` unless a standard sets it, and the oversampling. A table's zeros are not `is_filled`."""
    shape = frame_shape(*(standard.roles.shape if standard else shape))
    claims = (standard_claims(standard) if standard else {}) | plan.claims(shape)
    roles, pilots = role_map(claims, plan.rest, plan.numbering), pilot_values(plan.pilots, shape, plan.numbering)
    if isinstance(document.reserved, str):
        roles[:, scattered(document.reserved, (roles == Role.DATA) & is_filled)] = Role.RESERVED
    stated = standard.carrier_spacing if standard else document.carrier_spacing
    oversampling, spacing = _grid(document, shape[1], stated)
    prefix: Any = standard.prefix if standard else 0
    if listed := document.prefix:
        prefix = listed[0] if len(listed) == 1 else repeated("prefix", np.array(listed), shape[0])
    timing = {"carrier_spacing": spacing, "prefix": prefix, "window": document.window}
    if standard:
        return altered(standard, roles, pilots, **timing), oversampling
    return mapped(roles, pilots, **timing), oversampling


def _grid(document: Document, carriers: int, spacing: float | None) -> tuple[int, float]:
    """The oversampling and the carrier spacing, from any keys that fix them."""
    rate, oversampling = document.sample_rate, document.oversampling
    spacing = spacing or (document.bandwidth and document.bandwidth / carriers)
    if spacing and document.bandwidth and not math.isclose(spacing * carriers, document.bandwidth):
        mend = "A standard takes only carrier_spacing." if document.frame else "Give just one of them."
        raise InputError(f"bandwidth is not carrier_spacing times the {carriers} carriers. {mend}")
    if not rate:
        return oversampling or _DEFAULT_OVERSAMPLING, spacing or 1.0
    if spacing:
        implied = oversampling_for(rate, spacing * carriers)
        if oversampling not in (None, implied):
            raise InputError(
                f"sample_rate makes the oversampling {implied}, not {oversampling}. Give just one of them."
            )
        return implied, spacing
    if not oversampling:
        raise InputError("A sample rate alone does not place the carriers. Give the bandwidth or the oversampling too.")
    return oversampling, rate / (oversampling * carriers)


def _standard_notes(document: Document, frame: Frame, *, is_random: bool = False) -> list[str]:
    """Notes on where the frame departs from the standard that it names."""
    if document.frame is None:
        return []
    notes = guard_notes(frame.name, frame.fft_size, frame.prefix, document.frame.pilot_pattern)
    code = code_name(document.symbols)
    # Random words look the same under every mapping of a QAM.
    if is_modulation(code) and not (is_random and code.endswith("qam")) and (own := own_code(frame.name, code)):
        notes.append(f"{frame.name} maps its bits otherwise than {code} does. For its own mapping, give --code {own}.")
    return notes


def _version_notes(document: Document) -> list[str]:
    """Notes on where version 1 is read otherwise than its author may expect."""
    notes: list[str] = []
    if document.version > 1 or isinstance(document.reserved, str):
        return notes
    if any(len(rows or ()) > 1 for rows in (document.reserved, document.informative, document.jammed)):
        notes.append("A spec of version 1 joins lists of lists into one. For a list by symbol, write version = 2.")
    plan = carrier_plan(document)
    named = {number for _, rows in plan.lists.values() for row in rows for number in row}
    if document.reserved is not None and document.informative is not None and len(named) != plan.count:
        notes.append(
            "In a spec of version 1, any carriers that are neither informative nor reserved carry data too. "
            "To leave them null, write version = 2."
        )
    return notes
