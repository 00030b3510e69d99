"""The generalised forces that drive a cilium, and its torsional spring."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.beat import even_phases
from hpccilia.model.filament import Filament
from hpccilia.model.greens import between_cilia
from hpccilia.model.periodic import TABLE_PHASES, cubics_at, periodic_cubics
from hpccilia.native.jit import inlined

OMEGA0 = 2 * np.pi
WALL_BASE_HEIGHT = 1.3  # of the first segment, in a
HARDENING_ANGLE = 0.78


class Forcing:
    """Q₁(ψ₁) and Q₂(ψ₁), in ηL³/T: what drives a lone cilium on a wall at ω₁ = ω₀ with ψ₂ = 0.

    Qᵢ = Kᵢᵀ M⁻¹ K₁ ω₀, where M is the Rotne–Prager mobility above a wall, K₁ = ∂x/∂ψ₁ and K₂ = ∂x/∂ψ₂. They are
    tabulated at 1000 phases and joined by a periodic cubic spline. `height` is of its base, in L; by default 1.3 a.
    """

    def __init__(self, filament: Filament, height: float | None = None) -> None:
        height = height or WALL_BASE_HEIGHT * filament.segment_radius
        batches = np.array_split(even_phases(TABLE_PHASES), min(max(1, filament.segments**2 // 40), TABLE_PHASES))
        resistance = np.concatenate([_resistance(filament, height, batch) for batch in batches])
        self._cubics = periodic_cubics(OMEGA0 * resistance[:, :, 0])
        self._response = periodic_cubics(np.linalg.inv(resistance)[:, :, 1])

    def __call__(self, psi1: Array) -> Array:
        """(Q₁, Q₂) at each phase, (M, 2)."""
        return cubics_at(self._cubics, psi1)

    def spring_response(self, psi1: Array) -> Array:
        """∂(ω₁, ω₂)/∂Q₂ of a lone cilium at each phase, (M, 2)."""
        return cubics_at(self._response, psi1)

    def relaxation_rate(self, stiffness: float) -> float:
        """The fastest rate, in 1/T, at which the linear spring restores ψ₂."""
        return float(stiffness * OMEGA0 * self.spring_response(even_phases(TABLE_PHASES))[:, 1].max())


def _resistance(filament: Filament, base_height: float, phases: Array) -> Array:
    """Kᵀ M⁻¹ K at each phase, (phases, 2, 2). The beat is planar, so M is needed in its plane only."""
    a, segments = filament.segment_radius, filament.segments
    shape, motion = np.split(filament.pose(phases).swapaxes(1, 2), 2, axis=2)
    height = np.maximum(shape[..., 1] + base_height, a)
    points = np.stack([shape[..., 0], height], axis=-1)
    separation = points[:, :, None] - points[:, None]
    along, rise = separation[..., 0], separation[..., 1]
    c0, ss, sn, ns, nn = between_cilia(along**2 + rise**2, rise, height[:, :, None], height[:, None], 0.0, a)
    mobility = np.block(
        [
            [c0 + ss * along**2, along * (ss * rise + sn)],
            [along * (ss * rise + ns), c0 + rise * (ss * rise + sn + ns) + nn],
        ]
    ) / (8 * np.pi)
    modes = np.stack([motion, shape[..., ::-1] * [1, -1]], axis=-1)
    modes = modes.transpose(0, 2, 1, 3).reshape(len(phases), 2 * segments, 2)
    return modes.transpose(0, 2, 1) @ np.linalg.solve(mobility, modes)


@inlined
def spring_force(psi2: Array, stiffness: float, hardening: bool) -> Array:
    """Q_k = −k ω₀ ψ₂, in ηL³/T. Hardening multiplies it by [1 + (ψ₂/c)² exp(|ψ₂| − c)]/2 beyond c = 0.78."""
    force = -stiffness * OMEGA0 * psi2
    if hardening:
        angle = np.maximum(np.abs(psi2), HARDENING_ANGLE)
        force *= (1 + (angle / HARDENING_ANGLE) ** 2 * np.exp(angle - HARDENING_ANGLE)) / 2
    return force
