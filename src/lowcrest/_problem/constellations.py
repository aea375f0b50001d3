"""Which constellation each data cell lies on, and what follows: the bits that it carries and the EVM that it may take.

Without a payload of bytes to name it, a constellation is recognised from the values. Most problems have just one, and
one pass over the cells confirms it. Otherwise the neighbours of some cell, along its symbol or its carrier, give a
constellation and its gain, and every cell that lies on those points joins them, wherever it stands. That repeats on
the rest. So allocations may have any shape, and each its own gain and phase.
A constellation whose points are all among those of another in the same pulse may be taken for that one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from lowcrest._base.errors import InputError
from lowcrest._base.types import BoolArray, ComplexArray, IntArray, RealArray
from lowcrest._problem.allocations import standard_evms
from lowcrest._problem.limits.evm import decision_distance, limit_for
from lowcrest._problem.problem import Problem, data_cells, payload_code, which_pulse
from lowcrest._signal.codes import constellation
from lowcrest._signal.demapping import CODES, NO_LABEL, label_cells

_POINTS = {code: constellation(code) for code in CODES if code != "4096qam"}
_DISTANCES = {code: decision_distance(code) for code in _POINTS}

_EXACT, _ROUNDED = 1e-5, 0.05
"""How far a cell may lie from its point, in decision distances: in single precision, and in files with few digits.

Exact fits are sought first. Within the wider tolerance, two small constellations can pass for one large one.
"""

_SAMPLE_SIZES = 256, 48, 12
"""Cells that a constellation is recognised from: anywhere, and then in a long and a short run of neighbours."""

_LEAST_BITS = 24
"""Neighbours must carry this many bits, so that chance does not put them all on a smaller constellation."""

_LEAST_FILL = 0.6
"""An exact fit must use this fraction of the distinct points that random data would."""

_MOST_FAILURES, _MOST_CELLS_TESTED = 6, 2**23
"""A search ends after this many cells in a row whose neighbours fit nothing, or after this much work."""

_known = WeakKeyDictionary[Problem, tuple[dict[str | None, BoolArray], IntArray]]()


def data_constellations(problem: Problem) -> dict[str | None, BoolArray]:
    """A mask of the data cells on each constellation, worked out once. Those that fit none are under None."""
    if problem not in _known:
        code, data, labels = payload_code(problem), data_cells(problem), np.full(problem.symbols.shape, NO_LABEL)
        if code:
            labels[data] = label_cells(code, problem.symbols[data])
        _known[problem] = {code: data} if code else recognise_constellations(problem.symbols, data, labels), labels
    return _known[problem][0]


def data_labels(problem: Problem) -> IntArray:
    """For each cell, the label of the point that it carries, as `demapping` defines it, or `NO_LABEL`."""
    data_constellations(problem)
    return _known[problem][1]


def require_labels(problem: Problem) -> None:
    """Refuse a link for a pulse that has no data, or data that no receiver could demap."""
    data = data_cells(problem)
    if (faulty := (data & (data_labels(problem) == NO_LABEL)).any((-2, -1)) | ~data.any((-2, -1))).any():
        raise InputError(
            f"A link needs data cells that all lie on BPSK, QPSK, 8-PSK or a square QAM, and there are others or none"
            f"{which_pulse(faulty)}. Name any pilots (--pilots), or give an EVM budget (--evm) in place of the link."
        )


def is_decodable(problem: Problem) -> bool:
    """Whether the problem carries bytes, and the point nearest to each cell that is sent is sure to be its ideal."""
    code, peak = payload_code(problem), problem.limits.peak_evm
    if problem.limits.link and peak is None:
        return code is not None and problem.limits.link.code_rate == 1
    if code is None or peak is None:
        return code is not None
    # The rms of a short payload can be as high as the constellation's peak.
    return bool(peak * abs(constellation(code)).max() < 0.999 * decision_distance(code))


def mean_bits(problem: Problem) -> float:
    """The bits that a data cell carries on average; 0 if some lie on no constellation."""
    counts = {code: int(mask.sum()) for code, mask in data_constellations(problem).items()}
    bits = sum(count * (constellation(code).size.bit_length() - 1) for code, count in counts.items() if code)
    return 0 if None in counts else bits / max(sum(counts.values()), 1)


def evm_limit(problem: Problem) -> float | None:
    """The EVM that a transmitter of this data is allowed: by the frame's standard, or else by NR and LTE.

    Of several constellations the strictest counts. None if there is no data, or if some lies on no constellation.
    """
    table, codes = standard_evms(problem), data_constellations(problem)
    return None if None in codes else min((limit_for(code, table) for code in codes if code), default=None)


@np.errstate(over="ignore", invalid="ignore")  # Cells at far other gains just fail to fit.
def recognise_constellations(
    cells: ComplexArray, data: BoolArray, labels: IntArray | None = None
) -> dict[str | None, BoolArray]:
    """`data_constellations` for any cells (..., M, N) and the mask of their data. It also fills in any `labels`."""
    masks: dict[str | None, BoolArray] = defaultdict(lambda: np.zeros(cells.shape, dtype=bool))
    values, pending = cells.reshape(-1, *cells.shape[-2:]), np.flatnonzero(data)
    is_whole = True
    for tolerance in (_EXACT, _EXACT, _ROUNDED):
        generator, failures, tested = np.random.default_rng(0), 0, 0
        while pending.size and failures < _MOST_FAILURES and tested < _MOST_CELLS_TESTED:
            failures += 1
            for sample in _samples(pending, values.shape, generator):
                least_bits = 0 if is_whole and sample.size == pending.size else _LEAST_BITS
                if fit := _fit(values.ravel()[sample], tolerance, least_bits):
                    is_on, tested = _members(values, pending, *fit, tolerance), tested + pending.size
                    if is_on[pending.searchsorted(sample)].all():
                        masks[fit[0]].ravel()[own := pending[is_on]] = True
                        if labels is not None:
                            labels.ravel()[own] = label_cells(fit[0], values.ravel()[own] / fit[1])
                        pending, failures, is_whole = pending[~is_on], 0, False
                        break
        if not pending.size:
            return dict(masks)
        # The pulses of a batch may each have their own gain and phase, which their strongest cells take out.
        rows = np.where(data, cells, 0).reshape(len(values), -1)
        strongest = np.take_along_axis(rows, abs(rows).argmax(1)[:, None], 1)
        values = np.asarray(rows / np.where(strongest, strongest, 1), dtype=np.complex128).reshape(values.shape)
    masks[None].ravel()[pending] = True
    return dict(masks)


def _samples(pending: IntArray, shape: tuple[int, ...], generator: np.random.Generator) -> Iterator[IntArray]:
    """Places of cells that may share a constellation, likeliest first. Unlike a stride, draws favour no carrier."""
    (anywhere, *runs), (_, symbols, carriers) = _SAMPLE_SIZES, shape
    yield generator.choice(pending, min(anywhere, pending.size), replace=False)
    seed = generator.choice(pending)
    start = seed - seed % (symbols * carriers)
    pulse = pending[pending.searchsorted(start) : pending.searchsorted(start + symbols * carriers)]
    if pulse.size < pending.size:
        yield generator.choice(pulse, min(anywhere, pulse.size), replace=False)
    lines = pulse[pulse // carriers == seed // carriers], pulse[pulse % carriers == seed % carriers]
    for size in runs:
        for line in lines:
            yield line[abs(line - seed).argsort(kind="stable")[:size]]


def _fit(sample: ComplexArray, tolerance: float, least_bits: int) -> tuple[str, complex] | None:
    """The smallest constellation that holds the non-zero cells of `sample`, and its gain, if they carry enough bits."""
    strongest = sample[abs(sample).argmax()]
    for code, points in _POINTS.items():
        # The strongest cell may be any point of a quadrant. A few cells rule out most of those.
        anchors = points[:1] if code.endswith("psk") else points[(points.real > 0) & (points.imag > 0)]
        anchors = anchors[_errors(np.outer(anchors, sample[:4] / strongest), code).max(1) < tolerance]
        if anchors.size and (errors := _errors(np.outer(anchors, sample / strongest), code).max(1)).min() < tolerance:
            is_sure = sample.size * math.log2(points.size) >= least_bits
            if tolerance == _EXACT and code.endswith("qam"):  # QPSK at gains of 1 and 3 fits 16-QAM, but fills half.
                used = np.unique(np.round(sample / strongest, 3)).size
                is_sure &= used > _LEAST_FILL * points.size * (1 - (1 - 1 / points.size) ** sample.size)
            # Of the gains that fit a PSK, the one that turns it least leaves each point its own bits.
            anchor = points[(points.conj() * strongest).real.argmax()] if "psk" in code else anchors[errors.argmin()]
            return (code, strongest / anchor) if is_sure else None
    return None


def _members(values: ComplexArray, places: IntArray, code: str, gain: complex, tolerance: float) -> BoolArray:
    """Which of the cells at `places` lie on the constellation. The gain's own error takes as much tolerance again."""
    cells = values.ravel()[places] / gain
    is_on = _errors(cells, code) < 2 * tolerance
    if code == "8psk":  # BPSK in some symbols and QPSK in others, as in 802.11, only look like it.
        symbol = np.unique(places // values.shape[-1], return_inverse=True)[1]
        counts, turns = np.bincount(symbol), np.bincount(symbol, (cells**4).real)
        is_on &= ~((counts >= _LEAST_BITS) & (abs(turns) > counts - 1))[symbol]
    return is_on


def _errors(cells: ComplexArray, code: str) -> RealArray:
    """From each cell to the nearest point of the constellation, in decision distances."""
    order, distance = _POINTS[code].size, _DISTANCES[code]
    if code.endswith("psk"):
        nearest = np.rint(np.angle(cells) * (order / (2 * np.pi))).astype(np.int64) % order
        return np.asarray(abs(cells - np.exp(2j * np.pi / order * np.arange(order))[nearest]) / distance)
    parts, edge = cells.view(np.float64) / distance, math.isqrt(order) - 1  # The points are now the odd numbers.
    return np.asarray(abs((parts - (2 * np.floor(parts / 2) + 1).clip(-edge, edge)).view(np.complex128)))
