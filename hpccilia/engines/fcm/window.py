"""Spreading to the grid and interpolating from it, with a Kaiser–Bessel window. Lengths are in grid spacings."""

from typing import Any

import numpy as np
from scipy.special import i0

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, Lanes, load, splat, store, total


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
        """Ŵ(k), for |k| ≤ π."""
        root = np.sqrt(self._beta**2 - (wavenumber * self.support / 2) ** 2)
        return self.support * np.sinh(root) / (root * i0(self._beta))


@inlined
def _weights(terms: Array, corner: float) -> Lanes:
    t = 2 * (corner - np.floor(corner)) - 1
    weights = load(terms, (0, 0))
    for term in range(1, len(terms)):
        weights = weights * t + load(terms, (term, 0))
    return weights


@inlined
def _stencil(terms: Array, corners: Array, point: int, weights: Array) -> tuple[int, int, int, Lanes]:
    """The point's first node, and its weights: along x and y into `weights`, and along z as lanes."""
    store(weights, (0, 0), _weights(terms, corners[point, 0]))
    store(weights, (1, 0), _weights(terms, corners[point, 1]))
    x, y, z = np.floor(corners[point, 0]), np.floor(corners[point, 1]), np.floor(corners[point, 2])
    return int(x), int(y), int(z), _weights(terms, corners[point, 2])


@kernel
def spread(terms: Array, support: int, corners: Array, forces: Array, field: Array, start: int, stop: int) -> None:
    """Fill the x planes start to stop of `field` (3, x, y, z). `corners` (n, 3) is x + 1 − w/2 from its first node."""
    field[:, start:stop] = 0
    weights = np.empty((2, WIDTH), field.dtype)
    for point in range(len(corners)):
        if start - support < corners[point, 0] < stop:
            x, y, z, column = _stencil(terms, corners, point, weights)
            fx, fy, fz = column * forces[point, 0], column * forces[point, 1], column * forces[point, 2]
            for i in range(max(x, start), min(x + support, stop)):
                for j in range(max(y, 0), min(y + support, field.shape[2])):
                    weight = weights[0, i - x] * weights[1, j - y]
                    store(field, (0, i, j, z), load(field, (0, i, j, z)) + weight * fx)
                    store(field, (1, i, j, z), load(field, (1, i, j, z)) + weight * fy)
                    store(field, (2, i, j, z), load(field, (2, i, j, z)) + weight * fz)


@kernel
def interpolate(terms: Array, support: int, corners: Array, field: Array, values: Array, start: int, stop: int) -> None:
    """The adjoint of `spread`, into `values` (n, 3), for the points start to stop."""
    weights = np.empty((2, WIDTH), field.dtype)
    for point in range(start, stop):
        x, y, z, column = _stencil(terms, corners, point, weights)
        ux = uy = uz = splat(field, 0.0)
        for i in range(max(x, 0), min(x + support, field.shape[1])):
            for j in range(max(y, 0), min(y + support, field.shape[2])):
                weight = weights[0, i - x] * weights[1, j - y]
                ux += weight * load(field, (0, i, j, z))
                uy += weight * load(field, (1, i, j, z))
                uz += weight * load(field, (2, i, j, z))
        values[point, 0], values[point, 1], values[point, 2] = (
            total(ux * column),
            total(uy * column),
            total(uz * column),
        )
