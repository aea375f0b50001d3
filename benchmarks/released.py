"""The latest release as a peer: installed in an environment of its own, and kept running between timings."""

import atexit
import functools
import io
import os
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

from harness import Row, UnavailableError

COMMIT = "a1445cc"

_ROOT = Path(__file__).resolve().parents[1]
_WORKER = """
import importlib, os, pickle, sys, time, traceback
answers = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path += sys.argv[1:]
while sys.stdin.buffer.peek(1):
    module, name, args, options = pickle.load(sys.stdin.buffer)
    try:
        work = getattr(importlib.import_module(module), name)
        start = time.perf_counter()
        answer = work(*args, **options)
        answers.write(pickle.dumps((time.perf_counter() - start, answer)))
    except Exception:
        answers.write(pickle.dumps((None, traceback.format_exc())))
    answers.flush()
"""


def released(work, *args, **options):
    """Like `timed`, but `work` runs on the release. The time is taken there, so it leaves out the messages.

    The release imports the function's module, which must therefore load without any newer name. Its arguments and its
    answer must be plain values and arrays. The first call compiles, as ours does.
    """
    worker = _worker()

    pickle.dump((work.__module__, work.__name__, args, options), worker.stdin)
    worker.stdin.flush()
    elapsed, answer = pickle.load(worker.stdout)
    if elapsed is None:
        raise RuntimeError(f"{work.__name__} failed on commit {COMMIT}:\n{answer}")
    return elapsed, answer


@functools.cache
def python():
    """The release's interpreter. LOWCREST_RELEASED may name an environment that has the release already."""
    if given := os.environ.get("LOWCREST_RELEASED"):
        return Path(given).absolute() / "bin" / "python"
    folder = _ROOT / ".released"
    interpreter, finished = folder / ".venv" / "bin" / "python", folder / f".{COMMIT}"
    if not finished.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            raise UnavailableError(f"it needs commit {COMMIT}, which this checkout lacks")
        print(f"Installing commit {COMMIT} in {folder.name}, once.", file=sys.stderr, flush=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tree:
            tree.extractall(folder, filter="data")
        subprocess.run(["make", "-s", ".venv/.run", f"PYTHON={sys.executable}"], cwd=folder, check=True)
        finished.touch()
    return interpreter


@functools.cache
def _worker():
    # -I keeps PYTHONPATH and the current folder, and so today's code, off its path.
    worker = subprocess.Popen(
        [python(), "-I", "-c", _WORKER, _ROOT / "benchmarks", _ROOT / "tests"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    atexit.register(worker.communicate)
    return worker


def floor_row(work, figure, *args):
    """A row whose target is the release's own `figure(*args)` on the same draws, and 0.02 dB.

    It is for figures that lie near the optimum, and so move more with the draw than with the search.
    """
    ours, theirs = figure(*args), released(figure, *args)[1]
    return Row(work, f"the release's {theirs:.3f} dB", f"{ours:.3f} dB", ours <= theirs + 0.02)
