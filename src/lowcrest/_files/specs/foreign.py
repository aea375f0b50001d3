"""From the keys of a spec to the frames of a signal that exists already, to flatten it or to demodulate it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._files.specs.assembly import build_filter, build_limits
from lowcrest._files.specs.layout import build_layout, standard_frame
from lowcrest._files.specs.schema import Document
from lowcrest._files.specs.values import code_name, is_modulation
from lowcrest._problem.frames.frame import Frame, altered
from lowcrest._problem.frames.receiving import KnownFrames
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.roles import Role
from lowcrest._problem.waveform import oversampling_for
from lowcrest._signal.transmitter import filter_taps

_HALF_SUBFRAME = 0.5e-3
"""Seconds after which the prefixes of NR and LTE repeat."""

_RESERVATION_CYCLE = 32
"""Symbols from the start of a DVB-T2 frame in which every set of its reserved carriers has come up."""


def foreign_frame(document: Document, sample_rate: float) -> tuple[Frame, int, Limits]:
    """The frame, the oversampling and the limits, for samples at `sample_rate`, which is 0 if it is not known.

    Samples are taken to be at the FFT rate, unless their rate and the carrier spacing say otherwise.
    """
    size, oversampling = document.fft_size or document.carriers, document.oversampling or 1
    if not (document.frame or (size and document.prefix)):
        raise InputError(
            "Say what the signal is: a standard, as in --frame nr --resource-blocks 24 --carrier-spacing 30kHz, or its "
            "sizes in samples, as in --fft-size 64 --prefix 16. If those are wrong, the right ones are looked for."
        )
    changes: dict[str, Any] = {"oversampling": oversampling}
    patterns = (document.prefix, document.reserved, document.informative, document.null, document.pilots)
    count = math.lcm(*(len(each) for each in patterns if each and isinstance(each, list)))
    standard = standard_frame(document)
    if standard and document.frame and document.frame.resource_blocks:
        length = sample_rate / standard.carrier_spacing / oversampling
        if not size and length % standard.fft_size and length.is_integer():  # As srsRAN's three quarters of the rate.
            changes["fft_size"] = int(length)
        in_period = 1 if document.frame.extended else round(_HALF_SUBFRAME * standard.carrier_spacing * 14 / 15)
        if (document.symbols.count or 0) % in_period and not document.prefix:
            raise InputError(
                f"The prefixes of {standard.name} repeat after {in_period} symbols. Give --symbol-count a multiple."
            )
        count = math.lcm(count, standard.symbol_count, in_period)
    elif sample_rate and size and not (standard or document.carrier_spacing or document.bandwidth):
        changes["carrier_spacing"] = sample_rate / size / oversampling
    # Any values will do to tell the data cells from the rest.
    changes["symbols"] = document.symbols.model_copy(update={"code": "ones", "count": document.symbols.count or count})
    layout = build_layout(document.model_copy(update=changes))
    frame = layout.frame
    if standard and standard.reserved_mask.any():
        frame = _with_every_reservation(frame, document)
    if sample_rate:
        oversampling = oversampling_for(sample_rate, frame.fft_size * frame.carrier_spacing)
    if document.oversampling not in (None, oversampling):
        raise InputError(
            f"The sample rate makes the oversampling {oversampling}, not {document.oversampling}. Drop it."
        )
    return frame, oversampling, build_limits(document, layout)


def _with_every_reservation(frame: Frame, document: Document) -> Frame:
    """`frame` with every carrier reserved that the standard reserves in any symbol.

    A standard's reserved carriers move from symbol to symbol. The signal shows which it has left empty in each.
    """
    assert document.frame
    whole = document.model_copy(update={"frame": document.frame.model_copy(update={"first_symbol": 0})})
    cycle = standard_frame(whole, _RESERVATION_CYCLE)
    assert cycle
    is_reserved = cycle.reserved_mask.any(0) & frame.data_mask
    return altered(frame, np.where(is_reserved, Role.RESERVED, frame.roles).astype(np.uint8), frame.pilots)


def spec_link(document: Document, sample_rate: float, oversampling: int | None, notes: list[str]) -> KnownFrames:
    """The link that a spec describes, for a file at `sample_rate`, which is 0 if not known.

    The file's rate sets the oversampling, unless that is given or the spec does not place its carriers in hertz.
    Any notes on reading the filter's file are added to `notes`.
    """
    keys, data = document.symbols, document.data
    is_named = data is not None and (data.file, data.values) != (None, None)
    stated = document if is_named else document.model_copy(update={"data": None})
    if not is_named and (keys.file, keys.values, keys.code) == (None, None, None):
        # Any values will do to tell the data cells from the rest.
        stated = stated.model_copy(update={"symbols": keys.model_copy(update={"code": "ones"})})
    layout = build_layout(stated)
    link = KnownFrames(frame=layout.frame, oversampling=layout.oversampling, loop=document.loop)
    if layout.payload:
        link = link.carrying(layout.payload.facts)
        if not link.code:
            frames = -(-layout.payload.facts.size // layout.frame.capacity)
            link = replace(link, sent=layout.payload.cells(0, frames * layout.frame.capacity).reshape(frames, -1))
    link = amended_link(link, document.model_copy(update={"oversampling": None}), 0, notes)
    is_placed = any([document.frame, document.carrier_spacing, document.bandwidth, document.sample_rate])
    return _at_rate(link, sample_rate if is_placed else 0, oversampling)


def amended_link(link: KnownFrames, document: Document, sample_rate: float, notes: list[str]) -> KnownFrames:
    """`link` with the code, scrambling, filter, interval and oversampling that `document` gives, if any."""
    multiple = sample_rate / link.sample_rate * link.oversampling
    is_whole = math.isclose(multiple, round(multiple), rel_tol=1e-9)  # A capture at any other rate is resampled.
    link = _at_rate(link, sample_rate if is_whole else 0, document.oversampling)
    if (code := code_name(document.symbols)) != link.code and is_modulation(code):
        link = replace(link, code=code, size=None, crc32=None)
    if document.data and "scramble" in document.data.model_fields_set:
        link = replace(link, scrambled=document.data.scramble)
    if document.filter:
        link = replace(link, taps=filter_taps(build_filter(document.filter, notes), link.sample_rate))
    return replace(link, pri=document.pri or link.pri)


def _at_rate(link: KnownFrames, sample_rate: float, oversampling: int | None) -> KnownFrames:
    """`link` at another oversampling, and then without its filter, whose taps hold only at the design's rate."""
    if not oversampling and sample_rate:
        oversampling = oversampling_for(sample_rate, link.frame.fft_size * link.frame.carrier_spacing)
    if oversampling in (None, link.oversampling):
        return link
    return replace(link, oversampling=oversampling or link.oversampling, taps=None)
