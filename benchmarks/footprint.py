"""Peak memory and first-run compilation, each in a fresh process. Linux only."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Row, seconds

_PROGRAM = """
import re, time
from pathlib import Path
import numpy as np, lowcrest as lc
{setup}
start = time.perf_counter()
{work}
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def measure(work, setup="", **environment):
    """Seconds and peak megabytes of some statements."""
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parents[1] / "tests"), **environment}
    command = [sys.executable, "-c", _PROGRAM.format(setup=setup, work=work)]
    elapsed, kilobytes = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(elapsed), int(kilobytes) * 1024 / 1e6


def largest_symbol():
    setup = "from problems import dvbt2; problem = dvbt2('32K', 1)"
    elapsed, peak = measure("lc.design(problem).notes", setup)
    yield Row(
        "One DVB-T2 32K symbol", "under 1 GB", f"{peak:.0f} MB", peak < 1000, f"{seconds(elapsed)}, imports included"
    )


def long_pulse():
    setup = """
cells, reserved = lc.random_symbols("qpsk", (64, 256)), np.arange(256) % 4 > 0
cells[:, 144:176], reserved[144:176] = 0, False
limits = lc.Limits(reserved_share=0.75, sidelobes=lc.SidelobeLimit(-38, 1e-6), notches=[lc.Notch(20e6, 43e6, 40)])
problem = lc.Problem(cells, reserved, carrier_spacing=1e6, limits=limits, transmit_filter=lc.LowPass(160e6))
"""
    elapsed, peak = measure("assert lc.design(problem).status != 'limit-missed'", setup)
    work = "N=256, M=64 with a filter, a sidelobe limit and a notch"
    yield Row(work, "under 1 GB", f"{peak:.0f} MB", peak < 1000, f"{seconds(elapsed)}; both limits met")


def long_frame():
    setup = "from problems import random_problem as make; lc.design(make((200, 64), 12, reserved_share=0.2))"
    peaks = [measure(f"lc.design(make(({count}, 64), 12, reserved_share=0.2))", setup)[1] for count in (200, 40_000)]
    ratio = (peaks[1] - peaks[0]) * 1e6 / (40_000 * 256 * 16)
    yield Row(
        "40,000 x 64 cells: memory over that of the samples", "", f"{ratio:.1f}x", None, f"{peaks[1]:.0f} MB in all"
    )


def monte_carlo():
    peaks = []
    for trials in (10, 50_000, 500_000):  # The first run only fills the compiler's cache.
        with tempfile.TemporaryDirectory() as folder:
            _, peak = measure(f"lc.pmepr_ccdf([lc.TRCVE(iterations=5)], trials={trials}, checkpoint={folder + '/c'!r})")
        peaks.append(peak - trials * 4 * 8 / 1e6)  # Two curves, each with a PMEPR and a share for each trial.
    ratio, detail = peaks[2] / peaks[1], f"{peaks[2]:.0f} against {peaks[1]:.0f} MB"
    yield Row("CCDF memory apart from its results, 5e5 over 5e4 trials", "flat", f"{ratio:.2f}x", ratio < 1.1, detail)


def first_run():
    for solver in ("MinPMEPR", "TRCVE", "TRMax", "TRFourth"):
        work = f"lc.design(lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5]), lc.{solver}())"
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (measure(work, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        yield Row(f"First design ever with {solver}", "", seconds(cold), None, f"{seconds(warm)} in later processes")


ROWS = [largest_symbol, long_pulse, long_frame, monte_carlo, first_run]
