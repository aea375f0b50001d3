"""How near the kernels come, on one core, to this machine's measured multiply-add and FFT rates."""

import statistics
import timeit
from functools import partial

import scipy.fft
from harness import Row, medians, seconds, timed
from problems import noise, random_problem

import lowcrest as lc
from lowcrest._kernels.compile import kernel
from lowcrest._kernels.lanes import WIDTH, mul_add, splat, total


@kernel
def _multiply_add(count, factor):
    """Twelve independent chains, enough to hide the latency."""
    a, b, c, d, e, f = splat(1 + 2j), splat(3 + 4j), splat(5 + 6j), splat(7 + 8j), splat(9 + 10j), splat(11 + 12j)
    step = splat(0.1j + factor)
    for _ in range(count):
        a, b, c = mul_add(a, factor, step), mul_add(b, factor, step), mul_add(c, factor, step)
        d, e, f = mul_add(d, factor, step), mul_add(e, factor, step), mul_add(f, factor, step)
    return total(a + b + c + d + e + f)


def _per_step(solver, shape, count, oversampling):
    """Seconds for each symbol and step, set-up included."""

    def contest(seed):
        problem = random_problem(shape, count, oversampling=oversampling, seed=seed)
        elapsed, result = timed(lc.design, problem, solver, threads=1)
        return [elapsed / (result.iterations.sum() * shape[1])]

    return medians(contest, 3)[0]


def multiply_add():
    [rate] = medians(lambda _: [10**7 * 12 * WIDTH / timed(_multiply_add, 10**7, 0.5)[0]])
    yield Row("The machine's multiply-add rate", "", f"{rate / 1e9:.1f} G/s", None, "float64")
    for carriers in (6, 10):
        step = _per_step(lc.TRCVE(tolerance=0), (256, 10, carriers), carriers - 2, 10)
        # For each pair of samples: 8 multiply-adds for each pair of carriers, and 22 for the two phases.
        operations = (5 * carriers + 1) * (8 * (carriers // 2) + 22)
        detail = f"{operations} multiply-adds in {seconds(step)} a symbol and step"
        yield Row(f"TR-CVE's direct kernel, N={carriers}", "", f"{operations / step / rate:.0%} of that", None, detail)


def fft():
    for name, solver, shape, count, oversampling, transforms in [
        ("TR-CVE step", lc.TRCVE(tolerance=0), (8, 1, 1024), 256, 4, 2),
        ("MinPMEPR gradient", lc.MinPMEPR(effort=0.24), (64, 10, 6), 4, 10, 2),
        ("MinPMEPR gradient", lc.MinPMEPR(effort=0.24), (32, 1, 1024), 256, 4, 2),
        ("MinPMEPR gradient", lc.MinPMEPR(effort=0.24), (8, 1, 8192), 72, 4, 2),
        ("TR-E\\|x\\|^4 step", lc.TRFourth(), (32, 1, 1024), 51, 4, 4),
        ("TR-max step", lc.TRMax(), (16, 1, 1024), 51, 4, 8),
    ]:
        rows = noise((max(2**15 // (shape[2] * oversampling), 1), shape[2] * oversampling))
        library = statistics.median(timeit.repeat(partial(scipy.fft.fft, rows), number=1, repeat=101)) / len(rows)
        step = _per_step(solver, shape, count, oversampling)
        detail = f"{seconds(step)} a symbol in all; SciPy takes {seconds(transforms * library)} for {transforms} FFTs"
        yield Row(
            f"{name}, N={shape[2]}, {count} reserved",
            "",
            f"{transforms * library / step:.0%} of SciPy's FFT rate",
            None,
            detail,
        )


ROWS = [multiply_add, fft]
