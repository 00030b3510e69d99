"""Cilia compressed onto a few nodes each, for their interactions with other cilia.

The Green's function vanishes on the surface, so G/height is smooth along a cilium, and is what we interpolate. A level
of p nodes replaces the forces fₙ by F_k = Σₙ ℓ_kn (hₙ/h_k) fₙ, where h are heights. Flows return through the transpose,
so the compressed mobility stays symmetric.

With many nodes ℓ_k are Lagrange's polynomials in s. A few cannot follow a bent cilium so, and their ℓ_k instead
interpolate in space, by kriging with the kernel 1/(1 + d²/λ²). That is two or three times as accurate.

Near pairs read tables with a row a cilium and every level. Distant ones read tiles, with the coarse levels alone.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import roots_sh_jacobi

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import FORCES, POSED, in_body_frame, posed_vector
from hpccilia.engines.own_block import POINT_ROWS, put_point
from hpccilia.native.cholesky import factorise, substitute, triangle
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, Lanes, converted, load, reciprocal, splat, store
from hpccilia.native.packing import gather, scatter
from hpccilia.native.vectors import dot, into_frame, minus, out_of_frame, plus_times, put, times, vector, zero_vector
from hpccilia.surfaces.greens import lifted

# The gap between two cilia, in L, beyond which p nodes are enough is a scale times its `stretch`.
_GAPS = {1: (30.0, 0.6), 2: (8.5, 0.6), 3: (2.7, 0.6), 4: (1.4, 0.58), 6: (1.1, 0.6), 9: (0.48, 0.5)}
_MOST_KRIGED = 4


def stretch(tolerance: float, exponent: float) -> float:
    """How a distance grows from a tolerance of 10⁻⁴. It shrinks more slowly, as errors soar once things are close."""
    return float((1e-4 / tolerance) ** (exponent if tolerance < 1e-4 else exponent / 2))


@dataclass(frozen=True, eq=False)
class Levels:
    """Sets of nodes, coarsest first. The last is the segments themselves, and serves at any gap.

    starts (levels + 1,): where each level's nodes begin.
    placing (nodes, N): node positions from the segments'.
    lagrange (nodes, N): ℓ_k(sₙ).
    """

    starts: Array
    placing: Array
    lagrange: Array

    def kriging_lengths(self, tolerance: float) -> Array:
        """λ of each kriged level: twice the distance of the nearest cilia that it serves."""
        kriged = np.diff(self.starts)[:-1] <= _MOST_KRIGED
        return np.minimum(2 * (self.gaps(tolerance)[:-1][kriged] + 1), 20)

    def gaps(self, tolerance: float) -> Array:
        """The least gap between two cilia at which each level meets the tolerance, (levels,)."""
        laws = (_GAPS[count] for count in np.diff(self.starts)[:-1])
        gaps = [*(scale * stretch(tolerance, exponent) for scale, exponent in laws), -np.inf]
        return np.maximum.accumulate(gaps[::-1])[::-1].copy()


def make_levels(segments: int, dtype: Any) -> Levels:
    s, identity = np.linspace(0, 1, segments), np.eye(segments)
    placing, lagrange = [], []
    for count in _GAPS:
        if count <= segments // 2:
            # Force and height both grow along the cilium, and the force peaks at its tip. So these are the Gauss nodes
            # of the weight s^β (1 − s)^−0.45.
            beta = 1.5 if count <= _MOST_KRIGED else 2.0
            nodes = roots_sh_jacobi(count, beta + 0.55, beta + 1)[0]
            placing.append(CubicSpline(s, identity)(nodes))
            lagrange.append(
                np.linalg.solve(*(np.polynomial.legendre.legvander(2 * x - 1, count - 1).T for x in (nodes, s)))
            )
    starts = np.cumsum([0, *(len(rows) for rows in placing), segments])
    return Levels(starts, *(np.vstack([*rows, identity]).astype(dtype) for rows in (placing, lagrange)))


@kernel
def place_nodes(
    poses: Array,
    bases: Array,
    placing: Array,
    starts: Array,
    lengths: Array,
    curvature: float,
    a: float,
    weights: Array,
    heights: Array,
    tiled: Array,
    table: Array,
    start: int,
    stop: int,
) -> None:
    """Fill the nodes' kriged `weights` (tiles, nodes, N, 16), `heights` and geometry. Any below height a is lifted."""
    (nodes, segments), lanes = placing.shape, np.arange(WIDTH)
    finest, components = nodes - segments, (poses.shape[1] - POSED) // (2 * segments)
    work = np.zeros((1, table.shape[1], WIDTH), table.dtype)
    places, kriging = np.empty((1, 3 * nodes, WIDTH)), np.empty((2, 2 * _MOST_KRIGED**2, WIDTH))
    for tile in range(start, stop):
        for k in range(nodes):
            place = zero_vector(poses)
            for n in range(0 if k < finest else k - finest, segments if k < finest else k - finest + 1):
                place = plus_times(place, placing[k, n], posed_vector(poses, tile, 2 * n, components))
            place, height, normal = lifted(place, curvature, a)
            put_point(work, 0, k, in_body_frame(bases, tile, place), height, out_of_frame(bases, tile, normal))
            store(heights, (tile, k), height)
            for axis in range(3):
                store(places, (0, 3 * k + axis), converted(places, place[axis]))
        for level in range(len(lengths)):
            _krige(places, starts[level], starts[level + 1] - starts[level], lengths[level], kriging, weights, tile)
        for row in range(tiled.shape[1]):
            store(tiled, (tile, row), load(work, (0, row)))
        scatter(table[WIDTH * tile :], lanes, 0, 0, POINT_ROWS * nodes, work, 0)


@inlined
def _alike(places: Array, first: int, second: int, scale: float) -> Lanes:
    offset = minus(vector(places, 0, 3 * first), vector(places, 0, 3 * second))
    return reciprocal(1 + scale * dot(offset, offset))


@inlined
def _krige(places: Array, first: int, count: int, length: float, work: Array, weights: Array, tile: int) -> None:
    """ℓ_kn of one level. It is ill conditioned, so `places` and `work` are in double precision."""
    segments, scale = weights.shape[2], 1 / length**2
    finest, inverse = places.shape[1] // 3 - segments, triangle(count)
    for i in range(count):
        for j in range(i + 1):
            store(work, (0, triangle(i) + j), _alike(places, first + i, first + j, scale) + 1e-14 * (i == j))
    factorise(work, 0, 0, count, 0, 1e-14)
    for i in range(count):
        for j in range(count):
            store(work, (0, inverse + count * i + j), splat(work, i == j))
        substitute(work, 0, 0, count, 0, work, inverse + count * i)
    for n in range(segments):
        for j in range(count):
            store(work, (1, j), _alike(places, first + j, finest + n, scale))
        for i in range(count):
            weight = splat(work, 0.0)
            for j in range(count):
                weight += load(work, (0, inverse + count * i + j)) * load(work, (1, j))
            store(weights, (tile, first + i, n), converted(weights, weight))


@inlined
def _weight(lagrange: Array, weights: Array, tile: int, k: int, n: int) -> Lanes:
    return load(weights, (tile, k, n)) if k < weights.shape[1] else splat(weights, lagrange[max(k, 0), max(n, 0)])


@kernel
def compress(
    answers: Array,
    bases: Array,
    lagrange: Array,
    weights: Array,
    heights: Array,
    tiled: Array,
    table: Array,
    start: int,
    stop: int,
) -> None:
    """Fill the forces on the nodes, in the body frame."""
    (nodes, segments), lanes = lagrange.shape, np.arange(WIDTH)
    finest = nodes - segments
    work = np.zeros((2, table.shape[1], WIDTH), table.dtype)
    for tile in range(start, stop):
        for n in range(segments):
            force = out_of_frame(bases, tile, vector(answers, tile, FORCES + 3 * n))
            put(work, 0, 3 * (finest + n), force)
            put(work, 1, 3 * n, times(load(heights, (tile, finest + n)), force))
        for k in range(finest):
            force = zero_vector(work)
            for n in range(segments):
                force = plus_times(force, _weight(lagrange, weights, tile, k, n), vector(work, 1, 3 * n))
            put(work, 0, 3 * k, times(reciprocal(load(heights, (tile, k))), force))
        for row in range(tiled.shape[1]):
            store(tiled, (tile, row), load(work, (0, row)))
        scatter(table[WIDTH * tile :], lanes, 0, 0, 3 * nodes, work, 0)


@kernel
def expand(
    tiled: Array,
    tables: Array,
    bases: Array,
    lagrange: Array,
    weights: Array,
    heights: Array,
    flows: Array,
    start: int,
    stop: int,
) -> None:
    """The transpose of `compress` over 8π. It sums the nodes' flows over their first axis, and then clears them."""
    (nodes, segments), lanes = lagrange.shape, np.arange(WIDTH)
    finest, zero = nodes - segments, splat(flows, 0.0)
    work = np.empty((1, tables.shape[2], WIDTH), flows.dtype)
    for tile in range(start, stop):
        rows = tables[0, WIDTH * tile : WIDTH * (tile + 1)]
        for part in range(1, len(tables)):
            rows += tables[part, WIDTH * tile : WIDTH * (tile + 1)]
        gather(rows, lanes, 0, 0, 3 * nodes, work, 0)
        for part in range(len(tables)):
            for lane in range(WIDTH):
                for column in range(0, tables.shape[2], WIDTH):
                    store(tables, (part, WIDTH * tile + lane, column), zero)
            for row in range(tiled.shape[2]):
                store(work, (0, row), load(work, (0, row)) + load(tiled, (part, tile, row)))
                store(tiled, (part, tile, row), zero)
        for k in range(finest):
            put(work, 0, 3 * k, times(reciprocal(load(heights, (tile, k))), vector(work, 0, 3 * k)))
        for n in range(segments):
            flow = zero_vector(work)
            for k in range(finest):
                flow = plus_times(flow, _weight(lagrange, weights, tile, k, n), vector(work, 0, 3 * k))
            flow = plus_times(vector(work, 0, 3 * (finest + n)), load(heights, (tile, finest + n)), flow)
            put(flows, tile, 3 * n, times(0.125 / np.pi, into_frame(bases, tile, flow)))
