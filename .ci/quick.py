"""Compile and run every solver, `flatten`, a multisine and the command, with nothing but what a user installs."""

import json
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np

import lowcrest as lc

problem = lc.Problem(lc.random_symbols("qpsk", (2, 16)), [0, 1, 4, 6, 7, 10, 11, 13, 15], oversampling=4)
for solver in (lc.MinPMEPR(effort="low"), lc.ClipFilter(), lc.TRCVE(), lc.TRMax(), lc.TRFourth()):
    result = lc.design(problem, solver)
    assert result.pmepr < 0.9 * result.initial_pmepr, solver

cells = lc.random_symbols("qpsk", (20, 64)) * (abs(np.arange(-32, 32)) < 20)
samples = lc.Waveform(cells, oversampling=1, prefix=16).samples
frame = lc.Frame(fft_size=64, prefix=16, window=2)
flat = lc.flatten(samples, frame, limits=lc.Limits(evm=0.175), solver=lc.ClipFilter())
assert flat.after.played_pmepr_db < flat.before.played_pmepr_db - 2
assert lc.flatten(samples, pmepr_db=6).played_pmepr_db <= 6

assert lc.multisine(range(1, 16), length=256).crest_factor < 1.5

command = [Path(sys.executable).with_name("lowcrest"), "design", "--example", "paper", "--json"]
assert json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["pmepr"] < 1.3

print(f"test-newest: designs work on Python {platform.python_version()} with NumPy {np.__version__}.")
