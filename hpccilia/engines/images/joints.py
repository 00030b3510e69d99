"""The preconditioner: a joint solve for each of the few pairs of cilia that nearly touch.

Opposite forces on two overlapping segments hardly move them, which no cilium knows alone. Each such pair leaves GMRES
an eigenvalue near zero to find, and a large disordered carpet always has some.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.coupling import Coupling
from hpccilia.engines.images.layout import DRIVE, POSED, modes_at, posed_vector
from hpccilia.engines.images.tiles import Tiles
from hpccilia.engines.own_block import PIVOT_FLOOR, POINT_ROWS, point, put_pair
from hpccilia.model.ciliate import Ciliate
from hpccilia.native.cholesky import factorise, substitute, triangle
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, load, splat, store, tile_count
from hpccilia.native.packing import gather
from hpccilia.native.vectors import dot, into_frame, minus, out_of_frame, plus_times, put, times, vector
from hpccilia.parallel.team import Team
from hpccilia.surfaces.greens import Mirror, between_cilia, mirror_of, within_cilium

# A pair's coupling fades out between these gaps, in a, which keeps the solver's guesses continuous in time.
_NEAR, _FAR = 2.5, 5.0
_NEAR_ENOUGH = 4.0  # in a, to matter if it is left out
_FEWEST_CILIA = 50  # with fewer, iterations cost less than a joint solve
_CILIA_A_PAIR = 16  # more pairs than this allows would cost more than the iterations that they save
_MOST_BYTES = 2**28


class Joints:
    """Adds to a flow y what each cilium of a pair drives at the other, once both have answered y and each other.

    The same pairs are chosen on any number of ranks, and every method is collective. `left_out` says whether
    a close pair had no room.
    """

    def __init__(self, ciliate: Ciliate, tiles: Tiles, team: Team, wanted: bool) -> None:
        self._tiles, self._team, self._mine = tiles, team, team.share(tiles.count)
        self._mirror, self._a = mirror_of(ciliate.surface.curvature), ciliate.segment_radius
        self._base, self._modes, width = ciliate.base_height, 4 * ciliate.dynamic, 3 * ciliate.segments
        rows, cilia = triangle(2 * width + 4) + width**2, len(tiles.order)
        twins = cilia - cilia // ciliate.per_base  # each always has its eigenvalue, so all are worth joining
        batches = min(tile_count(twins + cilia // _CILIA_A_PAIR), _MOST_BYTES // (rows * WIDTH * tiles.bases.itemsize))
        self._most = WIDTH * batches * (wanted and cilia >= _FEWEST_CILIA)
        self._factors = aligned_zeros((self._most // WIDTH, rows, WIDTH), tiles.bases.dtype)
        self._any, self._far, self._components = False, _FAR * self._a, ciliate.components

    def move(self, poses: Array, coupling: Coupling, least_gap: float) -> None:
        """`least_gap` is among this rank's pairs."""
        close, self.left_out = self._team.any([least_gap < self._far, least_gap < _NEAR_ENOUGH * self._a])
        self._any = close and bool(self._most)
        if not self._any:
            return
        coupling.place()
        listed = [(part, np.flatnonzero(part.gaps[: part.counts[0]] < self._far)) for part in coupling.parts]
        found = self._team.collect([(part.near.T[chosen], part.gaps[chosen]) for part, chosen in listed])
        pairs, gaps = map(np.concatenate, zip(*(each for rank in found for each in rank)))
        chosen, others = np.split(np.argsort(gaps, kind="stable"), [self._most])
        self.left_out = bool((gaps[others] < _NEAR_ENOUGH * self._a).any())
        tiles = pairs[chosen] // WIDTH
        chosen = chosen[((self._mine.start <= tiles) & (tiles < self._mine.stop)).any(axis=1)]
        self._count, padded = len(chosen), np.resize(chosen, WIDTH * tile_count(len(chosen)))
        self._pairs, self._poses = pairs[padded].T.copy(), poses
        fade = np.minimum((_FAR - gaps[padded] / self._a) / (_FAR - _NEAR), 1)
        weights = (0.999 * fade**2 * (3 - 2 * fade)).astype(poses.dtype)  # short of 1, for segments that coincide
        geometry = (
            coupling.nodes,
            coupling.levels.starts[-2],
            poses,
            self._tiles.bases,
            self._mirror,
            self._a,
            self._base,
            self._components,
        )
        self._team.threads.run(
            len(padded) // WIDTH, _build, self._pairs, weights, *geometry, self._modes, self._factors
        )

    def add(self, flows: Array, driven: bool) -> None:
        """In place, to this rank's flows (tiles, 3N, 16). `driven` is as for `respond`."""
        if self._any:
            everyone = self._team.join(flows, self._tiles.count)
            pairs = (self._pairs, self._count, self._factors, self._modes)
            _add(everyone, *pairs, self._poses, self._tiles.bases, driven, self._mine.start, flows)


@kernel
def _pick(tiled: Array, cilia: Array, first: int, lanes: Array, side: int) -> None:
    """Bring 16 cilia's rows from their tiles."""
    for lane in range(WIDTH):
        cilium = np.uint64(cilia[first + lane])
        for row in range(tiled.shape[1]):
            lanes[side, row, lane] = tiled[cilium >> np.uint64(4), row, cilium & np.uint64(WIDTH - 1)]


@kernel
def _build(
    pairs: Array,
    weights: Array,
    table: Array,
    finest: int,
    poses: Array,
    bases: Array,
    mirror: Mirror,
    a: float,
    base: float,
    components: int,
    modes: int,
    factors: Array,
    start: int,
    stop: int,
) -> None:
    """Factorise both cilia's system, in the body frame. After it comes the block that carries A's forces to B."""
    segments, scale = (poses.shape[1] - POSED) // (2 * components), splat(factors, 0.125 / np.pi)
    width = 3 * segments
    nodes = np.empty((2, POINT_ROWS * segments + WIDTH, WIDTH), factors.dtype)
    posed, frames = np.empty((2, *poses.shape[1:]), poses.dtype), np.empty((2, *bases.shape[1:]), bases.dtype)
    for batch in range(start, stop):
        for side in range(2):
            gather(table, pairs[side], WIDTH * batch, POINT_ROWS * finest, POINT_ROWS * segments, nodes, side)
            _pick(poses, pairs[side], WIDTH * batch, posed, side)
            _pick(bases, pairs[side], WIDTH * batch, frames, side)
        for j in range(2 * segments):
            side = j // segments
            place, height, n = point(nodes, side, j % segments)
            for i in range(j, 2 * segments):
                target, target_height, _ = point(nodes, i // segments, i % segments)
                s = minus(target, place)
                arguments = dot(s, s), dot(s, n), target_height, height
                if i // segments == side:
                    terms, weight = within_cilium(*arguments, mirror, a), scale
                else:
                    terms, weight = between_cilia(*arguments, mirror, a), scale * load(weights, (WIDTH * batch,))
                put_pair(factors, batch, i, j, s, n, terms, weight)
            stroke, pivot = modes_at(posed, side, j % segments, components, base)
            for mode in range(modes):
                motion = times(mode // 2 == side, out_of_frame(frames, side, pivot if mode % 2 else stroke))
                put(factors, batch, triangle(2 * width + mode) + 3 * j, motion)
        for i in range(width):
            for j in range(width):
                value = load(factors, (batch, triangle(width + i) + j))
                store(factors, (batch, triangle(2 * width + 4) + width * i + j), value)
        factorise(factors, batch, 0, 2 * width, modes, PIVOT_FLOOR)


@kernel
def _add(
    everyone: Array,
    pairs: Array,
    count: int,
    factors: Array,
    modes: int,
    poses: Array,
    bases: Array,
    active: bool,
    first: int,
    flows: Array,
) -> None:
    width, zero = flows.shape[1], splat(factors, 0.0)
    batches, components = pairs.shape[1] // WIDTH, (poses.shape[1] - POSED) // (2 * width // 3)
    posed, frames = np.empty((2, *poses.shape[1:]), poses.dtype), np.empty((2, *bases.shape[1:]), bases.dtype)
    work, driven = (
        np.empty((1, 2 * width + 4, WIDTH), factors.dtype),
        np.empty((2 * batches, width, WIDTH), factors.dtype),
    )
    for batch in range(batches):
        for side in range(2):
            slot = 2 * batch + side
            _pick(everyone, pairs[side], WIDTH * batch, driven, slot)
            _pick(poses, pairs[side], WIDTH * batch, posed, side)
            _pick(bases, pairs[side], WIDTH * batch, frames, side)
            prescribed = load(posed, (side, DRIVE)) * (active and not modes)
            for n in range(width // 3):
                stroke = posed_vector(posed, side, 2 * n + 1, components)
                flow = plus_times(vector(driven, slot, 3 * n), prescribed, stroke)
                put(work, 0, width * side + 3 * n, out_of_frame(frames, side, flow))
            for mode in range(2):
                store(work, (0, 2 * width + 2 * side + mode), load(posed, (side, DRIVE + mode)) * active)
        substitute(factors, batch, 0, 2 * width, modes, work, 0)
        for j in range(width):
            store(driven, (2 * batch, j), zero)
        for i in range(width):
            at_second, second_force = zero, load(work, (0, width + i))
            for j in range(width):
                block = load(factors, (batch, triangle(2 * width + 4) + width * i + j))
                at_second += block * load(work, (0, j))
                store(driven, (2 * batch, j), load(driven, (2 * batch, j)) + block * second_force)
            store(driven, (2 * batch + 1, i), at_second)
        for side in range(2):
            for row in range(0, width, 3):
                put(driven, 2 * batch + side, row, into_frame(frames, side, vector(driven, 2 * batch + side, row)))
    # Only now, as `everyone` may be `flows` itself.
    for index in range(count):
        for side in range(2):
            tile, lane = pairs[side, index] // WIDTH - first, pairs[side, index] % WIDTH
            if 0 <= tile < len(flows):
                for row in range(width):
                    flows[tile, row, lane] -= driven[2 * (index // WIDTH) + side, row, index % WIDTH]
