"""`lowcrest flatten`."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from lowcrest._base.atomic import writing
from lowcrest._base.errors import InputError, finite_number
from lowcrest._base.keys import keys_of
from lowcrest._base.tables import ResultTable, Row
from lowcrest._base.words import with_prefix
from lowcrest._cli import deferred, flags
from lowcrest._cli.console import announcing_compilation, print_notes, progress
from lowcrest._cli.interrupt import INTERRUPTED
from lowcrest._cli.options import (
    StretchOptions,
    Threads,
    text,
)
from lowcrest._cli.output import CHECK_FAILED, Writer
from lowcrest._files.coding import Rows
from lowcrest._files.recordings.recording import Recording
from lowcrest._files.recordings.registry import open_recording
from lowcrest._files.source import user_path
from lowcrest._files.specs.assembly import build_solver, unreserved_notes
from lowcrest._files.specs.foreign import foreign_frame
from lowcrest._files.units import hertz, level_db
from lowcrest._jobs.flatten import pipes
from lowcrest._jobs.flatten.canceller import Unframed, needs_frame
from lowcrest._jobs.flatten.flatten import Flattened, outcome, refuse_target
from lowcrest._jobs.flatten.intake import Intake
from lowcrest._jobs.flatten.output import Output
from lowcrest._jobs.flatten.plan import Job
from lowcrest._problem.limits.limits import Limits
from lowcrest._solvers.batches.run import thread_count

COMMON = """--output --plot --frame --fft-size --prefix --window --reserved --reserved-share --evm --pmepr --mask
--solver --effort --sample-rate --datatype"""
_BEHIND_SECONDS = 0.5
"""A pipe that falls this far behind real time gets its note at once, and not only at the end."""


@dataclass(frozen=True)
class SignalOptions(flags.Cells):
    heading = "The signal, and what may change"
    omitted = ("symbols", "code", "data", "scramble", "sample_rate", "jammed", "first_symbol")

    fft_size: Annotated[str | None, text("N", "Samples in a symbol, without its prefix; or a standard's, as 8K.")] = (
        None
    )
    reserved: Annotated[
        str | None, text("LIST", "Carriers to fill where they are empty: 0..143, or =-26..-22. Or idle, for all.")
    ] = None
    pilots: Annotated[str | None, text("LIST", "Carriers that keep their values: =-21,-7,7,21.")] = None
    window: Annotated[
        int | None, text("N", "Samples over which symbols fade into each other.  [default: as in the input]")
    ] = None
    oversampling: Annotated[int | None, text("N", "Sample rate over FFT rate.  [default: from the rates, or 1]")] = None
    carrier_spacing: Annotated[str | None, text("HZ", "For nr; else it follows from the sample rate.")] = None
    symbol_count: Annotated[int | None, text("M", "Symbols in a frame, over which the budgets are pooled.")] = None
    informative: Annotated[str | None, text("LIST", "Data carriers. The others are reserved, as in design.")] = None
    amplitude: Annotated[str | None, text("LOW,HIGH", "Bounds on each filled cell, over the data's rms.")] = None
    peak_evm: Annotated[str | None, text("EVM", "The most that one data cell may move.")] = None


@dataclass(frozen=True)
class PulseLimits(flags.Transmitter):
    heading = "Further limits, on each pulse"
    omitted = ("filter", "low_pass", "pri", "converter", "loop", "train", "sidelobe_loss", "filter_length")


def command(
    *,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Any file that analyze reads; a FIFO; or - for a pipe.")],
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="A file, in the input's type; a FIFO; or -.")
    ] = None,
    plot: Annotated[Path | None, text("FILE", "Draw the start, before and after: .png, .svg or .pdf.")] = None,
    pmepr: Annotated[str | None, text("DB", "With no frame: reach this level, as 6.5dB, with the least EVM.")] = None,
    signal: SignalOptions,
    limiting: PulseLimits,
    solving: flags.Solving,
    reading: StretchOptions,
    threads: Threads = None,
    out: Writer,
) -> None:
    """Lower the peaks of another program's signal, in a file or a pipe.

    With no frame, any signal gets a correction within its own spectrum: give --evm, --pmepr or both. With a frame, the
    cells of OFDM symbols are designed.

    The output has the same length, timing and type, and the signal's own receiver decodes it unchanged. With -o -, the
    report goes to standard error. The exit code is 2 for bad input, and 3 if a limit was missed.
    """
    pmepr_db = None if pmepr is None else level_db(pmepr)
    given = [
        name for group in (signal, limiting, solving) for name, value in vars(group).items() if value not in (None, [])
    ]
    idle = (signal.reserved or "").strip().lower() == "idle"
    signal = replace(signal, reserved=None) if idle else signal
    document = flags.document(flags.Base(), signal, limiting, solving, seed=solving.seed or 0)
    is_live, to_pipe = pipes.is_pipe(file), bool(output and pipes.is_pipe(output))
    with ExitStack() as stack:
        recording, intake, rate = _opened(stack, file, reading)
        kept, notes, threads = None, intake.notes, thread_count(threads)
        job: Job | Unframed
        if {"frame", "fft_size", "carriers", "prefix"}.isdisjoint(given):
            if others := [name for name in given if name not in ("evm", "seed")]:
                raise needs_frame(f"--{others[0].replace('_', '-')}")
            job = Unframed(limits=Limits(evm=document.limits.evm), pmepr_db=pmepr_db, sample_rate=rate, threads=threads)
        else:
            refuse_target(pmepr_db)
            frame, oversampling, limits = foreign_frame(document, rate)
            job = Job(
                frame=frame,
                oversampling=oversampling,
                limits=limits,
                solver=build_solver(document),
                idle=idle,
                seed=document.seed,
                threads=threads,
            )
            rate = rate or job.sample_rate * bool(document.frame or document.carrier_spacing or document.bandwidth)
            notes += [] if idle or frame.reserved_mask.any() else unreserved_notes(document)
        if output and not to_pipe:
            kept = Output(path=user_path(output), coding=intake.coding, source=recording, sample_rate=rate)
        out.claim(*kept.files if kept else (), plot=plot)
        report = stack.enter_context(announcing_compilation() if is_live else progress("Flattening"))
        watch = _WatchedStream(intake, job, report, rate if is_live or to_pipe else 0, is_live=is_live)
        stream = watch.stream
        pieces = stack.enter_context(closing(watch.rows()))
        if kept:
            with writing(*kept.files, overwrite=out.force) as drafts:
                kept.write(drafts, pieces)
        elif not output:
            deque(pieces, maxlen=0)
        else:
            with watch.ending_on_ctrl_c():
                if not pipes.write_pipe(output, stream.send, intake.coding, rate):
                    notes.append("The output's reader closed the pipe, so the rest of the input was left.")

    if not stream.tally.pulses:
        print_notes(notes)
        return
    result, speed = outcome(stream), stream.speed(rate)
    out.write({plot: lambda path: deferred.save_figure(deferred.flattened_figure(result), path)})
    notes = [*notes, *result.notes, *watch.slowness(0)]
    solver = job.solver.name if isinstance(job, Job) else None
    source = {"samples": stream.tally.size, "sample_rate": rate or None, "solver": solver, "speed": speed}
    piped = ["standard output" if output == pipes.STANDARD else output] if to_pipe else []
    written = ", ".join(map(str, [*piped, *out.files])) or "nothing; add -o FILE to keep the samples"
    table = ResultTable([*_rows(result, rate, speed, is_piped=is_live or to_pipe), ("Wrote", written)])
    with redirect_stdout(sys.stderr if output and pipes.is_standard_output(output) else sys.stdout):
        if not out.as_json:
            print(result, end="\n\n")
        out.report(result.figures | source | {"notes": notes, "files": out.files}, [table], notes)
    if watch.is_interrupted or result.status == "limit-missed":
        raise typer.Exit(INTERRUPTED if watch.is_interrupted else CHECK_FAILED)


def _opened(stack: ExitStack, file: str, reading: StretchOptions) -> tuple[Recording | None, Intake, float]:
    """Open the input. Return its recording (None for a pipe), its samples, and their rate (0 if unknown)."""
    if not pipes.is_pipe(file):
        opened = open_recording(file, needs_rate=False, **vars(reading))
        recording = stack.enter_context(opened)
        return recording, Intake.of_recording(recording), recording.sample_rate
    for name, value in vars(reading).items():
        if value is not None and name not in ("sample_rate", "datatype"):
            raise InputError(f"--{name.replace('_', '-')} chooses samples in a file. A pipe is read whole: drop it.")
    rate = finite_number("The sample rate", hertz(reading.sample_rate), above=0) if reading.sample_rate else 0
    return None, pipes.piped_intake(file, reading.datatype, rate), rate


class _WatchedStream:
    """Warns when flattening is slower than the sample `rate` (0 for a file), and lets Ctrl-C end a live input."""

    def __init__(
        self, intake: Intake, job: Job | Unframed, report: Callable[[float], None], rate: float, *, is_live: bool
    ) -> None:
        self.stream, self.rate, self.is_live = deferred.Pipeline(intake, job, self._on_progress), rate, is_live
        self._report, self._has_warned, self.is_interrupted = report, False, False

    def rows(self) -> Generator[Rows, None, None]:
        with self.ending_on_ctrl_c():
            yield from self.stream.rows()

    def _on_progress(self, done: float) -> None:
        """Show the progress through a file, and a note as soon as the work is well behind the air."""
        if not self.is_live:
            self._report(done)
        if not self._has_warned and (notes := self.slowness(_BEHIND_SECONDS)):
            self._has_warned = True
            print_notes(notes)

    @contextmanager
    def ending_on_ctrl_c(self) -> Iterator[None]:
        """A live stream has no other end, so what has been made of it is kept and reported."""
        try:
            yield
        except KeyboardInterrupt:
            if not (self.is_live and self.stream.tally.pulses):
                raise
            self.is_interrupted = True

    def slowness(self, seconds: float) -> list[str]:
        """A note if the work is more than `seconds` behind real time."""
        speed = self.stream.speed(self.rate)
        if not speed or self.stream.seconds * (1 - speed) <= seconds:
            return []
        mend = "--evm alone" if self.stream.job.is_quick else "--solver clip-filter"
        if isinstance(job := self.stream.job, Job) and "rounds" in keys_of(type(job.solver)):
            mend = "fewer --rounds"
        return [f"This runs slower than the air, at {speed:.2g} times its rate. Use {mend}, or more cores."]


def _rows(result: Flattened, rate: float, speed: float | None, *, is_piped: bool) -> Iterator[Row]:
    bursts = f"{result.bursts:,} {'bursts' if result.bursts > 1 else 'burst'}"
    symbols = f"{result.symbols:,} symbols in {bursts}, with a window of {result.window}"
    yield "Flattened", symbols if result.symbols else "with no frame, within the input's own spectrum"
    if result.filled_cells:
        yield "Filled", f"{result.filled_cells:,} empty cells, with {result.reserved_share:.1%} of the energy"
    if result.silent_samples or result.other_samples:
        yield "Passed through", f"{result.silent_samples:,} silent samples and {result.other_samples:,} others"
    if is_piped:
        lasting = f" ({with_prefix(float(f'{result.latency / rate:.3g}'), 's')})" if rate else ""
        yield "Latency", f"at most {result.latency:,} samples{lasting}, and the time to design a block"
    if speed:
        yield "Speed", f"{speed:.3g} times the air's rate"
