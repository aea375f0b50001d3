"""Chunks of trials on a Dask cluster."""

import itertools
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

import lowcrest
from lowcrest._base.errors import InputError
from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.trials import Experiment

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60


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

    with _connect(distributed, address) as client:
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


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give the address that it "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error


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
