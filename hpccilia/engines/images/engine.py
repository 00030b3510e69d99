"""The engine itself."""

import math
from functools import partial
from typing import Any, cast

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.engine import Cost, Engine, FlowSettings, Stop
from hpccilia.engines.images.coupling import Coupling
from hpccilia.engines.images.joints import Joints
from hpccilia.engines.images.layout import FORCES, POSED, SPEED2
from hpccilia.engines.images.probe import flow_round_body, probe_images
from hpccilia.engines.images.response import factor_rows, for_the_user, mismatch, pose, respond, totals
from hpccilia.engines.images.tiles import Tiles, tile_order
from hpccilia.engines.own_block import POINT_ROWS
from hpccilia.engines.precision import words
from hpccilia.engines.solution import Probe, Solution
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.lone_cilium import OMEGA0
from hpccilia.model.rotations import rotation_matrix
from hpccilia.model.state import Forcing, State
from hpccilia.native.lanes import WIDTH, aligned_zeros
from hpccilia.native.threads import Threads
from hpccilia.parallel.decomposition import Decomposition
from hpccilia.parallel.team import Team
from hpccilia.stopwatch import Stopwatch
from hpccilia.surfaces.greens import mirror_of
from hpccilia.surfaces.surface import ExactSurface

_CILIA_A_THREAD = 150  # with fewer, waking a thread costs more than it saves
# Richardson's iteration stalls or diverges on close cilia that the preconditioner has not joined.
_STOP, _CROWDED_STOP = Stop(2.5, True, 1.5), Stop(0.5, False, 0.5)


class ImagesEngine(Engine):
    """The unknown is the flow y that each cilium stands in. Its forces f(y) and rates follow from that alone, and so
    does a free body's motion, U = D⁻¹(applied force − Bᵀf), by the reciprocal theorem. What is left to solve is

        y + G f(y) − B U = 0,

    where G is the mobility between different cilia, B U the motion with the body less the flow that it drives, and D
    its drag. Each rank answers for a run of tiles, and sums `choices["parts"]` shares of the pairs.
    """

    takes = ExactSurface
    has_shell = False
    long_memory_points = 100_000

    @classmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost:
        # A tighter tolerance takes more nodes and iterations, and leaves more pairs outside the clusters.
        tighter = max(1e-4 / tolerance, 1)
        pairs = cilia * min(cilia, 1500 * tighter) * min(tighter**0.45, 150)
        seconds = 4e-4 + words(tolerance) * (4.5e-8 * cilia * segments**2 + 2.2e-8 * pairs)
        return Cost(seconds, words(tolerance) * cilia * segments * (500 + 25 * segments), cilia / 150)

    def __init__(
        self, ciliate: Ciliate, flow: FlowSettings, team: Team, choices: dict[str, Any], clock: Stopwatch
    ) -> None:
        super().__init__(ciliate, flow, team, choices, clock)
        self._surface, segments, a = cast(ExactSurface, ciliate.surface), ciliate.segments, ciliate.segment_radius
        most_parts = 1 + len(ciliate.anchors) // (team.size * _CILIA_A_THREAD)
        parts = self._chosen("parts", lambda: min(team.threads.count, most_parts))
        self._threads = team.threads if parts > 1 else Threads(1)
        dtype = team.on_root(lambda: flow.working_type(2 * np.abs(ciliate.anchors).max(initial=0) / a))
        order = self._chosen("cilium_order", lambda: tile_order(ciliate.anchors))
        self._tiles = tiles = Tiles(ciliate, order, dtype)
        self.decomposition = Decomposition(team, order, WIDTH)
        self._mine = self.decomposition.own_blocks
        self._cilia = tiles.cilia[WIDTH * self._mine.start : WIDTH * self._mine.stop]
        own = len(self._cilia) // WIDTH
        self._shape, self.size = (own, 3 * segments, WIDTH), 3 * segments * len(self._cilia)
        self.guess_parts = {"guess_tiles": (own, 3 * segments * WIDTH)}

        self._coupling = Coupling(ciliate, tiles, flow.tolerance, team, parts, self._threads)
        self._joints = Joints(ciliate, tiles, team, not flow.diagonal)
        self._mirror = mirror_of(self._surface.curvature)
        self._geometry = (self._surface.curvature, self._mirror, a, ciliate.base_height)
        self._poses = aligned_zeros((tiles.count, POSED + 2 * ciliate.components * segments, WIDTH), dtype)
        self._answers = aligned_zeros((tiles.count, FORCES + 3 * segments, WIDTH), dtype)
        self._points = aligned_zeros((own, POINT_ROWS * segments, WIDTH), dtype)
        self._factors = aligned_zeros((own, factor_rows(segments, ciliate.components), WIDTH), dtype)
        self._sums, self._body, self._applied = np.zeros(FORCES), np.zeros(6), np.zeros((2, 2, 3))
        self._body_mobility = 1 / self._surface.drag if ciliate.free else np.zeros(6)

    def begin(self, state: State, forcing: Forcing, guess: Array) -> None:
        ciliate, poses, self._state = self._ciliate, self._poses, state
        self._drive = drive = forcing.generalised if ciliate.dynamic else np.outer(forcing.frequency, [OMEGA0, 0])
        self._applied[1, 0] = forcing.force
        self._applied[1, 1] = forcing.torque
        with self._clock("geometry"):
            posed, own = ciliate.filament.pose(state.psi1[self._cilia]), poses[self._mine]
            pose(
                posed,
                state.psi2,
                drive,
                self._cilia,
                ciliate.dynamic,
                self._surface.curvature,
                ciliate.base_height,
                own,
            )
            self._team.fill(poses)
            self._flows = self._as_flows(guess)
            self._joints.move(poses, self._coupling, self._coupling.move(poses))
            self._joints.add(self._flows, True)
        self.stop = _CROWDED_STOP if self._joints.left_out else _STOP
        self._rotation = rotation_matrix(state.orientation)
        self._respond(self._flows, True, moved=True)

    def check(self) -> tuple[Array, float, float]:
        residual, norm2 = self._mismatch(self._flows, 0.0, -1.0)
        # A body that settles or is towed may move more than its cilia do.
        velocities2 = self._sums[SPEED2] + self._body[:3].dot(self._body[:3])
        squares = self._team.sum(np.array([norm2, velocities2 if self._team.rank == 0 else 0.0]))
        return residual, math.sqrt(squares[0]), math.sqrt(squares[1])

    def _as_flows(self, vector: Array) -> Array:
        return vector.astype(self._poses.dtype).reshape(self._shape)

    def _respond(self, flows: Array, driven: bool, moved: bool = False) -> None:
        """Find the answers of all the cilia, their sums, and the body's motion."""
        with self._clock("own blocks"):
            arrays = (flows, self._poses, self._tiles.bases, self._points, self._factors, self._answers)
            self._threads.run(
                len(flows), respond, *arrays, self._geometry, self._mine.start, self._ciliate.dynamic, driven, moved
            )
            self._team.fill(self._answers)
        totals(self._answers, self._applied[int(driven)], self._rotation, self._body_mobility, self._sums, self._body)

    def _mismatch(self, flows: Array, error: float, sign: float) -> tuple[Array, float]:
        with self._clock("cilium pairs"):
            induced = self._team.sum_and_share(self._coupling.apply(self._answers, error))
        return mismatch(
            flows, induced, self._body, self._tiles.bases, self._points, self._mirror, self._mine.start, sign
        )

    def multiply(self, vector: Array, error: float) -> Array:
        flows = self._as_flows(vector)
        self._respond(flows, False)
        return self._mismatch(flows, error, 1.0)[0]

    def precondition(self, vector: Array) -> Array:
        with self._clock("preconditioner"):
            flows = self._as_flows(vector)
            self._joints.add(flows, False)
        return flows.reshape(-1)

    def finish(self, correction: Array | None, iterations: int) -> Solution:
        if correction is not None:
            self._respond(self._flows + self._as_flows(correction), True)
        body = (self._sums, self._body, self._surface.drag, self._rotation)
        cilia, vectors, power = for_the_user(self._answers, self._poses, self._tiles.order, *body)
        if not self._ciliate.dynamic:
            cilia[0] = self._drive[:, 0]  # not its single-precision neighbour
        own_part = partial(self._own_flow, self._state, self._answers[self._mine, FORCES:].copy(), self._body.copy())
        probe = Probe(self._team, self._state, own_part)
        return Solution(
            cilia[0], cilia[1], vectors[0], vectors[1], power, vectors[2], vectors[3], cilia[2], iterations, probe
        )

    def _own_flow(self, state: State, tiled_forces: Array, body: Array, targets: Array) -> Array:
        """Of this rank's cilia, and on rank 0 of the body too."""
        ciliate, own = self._ciliate, self.decomposition.own_cilia
        sources = ciliate.shape(state.psi1, state.psi2, np.eye(3)).points[own].reshape(-1, 3)
        own_forces = tiled_forces.swapaxes(1, 2).reshape(-1, ciliate.segments, 3)[: len(own)]
        forces = (own_forces @ ciliate.frames[own]).reshape(-1, 3)
        flow = probe_images(targets, sources, forces, self._surface, ciliate.segment_radius, self._team.threads)
        return flow + flow_round_body(targets, self._surface, body) if self._team.rank == 0 else flow
