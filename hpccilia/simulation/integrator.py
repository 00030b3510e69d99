"""A run in progress: everything that a checkpoint holds, and how it advances."""

import dataclasses
import logging
from typing import Any

import numpy as np

from hpccilia.model.ciliate import State
from hpccilia.solver.solution import Solution
from hpccilia.solver.system import System
from hpccilia.stepping.schemes import make_stepper
from hpccilia.storage.checkpoints import Checkpoint

log = logging.getLogger("hpccilia")


class Integrator:
    """Steps of 1/steps_per_period from t = 0. Call `begin` or `restore` first.

    A contact is a cilium coming within a of the surface. `lowest_height` and `contacts` cover every step so far.
    """

    state: State
    motion: Solution

    def __init__(self, system: System, scheme: str, steps_per_period: int, saves_per_period: int) -> None:
        self._system, self.steps_per_period = system, steps_per_period
        self._stepper = make_stepper(scheme, system.solve, system.ciliate, system.flow.tolerance)
        self._saves = min(saves_per_period, steps_per_period)
        self.step = 0
        self._lowest_height, self._contacts = np.inf, 0
        self._touching = np.zeros(len(system.ciliate.anchors), bool)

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

    def advance(self) -> None:
        arrival = self._stepper.step(self.state, self.motion, 1 / self.steps_per_period)
        self.step += 1
        self._arrive(*arrival)

    def finish_at(self, time: float) -> None:
        """Take the last, shorter step.

        A checkpoint must come before it, so that an extended run keeps its even steps.
        """
        self._arrive(*self._stepper.lone_step(self.state, self.motion, time - self.time))

    def _arrive(self, state: State, motion: Solution) -> None:
        self.state, self.motion = state, motion
        lowest, a = motion.clearance.min(initial=np.inf), self._system.ciliate.segment_radius
        self._lowest_height = min(self._lowest_height, lowest)
        touched, self._touching = self._touching, motion.clearance < a
        if lowest >= a:
            return
        new = np.flatnonzero(self._touching > touched)
        if len(new) and not self._contacts and self._system.partition.team.rank == 0:
            log.warning(
                f"cilium {new[0] + 1} touched the surface at t = {self.time:.2f} T."
                " The run goes on, and counts such contacts; a stiffer or hardening spring avoids them"
            )
        self._contacts += len(new)

    def frame(self, time: float) -> dict[str, Any]:
        contacts = {"lowest_height": self._lowest_height, "contacts": self._contacts}
        return {"time": time, **vars(self.state), **vars(self.motion), **contacts}

    def checkpoint(self) -> Checkpoint:
        guesses, unknowns = self._system.guesses, self._system.unknowns
        held = guesses.velocities[: guesses.count]
        common = self.frame(self.time) | {
            "step": self.step,
            "frames": self.frames,
            "stepper_memory": self._stepper.memory,
            "guess_count": guesses.count,
            "guess_features": guesses.features[: guesses.count],
        }
        cilia = held[:, unknowns.cilia].reshape(len(held), -1, 3 * self._system.ciliate.segments)
        blobs = held[:, unknowns.shell].reshape(len(held), -1, 3)
        return Checkpoint(common, {"guess_cilia": cilia.swapaxes(0, 1), "guess_blobs": blobs.swapaxes(0, 1)})

    def restore(self, checkpoint: Checkpoint) -> None:
        common, guesses = checkpoint.common, self._system.guesses
        self.state = State(**{field.name: common[field.name] for field in dataclasses.fields(State)})
        self.motion = Solution(**{field.name: common[field.name] for field in dataclasses.fields(Solution)})
        self.step, self._stepper.memory = int(common["step"]), common["stepper_memory"]
        self._lowest_height, self._contacts = float(common["lowest_height"]), int(common["contacts"])
        self._touching = self.motion.clearance < self._system.ciliate.segment_radius
        guesses.count = int(common["guess_count"])
        guesses.features[: guesses.count] = common["guess_features"]
        parts = [checkpoint.shares[name].swapaxes(0, 1) for name in ("guess_cilia", "guess_blobs")]
        guesses.velocities[: guesses.count] = np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)
