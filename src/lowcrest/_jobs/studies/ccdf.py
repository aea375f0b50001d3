"""The distribution of PMEPR over random data and partitions."""

import math
import os
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lowcrest._base.errors import InputError, finite_number, whole_number
from lowcrest._base.progress import stage
from lowcrest._base.sizes import MAX_BATCH_CELLS, MAX_PULSE_SAMPLES, require_size
from lowcrest._base.types import ArrayLike, BoolArray, Progress, RealArray
from lowcrest._jobs.studies.checkpoint import Checkpoint
from lowcrest._jobs.studies.trials import Experiment, Solvers, labelled, on_cluster
from lowcrest._problem.limits.evm import checked_evm
from lowcrest._problem.problem import carrier_mask
from lowcrest._signal.analysis.detection import Proportion, proportion
from lowcrest._signal.analysis.pulses import probability, real_array
from lowcrest._signal.measures import decibels
from lowcrest._solvers.batches.run import thread_count

MAX_TRIALS = 10**7

_THREAD_CELLS = 2**15
"""The cells in a chunk for each thread. They take seconds to design: little to lose in a crash, yet worth a save."""


@dataclass(frozen=True, eq=False)
class Ccdf:
    """One solver's outcome in every trial.

    Attributes:
        pmepr: The PMEPR of each trial's pulse, linear, on the grid.
        reserved_share: The share of that pulse's energy in its reserved cells.
    """

    pmepr: RealArray
    reserved_share: RealArray

    @property
    def pmepr_db(self) -> RealArray:
        return np.asarray(decibels(self.pmepr))

    def exceeding(self, levels_db: ArrayLike, *, confidence: float = 0.95) -> Proportion:
        """The CCDF, P(PMEPR > level): its `estimate`, and the `lower` and `upper` ends of its band at each level."""
        at_most = np.searchsorted(np.sort(self.pmepr_db), real_array("levels_db", levels_db), side="right")
        return proportion(self.pmepr.size - at_most, self.pmepr.size, confidence)

    def level_db(self, fraction: float) -> float:
        """The PMEPR that `fraction` of the pulses exceed; NaN if the trials are too few to tell."""
        if probability("fraction", fraction) * self.pmepr.size < 1 - 1e-9:
            return math.nan
        return float(np.quantile(self.pmepr_db, 1 - fraction))


def pmepr_ccdf(
    solvers: Solvers | None = None,
    *,
    carriers: int = 6,
    symbols: int = 10,
    informative: int | None = None,
    reserved: ArrayLike | None = None,
    modulation: str = "qpsk",
    oversampling: int = 10,
    reserved_share: float | str | None = None,
    evm: float | None = None,
    trials: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    chunk_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Ccdf]:
    """Estimate each solver's distribution of PMEPR.

    This is P(PMEPR of a pulse > level), from designing the same random pulses with each solver. The defaults are the
    paper's experiment. Threads, chunks, interruptions and the cluster do not change the result, and a longer run begins
    with the trials of a shorter one.

    Args:
        solvers: Solvers, their names, or a dict of labels and solvers. The default is tr-fourth, tr-max, tr-cve and
            min-pmepr, less any that cannot honour `reserved_share`.
        carriers, symbols: N and M.
        informative: How many carriers bear data, drawn afresh in each trial. The default is 2.
        reserved: Indices of the carriers to reserve in every trial, in place of `informative`.
        modulation: Of the data, as in `random_symbols`.
        oversampling: As in `Problem`.
        reserved_share: A limit for every solver; or one solver's label, which holds the solvers after it to the share
            that it spent on the same pulse.
        evm: An EVM budget, as in `Limits`. Every carrier may then bear data, and the default solvers are clip-filter
            and min-pmepr.
        trials: How many pulses, up to 10^7.
        seed: Decides the pulses and the solvers' starts.
        threads: As in `design`. A cluster uses those of its workers.
        chunk_size: Trials to design and save at a time.
        checkpoint: A file that keeps finished chunks. If it exists, they are not run again.
        scheduler: The address of a Dask scheduler to run on.
        progress: Told the fraction done.

    Returns:
        A `Ccdf` for each solver's label, after one for "undesigned": the pulses with their reserved cells at zero.

    >>> curves = lc.pmepr_ccdf(["tr-cve"], trials=50)
    >>> float(curves["undesigned"].exceeding(2.9).estimate), bool(curves["tr-cve"].level_db(0.5) < 2.9)
    (1.0, True)
    """
    carriers, symbols = whole_number("carriers", carriers, least=2), whole_number("symbols", symbols)
    oversampling, trials = whole_number("oversampling", oversampling), whole_number("trials", trials, most=MAX_TRIALS)
    require_size("The samples of one pulse", carriers * symbols * oversampling, MAX_PULSE_SAMPLES, "Shorten the pulse.")
    if reserved is not None and informative is not None:
        raise InputError("Give informative (how many random carriers) or reserved (which fixed ones), not both.")
    fixed = None if reserved is None else tuple(np.flatnonzero(carrier_mask("reserved", reserved, carriers)).tolist())
    count = (2 if informative is None else informative) if fixed is None else carriers - len(fixed)
    if not isinstance(reserved_share, str | None):
        reserved_share = finite_number("reserved_share", reserved_share, least=0)
    evm = None if evm is None else checked_evm("evm", evm)
    experiment = Experiment(
        solvers=labelled(solvers, reserved_share, evm),
        carriers=carriers,
        symbols=symbols,
        informative=whole_number("The number of informative carriers", count, most=carriers - (not evm)),
        reserved=fixed,
        modulation=str(modulation).lower(),
        oversampling=oversampling,
        reserved_share=reserved_share,
        seed=whole_number("seed", seed, least=0),
        evm=evm,
    )
    experiment.problem(range(1), None if isinstance(reserved_share, str) else reserved_share)  # Checks the rest.

    threads, cells = thread_count(threads), carriers * symbols
    if chunk_size is None:
        chunk_size = math.ceil(_THREAD_CELLS / cells) * (1 if scheduler else threads)
    chunk_size = min(whole_number("chunk_size", chunk_size), max(MAX_BATCH_CELLS // (4 * cells), 1))
    store = None if checkpoint is None else Checkpoint(Path(checkpoint).expanduser(), experiment)
    outcomes = _run(experiment, trials, chunk_size, store, threads, scheduler, progress)
    return {label: Ccdf(*curve) for label, curve in zip(experiment.labels, outcomes, strict=True)}


def common_levels(curves: Mapping[str, Ccdf]) -> RealArray:
    """Levels 0.01 dB apart, from 0 to just past the highest PMEPR of any curve."""
    return np.arange(math.ceil(100 * max(curve.pmepr_db.max() for curve in curves.values())) + 11) / np.float64(100)


def _run(
    experiment: Experiment,
    trials: int,
    chunk_size: int,
    store: Checkpoint | None,
    threads: int,
    scheduler: str | None,
    progress: Progress | None,
) -> RealArray:
    """The outcomes of all trials: those in the checkpoint, and the rest as they are worked out."""
    outcomes, done = np.empty((len(experiment.labels), 2, trials)), np.zeros(trials, dtype=bool)

    def keep(chunk: range, found: RealArray) -> None:
        place = slice(chunk.start, chunk.stop)
        outcomes[..., place], done[place] = found[..., : done[place].size], True
        if progress:
            progress(np.count_nonzero(done) / trials)

    def locally(chunks: Iterator[range]) -> Generator[tuple[range, RealArray], None, None]:
        for chunk in chunks:
            before = np.count_nonzero(done)
            report = stage(progress, before / trials, (before + len(chunk)) / trials)
            yield chunk, experiment.outcomes(chunk, threads, report)

    for chunk, found in store.load() if store else ():
        keep(chunk, found)
    chunks = _chunks(~done, chunk_size)
    with closing(on_cluster(scheduler, experiment, chunks) if scheduler else locally(chunks)) as finished:
        for chunk, found in finished:
            if store:
                store.save(chunk, found)
            keep(chunk, found)
    return outcomes


def _chunks(missing: BoolArray, size: int) -> Iterator[range]:
    """Runs of at most `size` missing trials."""
    for start, stop in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).tolist():
        yield from (range(first, min(first + size, stop)) for first in range(start, stop, size))
