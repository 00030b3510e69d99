"""A run in progress: everything that a checkpoint holds, and how it advances."""

import dataclasses
import json
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpccilia.analysis.settling import Settling
from hpccilia.analysis.tally import Tally
from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.forces.spring import HARDENING_ANGLE
from hpccilia.model.state import State
from hpccilia.solver.checks import Checks
from hpccilia.solver.system import System
from hpccilia.stepping.phase_error import PhaseError
from hpccilia.stepping.schemes import SCHEMES, make_stepper
from hpccilia.storage.checkpoints import Checkpoint

log = logging.getLogger("hpccilia")


class Integrator:
    """Steps of 1/steps_per_period from t = 0. Call `begin` or `restore` first.

    A contact is a cilium coming within a of the surface. `lowest_height` and `contacts` cover every step so far.
    Rank 0 alone has a `phase_error`, and watches for `settling`, which noise rules out.
    """

    state: State
    motion: Solution

    def __init__(self, system: System, scheme: str, steps_per_period: int, saves_per_period: int) -> None:
        self._system, self.steps_per_period = system, steps_per_period
        self._stepper = make_stepper(
            scheme, system.solve, system.solve_next, system.ciliate, system.tolerance, system.team
        )
        self._saves = min(saves_per_period, steps_per_period)
        self.step = 0
        self._lowest_height, self._contacts = np.inf, 0
        cilia = len(system.ciliate.anchors)
        self._touching, self._any_touching = np.zeros(cilia, bool), False
        noise, speaks = system.ciliate.noise, system.team.rank == 0
        diffusion = noise.diffusion if noise else 0.0
        self.phase_error = (
            PhaseError(cilia, steps_per_period, SCHEMES[scheme].error_scale, diffusion) if speaks else None
        )
        steps_per_beat = steps_per_period * system.ciliate.beat_period
        self.tally = Tally(cilia, steps_per_beat, system.ciliate.stroke.passed(), HARDENING_ANGLE)
        self._can_settle = speaks and not noise
        self.settling: Settling | None = None

    @property
    def time(self) -> float:
        return self.step / self.steps_per_period

    @property
    def frames(self) -> int:
        """How many regular frames are due up to this step."""
        return 1 + self.step * self._saves // self.steps_per_period

    @property
    def on_frame(self) -> bool:
        """Whether this is the first step at or after a regular frame's time."""
        return self.step * self._saves % self.steps_per_period < self._saves

    def begin(self, state: State) -> None:
        self._arrive(state, self._system.solve(state))
        self._count(self.step, self.time)
        self._watch({})

    def advance(self) -> None:
        arrival = self._stepper.step(self._kicked(1 / self.steps_per_period), self.motion, 1 / self.steps_per_period)
        self.step += 1
        self._arrive(*arrival)
        self._count(self.step, self.time)
        if self.phase_error:
            self.phase_error.observe(self.motion.omega1, self.time)
        if self.settling:
            self.settling.observe(self.time, self.state.psi1, self.motion.omega1)

    def _kicked(self, dt: float) -> State:
        """A step from here, with the motion from before the kick, is like Euler and Maruyama's."""
        state, noise = self.state, self._system.ciliate.noise
        return (
            dataclasses.replace(state, psi1=state.psi1 + noise.kicks(self.step, dt, len(state.psi1)))
            if noise
            else state
        )

    def _watch(self, stored: dict[str, Any]) -> None:
        """Start watching for the state to settle, or go on from a checkpoint that was."""
        if self._can_settle:
            self.settling = Settling(self.time, self.state.psi1, self.motion.omega1)
            if record := _part(stored, "settling_"):
                self.settling.restore(record)

    @property
    def settled(self) -> bool:
        return self.settling is not None and self.settling.settled_at is not None

    def recent(self) -> dict[str, Any]:
        """What a summary needs besides the frames."""
        record: dict[str, Any] = self.tally.record()
        if self.settling:
            record |= {name: self.settling.record()[name] for name in ("watched_from", "settled_at")}
        return record | {
            "caveats": json.dumps([self.phase_error.caveat] if self.phase_error and self.phase_error.caveat else [])
        }

    def finish_at(self, time: float, angles: tuple[Array, Array] | None = None) -> None:
        """Take the last, shorter step, and end on these `angles` if they are known better.

        A checkpoint must come before it, so that an extended run keeps its even steps.
        """
        state, motion = self._stepper.lone_step(self._kicked(time - self.time), self.motion, time - self.time)
        self._arrive(State(*angles, state.position, state.orientation) if angles else state, motion)
        self._count(None, time)

    def _count(self, step: int | None, time: float) -> None:
        state, motion = self.state, self.motion
        parts = state.psi1, state.psi2, state.orientation, motion.velocity, motion.angular_velocity
        self.tally.observe(step, time, parts, motion.dissipation)

    def _arrive(self, state: State, motion: Solution) -> None:
        self.state, self.motion = self._system.team.agreed(state), motion
        lowest, a = motion.clearance.min(initial=np.inf), self._system.ciliate.segment_radius
        self._lowest_height = min(self._lowest_height, lowest)
        if lowest >= a and not self._any_touching:
            return
        touched, self._touching, self._any_touching = self._touching, motion.clearance < a, lowest < a
        new = np.flatnonzero(self._touching > touched)
        if len(new) and not self._contacts and self._system.team.rank == 0:
            log.warning(
                f"cilium {new[0] + 1} touched the surface at t = {self.time:.2f} T."
                " The run goes on, and counts such contacts; a stiffer spring, or cilia.steric, avoids them"
            )
        self._contacts += len(new)

    def frame(self, time: float) -> dict[str, Any]:
        contacts = {"lowest_height": self._lowest_height, "contacts": self._contacts}
        motion = {name: value for name, value in vars(self.motion).items() if name != "_probe"}
        return {**vars(self.state), **motion, **contacts, "time": time}

    def checkpoint(self) -> Checkpoint:
        guesses = self._system.guesses
        common = self.frame(self.time) | {
            "step": self.step,
            "frames": self.frames,
            "stepper_memory": self._stepper.memory,
            "guess_count": guesses.count,
            "guess_order": self._system.engine.order_digest,
            "unchecked": dataclasses.astuple(self._system.checks),
            "guess_features": guesses.features[: guesses.count],
        }
        for prefix, part in (("settling_", self.settling), ("phase_error_", self.phase_error), ("tally_", self.tally)):
            common |= {prefix + name: values for name, values in (part.record() if part else {}).items()}
        return Checkpoint(common, {name: part[: guesses.count].swapaxes(0, 1) for name, part in self._guess_parts()})

    def _guess_parts(self) -> Iterator[tuple[str, Array]]:
        """Views (slots, rows, ·) of the remembered guesses."""
        velocities, first = self._system.guesses.velocities, 0
        for name, (rows, width) in self._system.engine.guess_parts.items():
            yield name, velocities[:, first : first + rows * width].reshape(len(velocities), rows, width)
            first += rows * width

    def restore(self, checkpoint: Checkpoint) -> None:
        common, guesses = checkpoint.common, self._system.guesses
        self.state = State(**{field.name: common[field.name] for field in dataclasses.fields(State)})
        self.motion = Solution(**{field.name: common[field.name] for field in dataclasses.fields(Solution)[:-1]})
        self.step, self._stepper.memory = int(common["step"]), common["stepper_memory"]
        self._lowest_height, self._contacts = float(common["lowest_height"]), int(common["contacts"])
        self._touching = self.motion.clearance < self._system.ciliate.segment_radius
        self._any_touching = bool(self._touching.any())
        self._watch(common)
        if self.phase_error and (record := _part(common, "phase_error_")):
            self.phase_error.restore(record)
        if tally := _part(common, "tally_"):
            self.tally.restore(self.step, tally)
        else:
            self._count(self.step, self.time)
        guesses.count, self._system.checks = 0, Checks()
        # Guesses only save time, so they are left behind unless they are known to be in this engine's order.
        if common.get("guess_order") == self._system.engine.order_digest:
            features = common["guess_features"]
            guesses.count, self._system.checks = int(common["guess_count"]), Checks(*map(int, common["unchecked"]))
            guesses.features[: len(features)] = features
            for name, part in self._guess_parts():
                part[: len(features)] = checkpoint.shares[name].swapaxes(0, 1)


def _part(stored: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in stored.items() if name.startswith(prefix)}
