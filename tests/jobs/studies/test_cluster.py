"""Against a real scheduler and real worker processes, all on the loopback interface."""

import json
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._jobs.studies import trials

distributed = pytest.importorskip("distributed")

STUDY = {"solvers": [lc.TRCVE(iterations=200, tolerance=0)], "trials": 3000}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start(tmp_path):
    """Start `dask ARGUMENTS`, and end it with the test."""
    processes = []

    def launch(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=environment))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.wait(60)


@pytest.fixture
def scheduler(start, tmp_path, wait_until):
    """The process and its address."""
    process, file = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json"), tmp_path / "scheduler.json"
    wait_until(lambda: process.poll() is not None or (file.exists() and file.read_text().endswith("}")))
    assert process.poll() is None
    return process, json.loads(file.read_text())["address"]


def test_losing_a_worker_and_then_the_scheduler_changes_no_number(start, scheduler, tmp_path, monkeypatch):
    process, address = scheduler
    with monkeypatch.context() as patch:
        patch.setattr(trials, "_WORKER_SECONDS", 0.1)
        with pytest.raises(lc.InputError, match="no workers"):
            lc.pmepr_ccdf(scheduler=address, **STUDY)

    local = lc.pmepr_ccdf(**STUDY)
    workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    with monkeypatch.context() as patch:
        patch.setattr(lc, "__version__", "99")
        with pytest.raises(lc.InputError, match="Install lowcrest 99 there"):
            lc.pmepr_ccdf(scheduler=address, **STUDY)

    def killing(victim):
        return lambda fraction: fraction > 0.3 and victim.kill()

    remote = lc.pmepr_ccdf(scheduler=address, chunk_size=70, progress=killing(workers[0]), **STUDY)
    assert (workers[0].wait(60), workers[1].poll()) == (-signal.SIGKILL, None)

    with pytest.raises(lc.InputError, match=r"The cluster at .* failed"):
        lc.pmepr_ccdf(scheduler=address, chunk_size=70, checkpoint=tmp_path / "c", progress=killing(process), **STUDY)
    finished_locally = lc.pmepr_ccdf(checkpoint=tmp_path / "c", **STUDY)

    for curves in (remote, finished_locally):
        for label, curve in local.items():
            np.testing.assert_array_equal(curves[label].pmepr, curve.pmepr)
            np.testing.assert_array_equal(curves[label].reserved_share, curve.reserved_share)


def test_no_scheduler(monkeypatch):
    monkeypatch.setattr(trials, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(lc.InputError, match="No Dask scheduler answers"):
            lc.pmepr_ccdf(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}", **STUDY)


def test_no_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lc.InputError, match=r"lowcrest\[cluster\]"):
        lc.pmepr_ccdf(scheduler="unused", **STUDY)
