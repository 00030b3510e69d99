"""Spreading to the grid and interpolating from it, with a Kaiser–Bessel window. Lengths are in grid spacings."""

from typing import Any

import numpy as np
from scipy.special import i0

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, Lanes, load, load_half, splat, store, store_half, total

Stencil = tuple[int, int, int, Lanes, int]  # the first node, the weights along z, and the support


class Window:
    """W(x) = I₀(β √(1 − (2x/w)²))/I₀(β) on |x| < w/2, with β = 2.2 w.

    A point at x touches the w nodes from ⌊x + 1 − w/2⌋ on. `terms` (degree + 1, 16) holds W at each of them as a
    polynomial in the remainder of that floor, mapped to [−1, 1].
    """

    def __init__(self, support: int, dtype: Any) -> None:
        self.support = support
        self._beta = 2.2 * support
        t = np.polynomial.chebyshev.chebpts1(32)
        distance = (t[:, None] + 1) / 2 + support / 2 - 1 - np.arange(support)
        values = i0(self._beta * np.sqrt(1 - (2 * distance / support) ** 2)) / i0(self._beta)
        self.terms = np.zeros((support + 3, WIDTH), dtype)
        self.terms[:, :support] = np.polyfit(t, values, support + 2)

    def transform(self, wavenumber: Array) -> Array:
        """Ŵ(k)."""
        root = np.emath.sqrt(self._beta**2 - (wavenumber * self.support / 2) ** 2)
        return self.support * (np.sinh(root) / root).real / i0(self._beta)


@inlined
def _weights(terms: Array, corner: float) -> Lanes:
    t = 2 * (corner - np.floor(corner)) - 1
    weights = load(terms, (0, 0))
    for term in range(1, len(terms)):
        weights = weights * t + load(terms, (term, 0))
    return weights


@inlined
def _stencil(terms: Array, support: int, corners: Array, point: int, weights: Array) -> Stencil:
    """The point's first node, and its weights: along x and y into `weights`, and along z as lanes."""
    store(weights, (0, 0), _weights(terms, corners[point, 0]))
    store(weights, (1, 0), _weights(terms, corners[point, 1]))
    x, y, z = np.floor(corners[point, 0]), np.floor(corners[point, 1]), np.floor(corners[point, 2])
    return int(x), int(y), int(z), _weights(terms, corners[point, 2]), support


@inlined
def _spread_point(
    field: Array, point: Stencil, weights: Array, force: Array, planes: tuple[int, int], narrow: bool
) -> None:
    x, y, z, column, support = point
    forces = column * force[0], column * force[1], column * force[2]
    for i in range(max(x, planes[0]), min(x + support, planes[1])):
        for j in range(y, y + support):
            weight = weights[0, np.uint64(i - x)] * weights[1, np.uint64(j - y)]
            for axis in range(3):
                if narrow:
                    store_half(field, (axis, i, j, z), load_half(field, (axis, i, j, z)) + weight * forces[axis])
                else:
                    store(field, (axis, i, j, z), load(field, (axis, i, j, z)) + weight * forces[axis])


@kernel
def spread(terms: Array, support: int, corners: Array, forces: Array, field: Array, start: int, stop: int) -> None:
    """Fill the x planes start to stop of `field` (3, x, y, z), which holds every window and 16 columns more.

    `corners` (n, 3) is x + 1 − w/2 from its first node. A window that fits half the lanes is twice as quick.
    """
    field[:, start:stop] = 0
    weights = np.empty((2, WIDTH), field.dtype)
    for point in range(len(corners)):
        if start - support < corners[point, 0] < stop:
            stencil = _stencil(terms, support, corners, point, weights)
            if 2 * support <= WIDTH:
                _spread_point(field, stencil, weights, forces[point], (start, stop), True)
            else:
                _spread_point(field, stencil, weights, forces[point], (start, stop), False)


@inlined
def _interpolate_point(field: Array, point: Stencil, weights: Array, value: Array, narrow: bool) -> None:
    x, y, z, column, support = point
    ux = uy = uz = splat(field, 0.0)
    for i in range(support):
        for j in range(support):
            weight, row, line = weights[0, np.uint64(i)] * weights[1, np.uint64(j)], x + i, y + j
            ux += weight * (load_half(field, (0, row, line, z)) if narrow else load(field, (0, row, line, z)))
            uy += weight * (load_half(field, (1, row, line, z)) if narrow else load(field, (1, row, line, z)))
            uz += weight * (load_half(field, (2, row, line, z)) if narrow else load(field, (2, row, line, z)))
    value[0], value[1], value[2] = total(ux * column), total(uy * column), total(uz * column)


@kernel
def interpolate(terms: Array, support: int, corners: Array, field: Array, values: Array, start: int, stop: int) -> None:
    """The adjoint of `spread`, into `values` (n, 3), for the points start to stop."""
    weights = np.empty((2, WIDTH), field.dtype)
    for point in range(start, stop):
        stencil = _stencil(terms, support, corners, point, weights)
        if 2 * support <= WIDTH:
            _interpolate_point(field, stencil, weights, values[point], True)
        else:
            _interpolate_point(field, stencil, weights, values[point], False)
