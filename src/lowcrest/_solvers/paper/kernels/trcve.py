"""The TR-CVE iteration by FFTs. `paper_iteration` has it in plain NumPy, and the tests hold this to that."""

from lowcrest._base.jit.compile import Monitor, inline, interrupted, kernel, routine
from lowcrest._base.jit.lanes import Lanes, inner, largest, load, maximum, rough_rsqrt, splat, store, total
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._solvers.paper.kernels.pulses import Part, lay_out, region_of
from lowcrest._solvers.paper.kernels.region import project
from lowcrest._solvers.paper.kernels.transform import Transform, analyse, synthesise


@inline
def inverse_magnitude(x: Lanes) -> Lanes:
    """1 / |x| to full precision, by one fourth-order step: several times as fast as dividing. Finite at zero."""
    energy = inner(x, x) + 1e-36
    guess = rough_rsqrt(energy)
    error = 1.0 - energy * guess * guess
    return guess + guess * error * (0.5 + error * (0.375 + 0.3125 * error))


@routine
def finished(pulses: Part, p: int, step: int, previous: float, beta: float, mean: float) -> bool:
    """Apply the stopping rule after `step` steps, given mean |x| and mean |x|^2. `previous` is the cost a step ago."""
    cost = mean - beta * beta
    converged = step > 0 and pulses.tolerance > 0 and previous - cost <= pulses.tolerance * cost + 1e-15 * mean
    pulses.steps[p], pulses.converged[p] = step, converged
    return converged or step == pulses.iterations


@routine
def remember(history: RealArray, pulse: int, step: int, beta: float, mean: float, peak: float) -> None:
    """`history` is (pulses of the batch, iterations + 1, 3), or empty if it is not wanted."""
    if history.size:
        history[pulse, step, 0], history[pulse, step, 1], history[pulse, step, 2] = beta, mean, peak


@kernel
def iterate_by_fft(
    pulses: Part,
    t: Transform,
    fixed: RealArray,
    samples: RealArray,
    cells: ComplexArray,
    history: RealArray,
    monitor: Monitor,
) -> None:
    """Iterate on the free `cells` (P, R), in place. `fixed` and `samples` are scratch space."""
    count = (t.first.size - 1) * t.line.size
    for p in range(len(cells)):
        lay_out(pulses, p, t, fixed)
        b, region, cost = cells[p], region_of(pulses, p), 0.0
        for step in range(pulses.iterations + 1):
            project(region, b)
            synthesise(t, b, samples)
            envelope, energy, peak = splat(0.0), splat(0.0), splat(0.0)
            for i in range(len(samples)):
                x = load(samples, i) + load(fixed, i)
                squared, inverse = inner(x, x), inverse_magnitude(x)
                envelope, energy, peak = envelope + squared * inverse, energy + squared, maximum(peak, squared)
                store(samples, i, x * inverse)
            beta, mean = total(envelope) / count, total(energy) / count
            remember(history, pulses.numbers[p], step, beta, mean, largest(peak))
            if finished(pulses, p, step, cost, beta, mean) or interrupted(monitor, step):
                break
            cost = mean - beta * beta
            analyse(t, samples, b)
            for i in range(b.size):
                b[i] *= beta / t.line.size
