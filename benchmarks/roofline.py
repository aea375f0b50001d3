"""How near the kernels come, on one core, to this machine's measured multiply-add and FFT rates."""

import statistics
import timeit

import scipy.fft
from harness import Row, median_round, seconds, timed
from problems import noise, random_problem

import lowcrest as lc
from lowcrest._base.jit.compile import kernel
from lowcrest._base.jit.lanes import WIDTH, mul_add, splat, total


@kernel
def _multiply_add(count, factor):
    """Twelve independent chains, enough to hide the latency."""
    a, b, c, d, e, f = splat(1 + 2j), splat(3 + 4j), splat(5 + 6j), splat(7 + 8j), splat(9 + 10j), splat(11 + 12j)
    step = splat(0.1j + factor)
    for _ in range(count):
        a, b, c = mul_add(a, factor, step), mul_add(b, factor, step), mul_add(c, factor, step)
        d, e, f = mul_add(d, factor, step), mul_add(e, factor, step), mul_add(f, factor, step)
    return total(a + b + c + d + e + f)


def _per_step(solver, shape, count, oversampling, seed):
    """Seconds for each symbol and step, set-up included."""
    problem = random_problem(shape, count, oversampling=oversampling, seed=seed)
    elapsed, result = timed(lc.design, problem, solver, threads=1)
    return elapsed / (result.iterations.sum() * shape[1])


def multiply_add():
    for carriers in (6, 10):
        # For each pair of samples: 8 multiply-adds for each pair of carriers, and 22 for the two phases.
        operations = (5 * carriers + 1) * (8 * (carriers // 2) + 22)

        def contest(seed, carriers=carriers):
            step = _per_step(lc.TRCVE(tolerance=0), (256, 10, carriers), carriers - 2, 10, seed)
            return step, timed(_multiply_add, 5 * 10**7, 0.5)[0] / (5 * 10**7 * 12 * WIDTH)

        step, each = median_round(contest)
        detail = f"{operations} in {seconds(step)} a symbol and step; the machine does {1e-9 / each:.1f} G/s"
        measured = f"{operations * each / step:.0%} of the multiply-add rate"
        yield Row(f"TR-CVE's direct kernel, N={carriers}", "", measured, None, detail)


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

        def contest(seed, rows=rows, work=(solver, shape, count, oversampling), transforms=transforms):
            library = statistics.median(timeit.repeat(lambda: scipy.fft.fft(rows), number=1, repeat=101))
            return _per_step(*work, seed), transforms * library / len(rows)

        step, library = median_round(contest)
        detail = f"{seconds(step)} a symbol in all; SciPy takes {seconds(library)} for its {transforms} FFTs alone"
        yield Row(
            f"{name}, N={shape[2]}, {count} reserved", "", f"{library / step:.0%} of SciPy's FFT rate", None, detail
        )


ROWS = [multiply_add, fft]
