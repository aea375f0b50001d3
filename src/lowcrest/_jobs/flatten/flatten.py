"""`flatten`, and what it returns."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowcrest._base.errors import InputError, number_array
from lowcrest._base.tables import ResultTable, Tabulated
from lowcrest._base.types import ArrayLike, Progress
from lowcrest._base.words import level_text
from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten.canceller import Unframed, needs_frame
from lowcrest._jobs.flatten.coding import Samples
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.plan import Job
from lowcrest._jobs.flatten.stream import Pipeline
from lowcrest._jobs.flatten.tally import Excerpt, Figures, Tally
from lowcrest._problem.frames.frame import Frame
from lowcrest._problem.frames.standards import conformance_notes
from lowcrest._problem.limits.limits import Limits, moves_data
from lowcrest._results.scoring.card import ROWS, score_table
from lowcrest._signal.measures import decibels
from lowcrest._solvers.batches.run import thread_count
from lowcrest._solvers.minpmepr import MinPMEPR
from lowcrest._solvers.solver import Solver

_NOTICED_DB = 0.1
_WORSE_DB = 3.0
_FAINT_DB = -80.0
"""Emission below this level gets no note."""
_UNEVEN = 3.0
"""A symbol with this many times the EVM is 10 dB worse than the limit suggests."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Flattened(Tabulated):
    """What `flatten` returns. It prints as the main rows of a scorecard.

    Attributes:
        samples: The output, with the input's length, timing, type and scale of data cells.
        before, after: The scorecard's `played_pmepr_db`, `adjacent_db`, `matched_snr_db`, `peak_sidelobe_db`, `evm`,
            `data_power_db`, `link_snr_db` and `code_rate`; `out_of_band_db`; and `symbols_pmepr_db`, which leaves out
            the stretches that passed through.
        symbols, bursts: How many symbols and bursts were found and flattened.
        silent_samples, other_samples: How many samples of either kind passed through unchanged.
        filled_cells, reserved_share: The empty cells that could be filled, and their part of the energy of all cells.
        evm_by_constellation: The EVM of each constellation that was recognised, against its own power.
        worst_symbol_evm: The highest EVM of one symbol, against its own data and before any rounding.
        saturated: The number of integers that stopped at the end of their range.
        window: Samples at the FFT rate over which the first burst's symbols fade into each other.
        latency: The most input that must follow a sample before it is written, in samples.
        status: "limit-missed" if the samples as written miss a limit or `pmepr_db`, and otherwise "flattened".
        notes: Sentences that the user should see.
    """

    samples: Samples
    before: Figures
    after: Figures
    symbols: int
    bursts: int
    silent_samples: int
    other_samples: int
    filled_cells: int
    reserved_share: float
    evm_by_constellation: dict[str, float] = dataclasses.field(default_factory=dict)
    worst_symbol_evm: float
    saturated: int
    window: int
    latency: int
    status: str
    notes: tuple[str, ...]
    _excerpts: tuple[Excerpt, Excerpt]
    _sample_rate: float

    @property
    def played_pmepr_db(self) -> float:
        """The output's PMEPR after an ideal converter."""
        return self.after.played_pmepr_db

    @property
    def evm(self) -> float:
        """The EVM of the output, against the input's data."""
        return self.after.evm

    def _tables(self) -> list[ResultTable]:
        """The radar's rows need filled cells. The emission is the adjacent channel's if it can be."""
        if np.isnan(self.after.played_pmepr_db):  # The signal is silent.
            return []
        hidden = () if self.filled_cells else ("matched_snr_db", "peak_sidelobe_db")
        table = score_table(
            {side: {name: each[name] for name in each if name not in hidden} for side, each in self._columns.items()}
        )
        table.rows = [row for row in table.rows if row[0] != ROWS["code_rate"].label]  # The link's label has it.
        if self.after.adjacent_db is None and (levels := (self.before.out_of_band_db, self.after.out_of_band_db))[0]:
            table.rows.insert(2, ("Out of band", *(level and level_text(level) for level in levels)))
        if set(codes := self.evm_by_constellation) - {"other"}:
            place = [row[0] for row in table.rows].index("EVM") + 1
            table.rows[place:place] = [(f"  {code}", None, f"{evm:.1%}") for code, evm in codes.items()]
        return [table]

    @property
    def _columns(self) -> dict[str, dict[str, float | None]]:
        return {"before": dataclasses.asdict(self.before), "after": dataclasses.asdict(self.after)}

    @property
    def figures(self) -> dict[str, Any]:
        """Every figure, without the samples, for JSON."""
        apart = "samples", "before", "after", "_excerpts", "_sample_rate"
        return {"scorecard": self._columns} | {name: value for name, value in vars(self).items() if name not in apart}


def excerpts_of(result: Flattened) -> tuple[Excerpt, Excerpt]:
    """The start of the input and of the output, for a plot."""
    return result._excerpts


def flatten(
    samples: ArrayLike,
    frame: Frame | None = None,
    *,
    limits: Limits | None = None,
    pmepr_db: float | None = None,
    solver: Solver | None = None,
    idle: bool = False,
    oversampling: int = 1,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Flattened:
    """Lower the peaks of another program's signal. Its own receiver still decodes it.

    With no frame, any signal gets a correction that stays within its own spectrum, and `Limits.evm` bounds the
    correction's rms over the signal's. With one, OFDM symbols are found from their cyclic prefixes, and whatever is
    not one of them passes through unchanged.

    Args:
        samples: The transmitter's own samples, along one axis.
        frame: Gives the FFT size, the prefixes and the output's window. Its reserved cells are filled where the signal
            leaves them empty, and its pilots keep whatever values the signal has there. All else that is sent is data.
        limits: As for a design. They hold for each frame, or for a few together if frames are short. Amplitudes are in
            units of the data's rms.
        pmepr_db: With no frame, reach this played PMEPR with the least EVM. `Limits.evm` is then the most to spend.
        idle: Fill every empty cell in the band.
        oversampling: The samples' rate over the frame's FFT rate.
        solver, seed, threads, progress: As in `design`.

    >>> cells = lc.random_symbols("qpsk", (8, 64)) * (abs(np.arange(-32, 32)) < 27)
    >>> sent = lc.Waveform(cells, oversampling=1, prefix=16)
    >>> frame = lc.Frame(fft_size=64, prefix=16, window=2)
    >>> flat = lc.flatten(sent.samples, frame, limits=lc.Limits(evm=0.175), solver=lc.MinPMEPR(effort="low"))
    >>> flat.symbols, flat.samples.shape, flat.before.played_pmepr_db - flat.after.played_pmepr_db > 3
    (8, (640,), True)
    >>> lc.flatten(sent.samples, pmepr_db=6).played_pmepr_db <= 6
    True
    """
    limits, threads = Limits() if limits is None else limits, thread_count(threads)
    job: Job | Unframed
    if frame is None:
        if idle or solver or oversampling != 1:
            raise needs_frame("idle" if idle else "A solver" if solver else "oversampling")
        job = Unframed(limits=limits, pmepr_db=pmepr_db, threads=threads)
    else:
        refuse_target(pmepr_db)
        job = Job(
            frame=frame,
            oversampling=oversampling,
            limits=limits,
            solver=MinPMEPR() if solver is None else solver,
            idle=bool(idle),
            seed=seed,
            threads=threads,
        )
    given = number_array("samples", samples, kinds="iufc")
    if not given.size or given.size != max(given.shape, default=0):
        raise InputError(
            f"samples has shape {given.shape}. Give one signal, along one axis, with I and Q as I + 1j * Q."
        )
    flat = np.ascontiguousarray(given).reshape(-1)
    coding = Coding(flat.real.dtype, is_real=flat.dtype.kind != "c")
    intake = Intake.of_rows(flat.view(coding.dtype).reshape(-1, coding.width), coding)
    stream, made = Pipeline(intake, job, progress), np.empty_like(flat)
    with closing(stream.rows()) as pieces:
        for rows in pieces:
            made[stream.tally.size - len(rows) : stream.tally.size] = rows.view(flat.dtype)[:, 0]
    return outcome(stream, made.reshape(given.shape))


def refuse_target(pmepr_db: float | None) -> None:
    if pmepr_db is not None:
        raise InputError(
            "With a frame, flatten spends its budgets for the lowest peak. To reach a level with the least EVM, give "
            "--pmepr (pmepr_db) with no frame."
        )


def outcome(stream: Pipeline, samples: Samples | None = None) -> Flattened:
    """The result of a stream that has ended."""
    tally, job = stream.tally, stream.job
    sums, (before, after) = tally.sums, tally.figures
    misses = list(_misses(tally, after))
    return Flattened(
        samples=np.zeros(0, tally.coding.precision) if samples is None else samples,
        before=before,
        after=after,
        symbols=tally.symbols,
        bursts=tally.bursts,
        silent_samples=tally.silence,
        other_samples=tally.foreign,
        filled_cells=int(sums.filled_cells),
        reserved_share=sums.filled and sums.filled / (sums.data + sums.pilots + sums.filled),
        evm_by_constellation=tally.evm_by_constellation,
        worst_symbol_evm=sums.worst**0.5,
        saturated=tally.saturated,
        window=tally.plan.window if tally.plan else 0,
        latency=stream.latency,
        status="limit-missed" if misses else "flattened",
        notes=(*misses, *_notes(tally, before, after)),
        # A frame that was given no spacing has one of 1 Hz, which says nothing of the rate.
        _sample_rate=0.0 if isinstance(job, Job) and job.frame.carrier_spacing == 1 else job.sample_rate,
        _excerpts=(tally.excerpt(tally.before), tally.excerpt(tally.after)),
    )


def _misses(tally: Tally, after: Figures) -> Iterator[str]:
    """A note on each limit that the samples miss as they were written."""
    job = tally.job
    if tally.sums.missed:
        yield f"{tally.sums.missed:,.0f} of {tally.pulses:,} pulses missed a limit. In the first, {tally.miss}."
    for miss in tally.emission_misses():
        yield miss + (" Rounding adds noise there, which more bits would lower." if tally.coding.is_integer else "")
    if isinstance(job, Job):
        if tally.saturated:
            yield "The values that saturated changed the cells, so the limits on those no longer hold."
        if (link := job.limits.link) and (after.link_snr_db or -np.inf) > link.ceiling_db:
            yield (
                f"As written, the link SNR is {after.link_snr_db:.2f} dB, for a limit of {link.ceiling_db:g} dB. The "
                "design foresees neither rounding nor the input's own window or filter, so ask for that much less."
            )
        return
    if isinstance(evm := job.limits.evm, float) and after.evm > evm:
        yield f"As written, the EVM is {after.evm:.2%}, for a budget of {evm:.2%}."
    if job.pmepr_db and after.played_pmepr_db > job.pmepr_db:
        mend = "Raise --evm" if job.limits.evm else "Ask for less, or give --evm alone"
        yield f"The PMEPR reached {after.played_pmepr_db:.2f} dB, for a target of {job.pmepr_db:g} dB. {mend}."


def _notes(tally: Tally, before: Figures, after: Figures) -> Iterator[str]:
    if not tally.before.meter.energy:
        yield "The input is silent, and so is the output. Check that the transmitter runs."
        return
    if isinstance(tally.job, Job):
        yield from _frame_notes(tally, tally.job, before, after)
    if tally.saturated:
        yield f"{tally.saturated:,} values were held at the end of the integers' range. Lower the input's level."
    leaked, leaks = (each.adjacent_db or each.out_of_band_db for each in (before, after))
    if leaked and leaks and leaks > max(leaked + _WORSE_DB, _FAINT_DB):
        mend = "a longer --window" if tally.bursts else "a lower --evm"
        mend += ", or samples with more bits" if tally.coding.is_integer else ""
        yield f"The emission outside the channel rose from {leaked:.1f} to {leaks:.1f} dB. Give {mend}."


def _frame_notes(tally: Tally, job: Job, before: Figures, after: Figures) -> Iterator[str]:
    sums = tally.sums
    if tally.plan:
        yield from tally.plan.notes
    yield from conformance_notes(job.frame, job.frame.window, job.limits.evm, tally.evm_by_constellation)
    if job.asks_to_fill and not sums.filled_cells:
        yield (
            "Nothing was filled: the signal uses every cell that is reserved. Carrier numbers are signed, with 0 at "
            "the centre; --reserved idle (idle=True) fills whichever are empty."
            + ("" if moves_data(job.limits) else " With no EVM budget either, the cells are unchanged.")
        )
    if after.played_pmepr_db > after.symbols_pmepr_db + _NOTICED_DB:
        yield (
            f"The highest peak lies in the {tally.foreign:,} samples that are no whole symbols of this frame, and that "
            f"passed through. The flattened symbols reach {after.symbols_pmepr_db:.2f} dB."
        )
    if after.symbols_pmepr_db > before.symbols_pmepr_db + _NOTICED_DB:
        yield (
            f"The symbols' PMEPR rose from {before.symbols_pmepr_db:.2f} to {after.symbols_pmepr_db:.2f} dB, so the "
            "input is the better signal. Try the default solver, or looser limits."
        )
    worst, ratio = tally.after.meter.outlier()
    if (over_db := float(decibels(ratio))) > _WORSE_DB:
        yield (
            f"The symbols' peak lies among samples {worst.start:,} to {worst.stop - 1:,}, {over_db:.1f} dB over "
            "the usual peak. Symbols of many equal cells peak so, as when a transmitter starts up; or they are "
            "stronger. To judge the rest, leave them out with --start or --count."
        )
    if isinstance(job.limits.evm, float) and job.limits.evm and sums.worst > (_UNEVEN * job.limits.evm) ** 2:
        yield (
            f"One symbol has an EVM of {sums.worst**0.5:.1%}, since the symbols of a pulse share their budget. If the "
            "receiver loses such symbols, bound each cell's error with --peak-evm."
        )
    if before.data_power_db and after.data_power_db and before.data_power_db > after.data_power_db + _NOTICED_DB:
        yield (
            f"The output's peak is {before.data_power_db - after.data_power_db:.2f} dB above the input's, since "
            "filling adds power. Check that the converter has room for it, or lower --reserved-share."
        )
    if sums.filled and after.peak_sidelobe_db > before.peak_sidelobe_db + _WORSE_DB:
        yield (
            f"The peak range sidelobe rose from {before.peak_sidelobe_db:.1f} to {after.peak_sidelobe_db:.1f} dB. "
            "For a radar, lower --reserved-share or bound --amplitude."
        )
