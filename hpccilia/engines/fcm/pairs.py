"""FCM summed directly over pairs: all of them, or fast FCM's correction within a cut-off."""

import itertools
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.fcm.kernel import Mixture, gaussian_width, mixture
from hpccilia.engines.fcm.tiles import Tiles, bounds_of, fill_lanes, read_lanes
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    bits_of,
    first_lane,
    larger,
    least,
    load,
    load_half,
    rsqrt,
    select,
    splat,
    store,
    store_half,
)
from hpccilia.native.vectors import Vector
from hpccilia.parallel.exchange import Exchange
from hpccilia.parallel.team import Team

_BATCH = 32  # tiles of sources
# For each byte, the places of its set bits, and last how many they are.
_SET_BITS = np.array(
    [[*sorted(range(8), key=lambda bit: -(byte >> bit & 1)), byte.bit_count()] for byte in range(256)], np.float32
)


class PairSum:
    """vᵢ = Σⱼ [S(rᵢⱼ; √2 σ) − smooth(rᵢⱼ)] fⱼ over pairs, and periodic images, closer than `cutoff`; η = 1.

    Beyond a few radii the Gaussian terms of S vanish, leaving 8π A = (1 + s²/r²)/r and 8π B = (1 − 3s²/r²)/r³. Closer
    than that, S is a polynomial in r², as `smooth` is everywhere. Each rank sums for its own points.
    """

    _tiles: Tiles
    _forces: Array
    _velocities: Array

    def __init__(
        self,
        team: Team,
        radius: float,
        accuracy: float = 1e-14,
        dtype: Any = np.float64,
        cutoff: float = np.inf,
        smooth: Mixture | None = None,
        box: float | None = None,
    ) -> None:
        self._team, self._cutoff, self._box, self._dtype = team, cutoff, box, dtype
        sigma = gaussian_width(radius)
        close = 2 * sigma * np.sqrt(np.log(1 / accuracy) + 1)
        close_terms = mixture(sigma, sigma, close, 1e-15).polynomials(close, accuracy / (8 * np.pi * close))
        smooth_terms = smooth.polynomials(cutoff, 30 * accuracy / (8 * np.pi * cutoff)) if smooth else np.zeros((2, 2))
        self._lengths = (2 * sigma**2, close**2, cutoff)
        self._polynomials = tuple((8 * np.pi * terms).astype(dtype).ravel() for terms in (close_terms, smooth_terms))

    def move(self, points: Array) -> None:
        """Take this rank's points (n, 3), and fetch the others' that lie within the cut-off."""
        bounds = self._team.collect(bounds_of(points))
        wanted, copies = [], []
        for rank, (low, high) in enumerate(bounds):
            rows = [np.zeros(0, np.int64)]
            for shift in self._shifts(bounds[self._team.rank], bounds[rank]):
                if rank != self._team.rank or shift.any():
                    rows.append(np.flatnonzero(_near_box(points, low - shift, high - shift, self._cutoff)))
                    copies.append(points[rows[-1]] + shift)
            wanted.append(np.concatenate(rows))
        self._ghosts = Exchange(self._team, wanted)
        self._place(points, self._ghosts.deliver(np.concatenate([points[:0], *copies])))

    def borrow(self, other: "PairSum") -> None:
        """Take the points of one whose cut-off is no shorter."""
        self._ghosts, self._tiles, self._forces, self._velocities = (
            other._ghosts,
            other._tiles,
            other._forces,
            other._velocities,
        )

    def _place(self, own: Array, ghosts: Array) -> None:
        self._tiles = Tiles(own, ghosts, self._dtype)
        self._forces = aligned_zeros(self._tiles.offsets.shape, self._dtype)
        self._velocities = aligned_zeros((self._tiles.own_count, 3, WIDTH), self._dtype)

    def _shifts(self, mine: tuple[Array, Array], theirs: tuple[Array, Array]) -> list[Array]:
        """The lattice vectors that bring my bounding box within the cut-off of theirs."""
        if not np.isfinite([mine, theirs]).all():
            return []
        low, high = theirs[0] - mine[1] - self._cutoff, theirs[1] - mine[0] + self._cutoff
        if self._box is None:
            return [np.zeros(3)] if (low <= 0).all() and (high >= 0).all() else []
        steps = (np.arange(np.ceil(a / self._box), np.floor(b / self._box) + 1) for a, b in zip(low, high))
        return [self._box * np.array(step) for step in itertools.product(*steps)]

    def apply(self, forces: Array) -> Array:
        """The velocities (n, 3) of this rank's points."""
        return self._sum(forces, self._ghosts.send(forces))

    def probe(self, targets: Array, sources: Array, forces: Array) -> Array:
        """The velocities of force-free particles at the targets (n, 3), on this rank alone, in an unbounded fluid."""
        velocities = []
        # The targets also meet each other, to no effect, so they go a few at a time.
        for batch in np.array_split(targets, 1 + 8 * len(targets) // max(len(sources), 8000)):
            self._place(batch, sources)
            velocities.append(self._sum(np.zeros(batch.shape), forces))
        return np.concatenate(velocities)

    def _sum(self, forces: Array, ghost_forces: Array) -> Array:
        tiles = self._tiles
        fill_lanes(self._forces, tiles.slots, forces)
        fill_lanes(self._forces, tiles.slots[len(forces) :], ghost_forces)
        geometry = (tiles.offsets, tiles.spheres, tiles.group_spheres)
        kernel = (*self._lengths, *self._polynomials)
        self._team.threads.run(tiles.own_count, _sum_pairs, *geometry, self._forces, *kernel, self._velocities)
        velocities = np.empty(forces.shape)
        read_lanes(self._velocities, tiles.slots, velocities)
        return velocities


@kernel
def _near_box(points: Array, low: Array, high: Array, distance: float) -> Array:
    near = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        distance2 = 0.0
        for axis in range(3):
            distance2 += max(low[axis] - points[i, axis], points[i, axis] - high[axis], 0.0) ** 2
        near[i] = distance2 < distance * distance
    return near


@inlined
def _horner(terms: Array, count: int, t: Lanes) -> tuple[Lanes, Lanes]:
    """Both polynomials at t, whose `count` terms each alternate in `terms`.

    Odd and even powers go separately, which halves the chain of dependent operations.
    """
    t2 = t * t
    a_odd, b_odd = splat(terms, terms[0]), splat(terms, terms[1])
    a_even, b_even = splat(terms, terms[2]), splat(terms, terms[3])
    for half in range(1, count // 2):
        # Unsigned, so that numba does not check for a negative index.
        a_odd, b_odd = a_odd * t2 + terms[np.uint64(4 * half)], b_odd * t2 + terms[np.uint64(4 * half + 1)]
        a_even, b_even = a_even * t2 + terms[np.uint64(4 * half + 2)], b_even * t2 + terms[np.uint64(4 * half + 3)]
    return a_odd * t + a_even, b_odd * t + b_even


@inlined
def _add_listed(
    targets: Vector,
    sums: Vector,
    sources: Array,
    listed: Array,
    count: int,
    lengths: tuple[float, float, float],
    close_terms: Array,
    smooth_terms: Array,
    smooth_count: int,
) -> Vector:
    """`sums`, plus 8π times the flow of the first `count` listed sources (places and forces, (6, n))."""
    (tx, ty, tz), (ux, uy, uz), (s2, close2, cutoff) = targets, sums, lengths
    for index in range(count):
        j = np.uint64(np.int32(listed[np.uint64(index)]))
        dx, dy, dz = tx - sources[0, j], ty - sources[1, j], tz - sources[2, j]
        distance2 = dx * dx + dy * dy + dz * dz
        inverse = rsqrt(distance2)
        inverse2 = inverse * inverse
        inverse3 = inverse * inverse2
        a, b = inverse + s2 * inverse3, inverse3 * (1 - 3 * s2 * inverse2)
        close = distance2 < close2
        if bits_of(close):
            close_a, close_b = _horner(close_terms, len(close_terms) // 2, distance2 * (2 / close2) - 1)
            a, b = select(close, close_a, a), select(close, close_b, b)
        smooth_a, smooth_b = _horner(smooth_terms, smooth_count, distance2 * (2 / cutoff**2) - 1)
        inside = distance2 < cutoff * cutoff
        fx, fy, fz = sources[3, j], sources[4, j], sources[5, j]
        a = select(inside, a - smooth_a, 0.0)
        b = select(inside, b - smooth_b, 0.0) * (dx * fx + dy * fy + dz * fz)
        ux, uy, uz = ux + a * fx + b * dx, uy + a * fy + b * dy, uz + a * fz + b * dz
    return ux, uy, uz


@inlined
def _spheres_within(spheres: Array, index: int, x: float, y: float, z: float, reach: float) -> int:
    """Bits of the 16 spheres that come within `reach` of the point."""
    dx, dy, dz = load(spheres, (index, 0, 0)) - x, load(spheres, (index, 1, 0)) - y, load(spheres, (index, 2, 0)) - z
    radius = load(spheres, (index, 3, 0))
    limit = select(radius < 0.0, 0.0, radius + reach)
    return bits_of(dx * dx + dy * dy + dz * dz < limit * limit)


@kernel
def _sum_pairs(
    offsets: Array,
    spheres: Array,
    group_spheres: Array,
    forces: Array,
    s2: float,
    close2: float,
    cutoff: float,
    close_terms: Array,
    smooth_terms: Array,
    velocities: Array,
    start: int,
    stop: int,
) -> None:
    nearby = np.empty(len(offsets), np.int64)
    sources, listed = np.empty((6, _BATCH * WIDTH), offsets.dtype), np.empty((_BATCH + 1) * WIDTH, np.float32)
    for tile in range(start, stop):
        x, y, z, radius = spheres[tile // WIDTH, :, tile % WIDTH]
        reach = cutoff + radius
        found = 0
        for block in range(len(group_spheres)):
            groups = _spheres_within(group_spheres, block, x, y, z, reach)
            while groups:
                group = WIDTH * block + first_lane(groups)
                groups &= groups - 1
                members = _spheres_within(spheres, group, x, y, z, reach)
                while members:
                    nearby[found] = WIDTH * group + first_lane(members)
                    members &= members - 1
                    found += 1

        tx, ty, tz = load(offsets, (tile, 0, 0)), load(offsets, (tile, 1, 0)), load(offsets, (tile, 2, 0))
        ux = uy = uz = splat(offsets, 0.0)
        low, high = (least(tx), least(ty), least(tz)), (-least(-tx), -least(-ty), -least(-tz))
        for batch in range(0, found, _BATCH):
            # List the sources in reach first, so that the loop over them has no branch to mispredict.
            count = 0
            for k in range(min(_BATCH, found - batch)):
                other = nearby[batch + k]
                from_centre2 = from_box2 = splat(offsets, 0.0)
                for axis, centre in enumerate((x, y, z)):
                    place = load(offsets, (other, axis, 0)) + (spheres[other // WIDTH, axis, other % WIDTH] - centre)
                    outside = larger(larger(low[axis] - place, place - high[axis]), 0.0)
                    from_centre2, from_box2 = from_centre2 + place * place, from_box2 + outside * outside
                    store(sources, (axis, WIDTH * k), place)
                    store(sources, (3 + axis, WIDTH * k), load(forces, (other, axis, 0)))
                chosen = bits_of(from_centre2 < reach * reach) & bits_of(from_box2 < cutoff * cutoff)
                for half in range(2):
                    byte = (chosen >> 8 * half) & 255
                    store_half(listed, (count,), load_half(_SET_BITS, (byte, 0)) + (WIDTH * k + 8 * half))
                    count += int(_SET_BITS[byte, 8])
            pairs = (tx, ty, tz), (ux, uy, uz), sources, listed, count, (s2, close2, cutoff), close_terms, smooth_terms
            # The counts at the default tolerance get loops of their own, which unroll.
            if len(smooth_terms) == 20:
                ux, uy, uz = _add_listed(*pairs, 10)
            elif len(smooth_terms) == 16:
                ux, uy, uz = _add_listed(*pairs, 8)
            else:
                ux, uy, uz = _add_listed(*pairs, len(smooth_terms) // 2)
        store(velocities, (tile, 0, 0), ux * (0.125 / np.pi))
        store(velocities, (tile, 1, 0), uy * (0.125 / np.pi))
        store(velocities, (tile, 2, 0), uz * (0.125 / np.pi))
