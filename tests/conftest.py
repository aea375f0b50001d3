import time

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._problem.problem import waveform_of


@pytest.fixture
def by_hand():
    """A result that no solver made: by default 90 samples at 3 MS/s."""

    def make(*, scale=1, shape=(3, 6), oversampling=5, cells=None, **options):
        cells = scale * lc.random_symbols("qpsk", shape) if cells is None else cells
        problem = lc.Problem(cells, [0], oversampling=oversampling, carrier_spacing=1e5, **options)
        status, steps = np.full(cells.shape[:-2], "converged")[()], np.ones(cells.shape[:-2], int)[()]
        waveform = waveform_of(problem, cells)
        return lc.Result(problem=problem, solver=lc.TRCVE(), seed=0, waveform=waveform, status=status, iterations=steps)

    return make


@pytest.fixture
def sketched(monkeypatch):
    """Figures are drawn and saved, but small, with no layout and no numbers on the axes, which is most of the work."""
    import matplotlib.axis
    import matplotlib.figure

    monkeypatch.setattr(matplotlib.figure.Figure, "get_layout_engine", lambda _: None)
    monkeypatch.setattr(matplotlib.axis.Axis, "_update_ticks", lambda _: [])
    monkeypatch.setitem(matplotlib.rcParams, "savefig.dpi", 20)


@pytest.fixture
def wait_until():
    """Poll a condition, and fail if it does not come true in time."""

    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"Still waiting after {seconds} s."
            time.sleep(0.02)

    return wait


@pytest.fixture
def write(tmp_path):
    """Save text or bytes in a scratch file and return its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def refusals():
    """Read a file after each of many seeded edits. Any exception but InputError fails; returns the number refused."""

    def count(path, read, *, trials=150, start=0):
        original, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
        for _ in range(trials):
            at, other = sorted(rng.integers(start, len(original), 2))
            noise = bytes([rng.choice([*b'019,;.-+ej"{}[]:#=\n\t ', rng.integers(256)])])
            edits = [noise + original[at + 1 :], noise + original[at:], original[at + 1 :], original[other:], b""]
            path.write_bytes(original[:at] + edits[rng.integers(len(edits))])
            try:
                read(path)
            except lc.InputError as error:
                refused += path.name in str(error) or pytest.fail(f"The message does not name the file: {error}")
        return refused

    return count
