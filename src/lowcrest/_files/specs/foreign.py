"""From the keys of a spec to the frame and the limits of a signal that another program made."""

import math
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._files.specs.assembly import build_limits
from lowcrest._files.specs.layout import build_layout, standard_frame
from lowcrest._files.specs.schema import Document
from lowcrest._problem.frames.frame import Frame, altered
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.roles import Role
from lowcrest._problem.waveform import oversampling_for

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
    count, standard = (
        math.lcm(*(len(each) for each in patterns if each and isinstance(each, list))),
        standard_frame(document),
    )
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
