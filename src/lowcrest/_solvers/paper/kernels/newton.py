"""The Newton system of both convex problems, one block for each symbol.

Any sum of functions of |x_l|^2 has a Hessian that acts on a change d of the cells as B^H (alpha B d + gamma conj(B d)),
with alpha and gamma one number for each sample. Its entries are alpha's spectrum at the differences of the reserved
carriers (Toeplitz) and gamma's at their sums (Hankel), so two FFTs give all of it.
"""

import math
from typing import NamedTuple

from lowcrest._base.jit.buffers import aligned
from lowcrest._base.jit.compile import routine
from lowcrest._base.jit.lanes import WIDTH, load_real, splat, store, total
from lowcrest._base.types import ComplexArray, RealArray
from lowcrest._solvers.paper.kernels.transform import Transform, to_spectrum


class Hessian(NamedTuple):
    """Rows and columns are the real and imaginary part of each reserved cell, in turn."""

    blocks: RealArray
    """(symbols, rows, rows): the lower triangles, then their Cholesky factors without the diagonal."""
    pivots: RealArray
    """The reciprocals of the factors' diagonals."""
    column: RealArray


def hessian_space(transform: Transform, symbols: int) -> Hessian:
    """Room for the blocks of `symbols` symbols at a time."""
    rows = -(-2 * len(transform.sums) // WIDTH) * WIDTH
    return Hessian(aligned(symbols, rows, rows), aligned(symbols, rows), aligned(rows))


@routine
def forget(hessian: Hessian) -> None:
    """Sums run over padding, where a NaN left by one pulse must not reach the next."""
    for i in range(hessian.blocks.size // WIDTH):
        store(hessian.blocks, i, splat(0.0))
    for i in range(hessian.column.size // WIDTH):
        store(hessian.column, i, splat(0.0))


@routine
def assemble(t: Transform, alpha: RealArray, gamma: RealArray, hessian: Hessian) -> None:
    """Fill the blocks from the weights on the samples."""
    length = t.line.size
    for m in range(t.first.size - 1):
        first, cells, block = t.first[m], t.first[m + 1] - t.first[m], hessian.blocks[m]
        to_spectrum(t, alpha, m)
        for i in range(cells):
            for j in range(i + 1):
                value = t.line[t.bins[t.tone[first + i]] - t.bins[t.tone[first + j]]]
                block[2 * i, 2 * j], block[2 * i, 2 * j + 1] = value.real, -value.imag
                block[2 * i + 1, 2 * j], block[2 * i + 1, 2 * j + 1] = value.imag, value.real
        to_spectrum(t, gamma, m)
        for i in range(cells):
            for j in range(i + 1):
                add_hankel(block, i, j, t.line[t.bins[t.tone[first + i]] + t.bins[t.tone[first + j]] - length])


@routine
def add_hankel(block: RealArray, i: int, j: int, value: complex) -> None:
    """Add the map d -> value * conj(d) from cell j to cell i."""
    block[2 * i, 2 * j] += value.real
    block[2 * i, 2 * j + 1] += value.imag
    block[2 * i + 1, 2 * j] += value.imag
    block[2 * i + 1, 2 * j + 1] -= value.real


@routine
def factorise(t: Transform, hessian: Hessian) -> None:
    """Cholesky, in place. A direction with no curvature left is dropped, as interior-point methods usually do."""
    for m in range(t.first.size - 1):
        rows, block = 2 * (t.first[m + 1] - t.first[m]), hessian.blocks[m]
        for j in range(rows):
            # Zeros from the diagonal on let each sum run over whole vectors.
            diagonal, vectors = block[j, j], j // WIDTH + 1
            for k in range(j, vectors * WIDTH):
                block[j, k] = 0
            rest = diagonal - dot(block[j], block[j], vectors)
            pivot = 1 / math.sqrt(rest) if rest > 1e-15 * diagonal else 0.0
            hessian.pivots[m, j] = pivot
            for i in range(j + 1, rows):
                block[i, j] = (block[i, j] - dot(block[i], block[j], vectors)) * pivot


@routine
def solve(t: Transform, hessian: Hessian, given: ComplexArray, answer: ComplexArray) -> None:
    """answer = H^-1 given."""
    column = hessian.column
    for m in range(t.first.size - 1):
        first, cells, block = t.first[m], t.first[m + 1] - t.first[m], hessian.blocks[m]
        for i in range(cells):
            column[2 * i], column[2 * i + 1] = given[first + i].real, given[first + i].imag
        for j in range(2 * cells):
            column[j] = (column[j] - dot(block[j], column, j // WIDTH + 1)) * hessian.pivots[m, j]
        for j in range(2 * cells - 1, -1, -1):
            column[j] *= hessian.pivots[m, j]
            combine(column, column, -column[j], block[j], j // WIDTH + 1)
        for i in range(cells):
            answer[first + i] = complex(column[2 * i], column[2 * i + 1])


@routine
def cell_dot(t: Transform, a: ComplexArray, b: ComplexArray) -> float:
    """Re(a^H b) over the cells of the plan's symbols."""
    product = 0.0
    for i in range(t.first[0], t.first[-1]):
        product += a[i].real * b[i].real + a[i].imag * b[i].imag
    return product


@routine
def dot(a: RealArray, b: RealArray, count: int) -> float:
    """Re(a^H b) over `count` real vectors. Callers pad their arrays with zeros to whole vectors."""
    even, odd = splat(0.0), splat(0.0)
    for i in range(1, count, 2):
        even += load_real(a, i - 1) * load_real(b, i - 1)
        odd += load_real(a, i) * load_real(b, i)
    if count & 1:
        even += load_real(a, count - 1) * load_real(b, count - 1)
    return total(even + odd)  # type: ignore[no-any-return]


@routine
def combine(out: RealArray, a: RealArray, factor: float, b: RealArray, count: int) -> None:
    """out = a + factor * b, over `count` real vectors."""
    for i in range(count):
        store(out, i, load_real(a, i) + factor * load_real(b, i))
