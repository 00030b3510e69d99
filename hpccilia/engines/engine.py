"""What the rest of the code may ask of a mobility engine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from hpccilia.arrays import Array
from hpccilia.engines.inverses import Inverse
from hpccilia.engines.partition import Partition
from hpccilia.model.ciliate import Shape
from hpccilia.stopwatch import Stopwatch
from hpccilia.surfaces.surface import Surface


@dataclass(frozen=True)
class FlowSettings:
    """How the flow is solved for. `box` is the side of a periodic cube in L, or None for an unbounded fluid."""

    engine: "type[Engine]"
    box: float | None
    tolerance: float
    diagonal: bool  # the paper's preconditioner, in place of the engine's own
    max_iterations: int


@dataclass(frozen=True)
class Cost:
    """Fits to the measurements in docs/performance.md. They hold to about a factor of two."""

    seconds: float  # of one solve, on one 2 GHz core
    memory: float  # in bytes, which the ranks share between them
    ranks: float  # that would still spend most of their time computing


class Engine(ABC):
    """The mobility M of a ciliate's points, in the body frame, with η = 1. Each rank passes its own points.

    With body motion U = (V, Ω), the points' velocities satisfy M f = (their own motion) + B U, and the force and torque
    that the ciliate puts on the fluid are Bᵀ f + body_drag · U.
    """

    takes: ClassVar[type[Surface]]  # the kind of surface that it can stand cilia on
    has_shell: ClassVar[bool]  # of blobs, which can also slip
    can_be_periodic: ClassVar[bool] = False
    rough_error: ClassVar[float] = 0.0  # a bound on the relative error of a rough product
    residual_share: ClassVar[float] = 1.0  # of the tolerance, at which a solve stops

    body_drag: Array  # (6,)

    def __init__(self, partition: Partition, flow: FlowSettings, choices: dict[str, Any], clock: Stopwatch) -> None:
        """`choices` is what the engine chose for itself, and is given back to it on resuming. At first it is empty."""
        self._partition, self._flow, self.choices, self._clock = partition, flow, choices, clock

    @classmethod
    @abstractmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost: ...

    @abstractmethod
    def move(self, shape: Shape) -> None:
        """Take a new configuration."""

    @abstractmethod
    def apply(self, forces: Array, rough: bool = False) -> Array:
        """M f, (n, 3). A rough product may be cheaper."""

    @abstractmethod
    def rigid_modes(self, shape: Shape) -> Array:
        """Bᵀ, (6, 3n)."""

    @abstractmethod
    def inverse(self) -> Inverse:
        """Its part of the preconditioner."""

    @abstractmethod
    def probe(self, targets: Array, shape: Shape, forces: Array, body: Array) -> Array:
        """The laboratory's velocity at targets (n, 3), both along the body's axes, when it moves at U (6,).

        It is called on one rank, which holds all the forces.
        """
