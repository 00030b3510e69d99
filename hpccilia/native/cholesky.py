"""Sixteen small systems at once, one to a lane: M f − K ω = v and Kᵀ f = Q, where M is positive definite.

`matrix[tile, offset:]` holds the lower triangle of M, row by row, and then the rows of Kᵀ, each as long as the next row
of the triangle would be. There may be none.
"""

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined
from hpccilia.native.lanes import Lanes, larger, load, rsqrt, splat, store


@inlined
def triangle(rows: int) -> int:
    return rows * (rows + 1) // 2


@inlined
def _dot(first: Array, first_tile: int, i: int, second: Array, second_tile: int, j: int, count: int) -> Lanes:
    """Σ first[i + k] second[j + k], in two chains that overlap in time."""
    even = odd = splat(first, 0.0)
    for k in range(0, count - 1, 2):
        even += load(first, (first_tile, i + k)) * load(second, (second_tile, j + k))
        odd += load(first, (first_tile, i + k + 1)) * load(second, (second_tile, j + k + 1))
    if count & 1:
        even += load(first, (first_tile, i + count - 1)) * load(second, (second_tile, j + count - 1))
    return even + odd


@inlined
def _eliminate(matrix: Array, tile: int, offset: int, j: int, first: int, rows: int, floor: float) -> None:
    """Column j of L, from the columns `first` to j. Four rows at a time share their loads of row j."""
    pivot_row = offset + triangle(j)
    diagonal = load(matrix, (tile, pivot_row + j))
    known = _dot(matrix, tile, pivot_row + first, matrix, tile, pivot_row + first, j - first)
    pivot = rsqrt(larger(diagonal - known, floor * diagonal))
    store(matrix, (tile, pivot_row + j), pivot)
    for i in range(j + 1, rows, 4):
        a, b = offset + triangle(i), offset + triangle(min(i + 1, rows - 1))
        c, d = offset + triangle(min(i + 2, rows - 1)), offset + triangle(min(i + 3, rows - 1))
        at_a, at_b = load(matrix, (tile, a + j)), load(matrix, (tile, b + j))
        at_c, at_d = load(matrix, (tile, c + j)), load(matrix, (tile, d + j))
        for k in range(first, j):
            shared = load(matrix, (tile, pivot_row + k))
            at_a, at_b = at_a - shared * load(matrix, (tile, a + k)), at_b - shared * load(matrix, (tile, b + k))
            at_c, at_d = at_c - shared * load(matrix, (tile, c + k)), at_d - shared * load(matrix, (tile, d + k))
        store(matrix, (tile, a + j), at_a * pivot)
        store(matrix, (tile, b + j), at_b * pivot)
        store(matrix, (tile, c + j), at_c * pivot)
        store(matrix, (tile, d + j), at_d * pivot)


@inlined
def factorise(matrix: Array, tile: int, offset: int, size: int, modes: int, floor: float) -> None:
    """In place: L with L Lᵀ = M, then W = L⁻¹K, then the factor of WᵀW. Diagonals are stored inverted.

    No pivot of M falls below `floor` times its diagonal entry, which covers points that coincide.
    """
    for j in range(size + modes):
        if j == size:
            for i in range(size, size + modes):
                for k in range(size, i + 1):
                    product = _dot(matrix, tile, offset + triangle(i), matrix, tile, offset + triangle(k), size)
                    store(matrix, (tile, offset + triangle(i) + k), product)
        _eliminate(matrix, tile, offset, j, 0 if j < size else size, size + modes, floor if j < size else 1e-12)


@inlined
def substitute(factor: Array, tile: int, offset: int, size: int, modes: int, work: Array, first: int) -> None:
    """Turn (v, Q), which starts at work[0, first], into (f, −ω)."""
    for i in range(size + modes):
        row = offset + triangle(i)
        remainder = load(work, (0, first + i)) - _dot(factor, tile, row, work, 0, first, i)
        store(work, (0, first + i), remainder * load(factor, (tile, row + i)))
    for i in range(size, size + modes):
        store(work, (0, first + i), -load(work, (0, first + i)))
    for i in range(size + modes - 1, -1, -1):
        row = offset + triangle(i)
        value = load(work, (0, first + i)) * load(factor, (tile, row + i))
        store(work, (0, first + i), value)
        for j in range(i):
            store(work, (0, first + j), load(work, (0, first + j)) - value * load(factor, (tile, row + j)))
