"""Show that a CCDF's memory, apart from its results, does not grow from 5e4 to 5e5 trials.

Run it with `python benchmarks/ccdf_memory.py`, on Linux or macOS. Each run gets a fresh process and a checkpoint.
"""

import multiprocessing
import resource
import sys
import tempfile

import lowcrest as lc


def working_memory(trials):
    """The peak resident memory of this process in bytes, less the arrays that the study returns."""
    with tempfile.TemporaryDirectory() as folder:
        curves = lc.pmepr_ccdf([lc.TRCVE(iterations=5)], trials=trials, checkpoint=f"{folder}/checkpoint")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return peak - sum(curve.pmepr.nbytes + curve.reserved_share.nbytes for curve in curves.values())


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        # The first run only fills the compiler's cache, which takes more memory than any study.
        _, small, large = pool.map(working_memory, [10, 50_000, 500_000], chunksize=1)
    print(f"5e4 trials: {small / 1e6:.0f} MB\n5e5 trials: {large / 1e6:.0f} MB\nratio: {large / small:.3f}")
