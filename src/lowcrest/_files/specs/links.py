"""From the keys of a spec to what a receiver knows."""

import math
from dataclasses import replace

from lowcrest._files.specs.assembly import build_filter
from lowcrest._files.specs.layout import build_layout
from lowcrest._files.specs.schema import Document
from lowcrest._files.specs.values import code_name, is_modulation
from lowcrest._problem.frames.receiving import KnownFrames
from lowcrest._problem.waveform import oversampling_for
from lowcrest._signal.transmitter import filter_taps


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
