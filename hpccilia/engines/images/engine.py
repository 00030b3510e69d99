"""The steps of a solve. The package's docstring gives the equations and the words."""

import math
from functools import partial
from typing import Any, cast

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.binding import bind
from hpccilia.engines.close_pairs.choice import room_for_pairs
from hpccilia.engines.close_pairs.preconditioner import ClosePairs
from hpccilia.engines.engine import Cost, Engine, FlowSettings, Stop
from hpccilia.engines.images.body import (
    ANGULAR_VELOCITY,
    FORCE,
    TORQUE,
    VELOCITY,
    RigidBody,
    laboratory_motion,
    move_body,
    residual,
    sum_responses,
)
from hpccilia.engines.images.close_pairs import TiledClosePairs
from hpccilia.engines.images.coupling import Coupling
from hpccilia.engines.images.layout import FORCES, SPEED2, Cilia, OwnTiles, segment_row
from hpccilia.engines.images.nodes import Levels
from hpccilia.engines.images.patch import Patch
from hpccilia.engines.images.poses import fill_poses
from hpccilia.engines.images.probe import flow_of_body, flow_of_forces
from hpccilia.engines.images.response import factorise_blocks, solve_blocks
from hpccilia.engines.images.sharing import Sharing
from hpccilia.engines.images.summaries import read_summaries, summarise_tiles
from hpccilia.engines.images.tiles import tile_order, tiled_frames
from hpccilia.engines.own_block import POINT_ROWS, Constants, factor_rows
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
from hpccilia.surfaces.surface import ExactSurface

_CILIA_A_THREAD = 150  # with fewer, waking a thread costs more than it saves
_DRIVEN = True  # for a bound kernel, which takes no keywords
_STOP = Stop(residual=2.5, last_step=True, good_guess=1.5)
# Richardson's iteration stalls or diverges on close pairs that the preconditioner has no room for.
_CROWDED_STOP = Stop(residual=0.5, last_step=False, good_guess=0.5)


class ImagesEngine(Engine):
    """Solves y + G f(y) − B U(y) = 0 for the flow y that each cilium stands in.

    Each rank owns a run of tiles, and sums its pairs in `choices["parts"]` shares. Its part of a vector is
    `OwnTiles.flows`, flattened.
    """

    takes = ExactSurface
    has_shell = False
    long_memory_points = 100_000

    @classmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost:
        # A tighter tolerance takes more nodes and iterations, and leaves more pairs outside the clusters.
        tighter = max(1e-4 / tolerance, 1)
        pairs = cilia * min(cilia, 1500 * tighter) * min(tighter**0.45, 150)
        points = cilia * segments
        return Cost(
            seconds=4e-4 + words(tolerance) * (4.5e-8 * cilia * segments**2 + 2.2e-8 * pairs),
            memory=words(tolerance) * cilia * segments * (500 + 25 * segments),
            ranks_at_half=2.84 * (points / 1e4) ** 0.73,
            steepness=1.03,
        )

    def __init__(
        self, ciliate: Ciliate, flow: FlowSettings, team: Team, choices: dict[str, Any], clock: Stopwatch
    ) -> None:
        super().__init__(ciliate, flow, team, choices, clock)
        self._surface = cast(ExactSurface, ciliate.surface)
        self._constants = constants = Constants.of(ciliate)
        count = len(ciliate.anchors)
        most_parts = 1 + count // (team.size * _CILIA_A_THREAD)
        parts = self._chosen("parts", lambda: min(team.threads.count, most_parts))
        self._threads = team.threads if parts > 1 else Threads(1)
        order = self._chosen("cilium_order", lambda: tile_order(ciliate.anchors))
        sharing = team.on_root(lambda: Sharing.of(ciliate, order, flow, team.size))
        self._dtype = dtype = sharing.dtype
        self.decomposition = decomposition = Decomposition(team, order, WIDTH, sharing.tile_counts)
        least_gaps = Levels.of(ciliate.segments, dtype).least_gaps(flow.tolerance)
        patch = Patch(sharing, decomposition, ciliate.anchors[order], least_gaps)

        self._tile_counts = sharing.tile_counts
        self._own_tiles = patch.own_tiles
        self._user_numbers = order[patch.places]
        frames = tiled_frames(ciliate, self._user_numbers, len(decomposition.own_cilia), patch.origin, dtype)
        self._cilia = cilia = _unposed(constants, frames, patch.own_tiles)
        self._own = own = _own_tiles(constants, patch.own_tiles, dtype)
        self._body = body = RigidBody.at_rest(self._surface.drag, ciliate.free)
        self._flat_flows = own.flows.reshape(-1)
        self.size = own.flows.size
        self.guess_parts = {"guess_tiles": (self._own_tiles, 3 * ciliate.segments * WIDTH)}
        # A cilium is driven by either its generalised forces or its prescribed rate. The other stays zero.
        self._generalised = np.zeros((count, 2))
        self._prescribed_rates = np.zeros(count)

        self._coupling = Coupling(constants, sharing, patch, decomposition, cilia, own.induced, flow.tolerance, parts)
        self._totals_by_rank = self._coupling.halos.totals_by_rank
        room = 0 if flow.diagonal else room_for_pairs(ciliate, dtype)
        self._close_pairs = ClosePairs(
            constants, decomposition, decomposition.own_pairs(patch.near_places), room, dtype
        )
        self._preconditioner = TiledClosePairs(self._close_pairs, constants, cilia, decomposition)

        self._factorise_blocks = bind(factorise_blocks, constants, cilia, own)
        self._solve_blocks = bind(solve_blocks, constants, cilia, own)
        self._move_body = bind(move_body, body)
        self._sum_responses = bind(sum_responses, cilia.responses, self._totals_by_rank[team.rank])
        self._residual = bind(residual, constants, cilia.frames, own, body.motion)
        self._summarise_tiles = bind(summarise_tiles, cilia)
        self._laboratory_motion = bind(laboratory_motion, body)

    def begin(self, state: State, forcing: Forcing, guess: Array) -> None:
        self._state = state
        self._body.rotation[:] = rotation_matrix(state.orientation)
        if self._ciliate.free:
            self._body.applied_force[:] = forcing.force
            self._body.applied_torque[:] = forcing.torque
        if self._ciliate.dynamic:
            self._generalised = forcing.generalised
        else:
            self._prescribed_rates = OMEGA0 * forcing.frequency
        with self._clock("geometry"):
            self._pose(self._user_numbers, self._cilia)
            self._flat_flows[:] = guess
            self._close_pairs.choose(self._coupling.move(), self._coupling.gaps_under)
            if self._close_pairs.any_chosen:
                self._preconditioner.factorise(self._posed_pairs)
                self._preconditioner.correct(self._own.flows, driven=True)
        self._first_flows = self._flat_flows.copy()  # for `finish`, as each product overwrites them
        self.stop = _CROWDED_STOP if self._close_pairs.crowded else _STOP
        with self._clock("own blocks"):
            self._threads.run(self._own_tiles, self._factorise_blocks)
            self._respond(driven=True)

    def _pose(self, user_numbers: Array, cilia: Cilia) -> None:
        """Fill `cilia.poses`, whose lanes hold the cilia with these numbers."""
        beats = self._ciliate.filament.pose(self._state.psi1[user_numbers])
        psi2 = self._state.psi2
        fill_poses(self._constants, beats, psi2, self._generalised, self._prescribed_rates, user_numbers, cilia.poses)

    def _posed_pairs(self, places: Array) -> Cilia:
        """The pairs (2, k) at these places, each measured from its first anchor, so that two ranks see one alike."""
        user_numbers = self.decomposition.order[places.ravel()]
        origins = self._ciliate.anchors[np.tile(user_numbers[: places.shape[1]], 2)]
        cilia = _unposed(self._constants, tiled_frames(self._ciliate, user_numbers, 0, origins, self._dtype), 0)
        self._pose(user_numbers, cilia)
        return cilia

    def _respond(self, driven: bool) -> None:
        """From `OwnTiles.flows`, find the responses of this rank's cilia."""
        self._threads.run(self._own_tiles, self._solve_blocks, driven)

    def _induce(self, driven: bool, error: float) -> None:
        """From all the ranks' responses, find U, and fill `OwnTiles.induced` with G f to this relative error."""
        self._sum_responses()
        with self._clock("cilium pairs"):
            self._coupling.apply(error)
        self._totals_by_rank.sum(axis=0, out=self._body.totals)
        self._move_body(driven)

    def check(self) -> tuple[Array, float, float]:
        self._induce(driven=True, error=0.0)
        rows, norm2 = self._residual(-1.0)
        velocities2 = 0.0
        if self._team.rank == 0:
            # A body that settles or is towed may move more than its cilia do.
            velocity = self._body.motion[:3]
            velocities2 = self._body.totals[SPEED2] + velocity.dot(velocity)
        squares = self._team.sum(np.array([norm2, velocities2]))
        return rows, math.sqrt(squares[0]), math.sqrt(squares[1])

    def multiply(self, vector: Array, error: float) -> Array:
        self._flat_flows[:] = vector
        with self._clock("own blocks"):
            self._respond(driven=False)
        self._induce(driven=False, error=error)
        product, _ = self._residual(1.0)
        return product

    def precondition(self, vector: Array) -> Array:
        flows = vector.astype(self._dtype)
        if self._close_pairs.any_chosen:
            with self._clock("preconditioner"):
                self._preconditioner.correct(flows.reshape(self._own.flows.shape), driven=False)
        return flows

    def finish(self, correction: Array | None, iterations: int) -> Solution:
        if correction is not None:
            self._flat_flows[:] = correction
            self._flat_flows += self._first_flows
            with self._clock("own blocks"):
                self._respond(driven=True)
        summaries = self._team.join_runs(self._summarise_tiles(), self._tile_counts)
        omega1, omega2, clearance = read_summaries(summaries, self.decomposition.order, self._body.totals)
        if not self._ciliate.dynamic:
            omega1 = self._prescribed_rates  # as they were before rounding to the working precision
        self._move_body(_DRIVEN)
        vectors, dissipation = self._laboratory_motion()
        own_forces = self._cilia.responses[:, FORCES:].copy()
        own_flow = partial(self._own_flow, self._state, own_forces, self._body.motion.copy())
        return Solution(
            omega1=omega1,
            omega2=omega2,
            velocity=vectors[VELOCITY],
            angular_velocity=vectors[ANGULAR_VELOCITY],
            dissipation=dissipation,
            force=vectors[FORCE],
            torque=vectors[TORQUE],
            clearance=clearance,
            iterations=iterations,
            _probe=Probe(self._team, self._state, own_flow),
        )

    def _own_flow(self, state: State, tiled_forces: Array, body_motion: Array, targets: Array) -> Array:
        """The flow (n, 3) at the targets of this rank's forces (own tiles, 3N, 16), and on rank 0 of the body too."""
        own = self.decomposition.own_cilia
        ciliate = self._ciliate.in_order(own, self._ciliate.blobs)
        sources = ciliate.shape(state.psi1[own], state.psi2[own], np.eye(3)).points.reshape(-1, 3)
        local_forces = tiled_forces.swapaxes(1, 2).reshape(-1, ciliate.segments, 3)[: len(own)]
        forces = (local_forces @ ciliate.frames).reshape(-1, 3)
        flow = flow_of_forces(self._constants, self._surface, sources, forces, targets, self._team.threads)
        if self._team.rank == 0:
            flow = flow + flow_of_body(self._surface, body_motion, targets)
        return flow


def _unposed(constants: Constants, frames: Array, own_tiles: int) -> Cilia:
    return Cilia(
        frames=frames,
        poses=aligned_zeros((len(frames), segment_row(constants, constants.segments), WIDTH), frames.dtype),
        responses=aligned_zeros((own_tiles, FORCES + 3 * constants.segments, WIDTH), frames.dtype),
    )


def _own_tiles(constants: Constants, tiles: int, dtype: Any) -> OwnTiles:
    return OwnTiles(
        points=aligned_zeros((tiles, POINT_ROWS * constants.segments, WIDTH), dtype),
        factors=aligned_zeros((tiles, factor_rows(constants), WIDTH), dtype),
        flows=aligned_zeros((tiles, 3 * constants.segments, WIDTH), dtype),
        induced=aligned_zeros((tiles, 3 * constants.segments, WIDTH), dtype),
    )
