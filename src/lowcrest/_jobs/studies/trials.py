"""The trials of a Monte Carlo study, run here or on a Dask cluster. Each depends only on the seed and its number."""

import itertools
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

import lowcrest
from lowcrest._base.errors import InputError
from lowcrest._base.progress import stage
from lowcrest._base.types import ArrayLike, Progress, RealArray
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.problem import Problem
from lowcrest._results.design import design
from lowcrest._signal.codes import constellation
from lowcrest._solvers.names import solver_named
from lowcrest._solvers.solver import Solver

UNDESIGNED = "undesigned"
_DEFAULT_SOLVERS = ("tr-fourth", "tr-max", "tr-cve", "min-pmepr")
_BUDGET_SOLVERS = ("clip-filter", "min-pmepr")
"""The default solvers when there is an EVM budget."""

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60

Solvers: TypeAlias = Sequence[Solver | str] | Mapping[str, Solver]


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """All that decides the outcome of each trial. `pmepr_ccdf` describes and checks the fields."""

    solvers: tuple[tuple[str, Solver], ...]
    """The solvers with their labels, in the order in which they run."""
    carriers: int
    symbols: int
    informative: int
    reserved: tuple[int, ...] | None
    modulation: str
    oversampling: int
    reserved_share: float | str | None
    seed: int
    evm: float | None = None

    @property
    def labels(self) -> list[str]:
        """The labels of the curves that `outcomes` gives."""
        return [UNDESIGNED, *dict(self.solvers)]

    def problem(self, trials: range, reserved_share: ArrayLike | None = None) -> Problem:
        """A batch with a pulse for each of `trials`."""
        # Every trial takes equally many words of one stream, so a chunk can jump straight to its own. NumPy keeps a
        # bit generator's raw stream the same in all versions, which it does not promise of its distributions.
        words = (self.symbols + 1) * self.carriers
        stream = np.random.PCG64(self.seed).advance(trials.start * words)
        draws = np.reshape(stream.random_raw(len(trials) * words), (len(trials), -1, self.carriers))
        ranks = draws[:, :1].argsort(kind="stable").argsort()
        points = constellation(self.modulation)
        return Problem(
            points[draws[:, 1:] % np.uint64(points.size)],
            ranks >= self.informative if self.reserved is None else self.reserved,
            oversampling=self.oversampling,
            limits=Limits(reserved_share=reserved_share, evm=self.evm),
        )

    def outcomes(self, trials: range, threads: int | None, progress: Progress | None = None) -> RealArray:
        """PMEPR and reserved share, as (curves, 2, trials)."""
        found = np.zeros((len(self.labels), 2, len(trials)))
        problem = self.problem(trials, self.reserved_share if isinstance(self.reserved_share, float) else None)
        for index, (label, solver) in enumerate(self.solvers):
            report = stage(progress, index / len(self.solvers), (index + 1) / len(self.solvers))
            result = design(problem, solver, seed=self.seed, threads=threads, progress=report)
            if index == 0:
                found[0, 0] = result.initial_pmepr
            found[index + 1] = result.pmepr, result.reserved_share
            if label == self.reserved_share:
                problem = self.problem(trials, result.reserved_share)
        return found


def labelled(
    solvers: Solvers | None, share: float | str | None, evm: float | None = None
) -> tuple[tuple[str, Solver], ...]:
    """The solvers with their labels, checked before any work is done."""
    usual = _DEFAULT_SOLVERS if evm is None else _BUDGET_SOLVERS
    given = usual if solvers is None else [solvers] if isinstance(solvers, Solver | str) else solvers
    chosen = [_solver(item) for item in (given.values() if isinstance(given, Mapping) else given)]
    labels = [str(label) for label in given] if isinstance(given, Mapping) else [solver.name for solver in chosen]
    if not labels or len({UNDESIGNED, *labels}) <= len(labels):
        raise InputError("Give each solver once. To run one with several settings, give a dict of labels and solvers.")
    if isinstance(share, str) and share not in labels[:-1]:
        raise InputError(
            f"reserved_share must be a fraction, or name a solver that others follow, not {share!r}. "
            f"The solvers are, in order: {', '.join(labels)}."
        )
    by_label = dict(zip(labels, chosen, strict=True))
    if evm is not None and (exact := [label for label in labels if "evm" not in by_label[label]._honours]):
        raise InputError(f"{exact[0]} cannot honour the evm limit. Leave it out, or drop the limit.")
    unable = [label for label in limited(labels, share) if "reserved_share" not in by_label[label]._honours]
    if unable and solvers is not None:
        raise InputError(f"{unable[0]} cannot honour the reserved_share limit. Leave it out, or drop the limit.")
    return tuple((label, solver) for label, solver in by_label.items() if label not in unable)


def limited(labels: list[str], share: float | str | None) -> list[str]:
    """The solvers to which `share` applies."""
    if isinstance(share, str):
        return labels[labels.index(share) + 1 :]
    return [] if share is None else labels


def _solver(given: Solver | str) -> Solver:
    solver = solver_named(given) if isinstance(given, str) else given
    if not isinstance(solver, Solver):
        raise InputError(f"A solver must be a name or an object such as TRCVE(), not {given!r}.")
    if getattr(solver, "time_limit", None) is not None:
        raise InputError(
            "A time_limit would make the CCDF depend on the machine and the chunks. Lower the effort instead."
        )
    return solver


def on_cluster(
    address: str, experiment: Experiment, chunks: Iterator[range]
) -> Generator[tuple[range, RealArray], None, None]:
    """Yield each chunk with its outcomes as it finishes. Dask gives the work of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install the extra lowcrest[cluster]: pip install '.[cluster]'"
        ) from None

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give the address that it "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        running = distributed.as_completed(loop=client.loop)
        submitted: dict[Any, range] = {}
        try:
            _require_workers(client, address)
            while True:
                # Two chunks for each thread keep all busy, as workers come and go, and keep memory flat.
                wanted = 2 * max(sum(client.nthreads().values()), 1) - len(submitted)
                for trials in itertools.islice(chunks, max(wanted, 0)):
                    future = client.submit(experiment.outcomes, trials, 1, pure=False)
                    submitted[future] = trials
                    running.add(future)
                if not submitted:
                    return
                future = next(running)
                yield submitted.pop(future), future.result()
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise InputError(f"The cluster at {address} failed: {error}. Check its logs, then run again.") from error


def _require_workers(client: Any, address: str) -> None:
    """Refuse a cluster that would never finish, or would not give the local answer."""
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"The scheduler has no workers. Start some with: dask worker {address}") from None
    versions = client.get_versions(packages=["lowcrest"])
    for name, process in {address: versions["scheduler"], **versions["workers"]}.items():
        if (found := process["packages"].get("lowcrest")) != lowcrest.__version__:
            has = f"lowcrest {found}" if found else "no lowcrest"
            raise InputError(f"The Dask process at {name} has {has}. Install lowcrest {lowcrest.__version__} there.")
