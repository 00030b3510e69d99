"""The generalised forces that drive a cilium, and its torsional spring."""

import numpy as np
from scipy.interpolate import CubicSpline

from hpccilia.arrays import Array
from hpccilia.model.beat import Beat, even_phases, segment_radius
from hpccilia.model.greens import between_cilia
from hpccilia.native.jit import inlined, kernel

OMEGA0 = 2 * np.pi
WALL_BASE_HEIGHT = 1.3  # of the first segment, in a
HARDENING_ANGLE = 0.78
TABLE_PHASES = 1000


class Forcing:
    """Q₁(ψ₁) and Q₂(ψ₁), in ηL³/T: what drives a lone cilium on a wall at ω₁ = ω₀ with ψ₂ = 0.

    Qᵢ = Kᵢᵀ M⁻¹ K₁ ω₀, where M is the Rotne–Prager mobility above a wall, K₁ = ∂x/∂ψ₁ and K₂ = ∂x/∂ψ₂. They are
    tabulated at 1000 phases and joined by a periodic cubic spline.
    """

    def __init__(self, beat: Beat, segments: int) -> None:
        phases = even_phases(TABLE_PHASES)
        batches = np.array_split(phases, max(1, segments**2 // 40))
        resistance = np.concatenate([_resistance(beat, segments, batch) for batch in batches])
        self._cubics = np.ascontiguousarray(_periodic_spline(phases, OMEGA0 * resistance[:, :, 0]).c)
        self._response = _periodic_spline(phases, np.linalg.inv(resistance)[:, :, 1])

    def __call__(self, psi1: Array) -> Array:
        """(Q₁, Q₂) at each phase, (M, 2)."""
        return self.with_spring(psi1, np.zeros(len(psi1)), 0.0, False)

    def with_spring(self, psi1: Array, psi2: Array, stiffness: float, hardening: bool) -> Array:
        """(Q₁, Q₂ + Q_k) of each cilium, (M, 2)."""
        return _evaluate(self._cubics, psi1, psi2, stiffness, hardening)

    def spring_response(self, psi1: Array) -> Array:
        """∂(ω₁, ω₂)/∂Q₂ of a lone cilium at each phase, (M, 2)."""
        return self._response(psi1)

    def relaxation_rate(self, stiffness: float) -> float:
        """The fastest rate, in 1/T, at which the linear spring restores ψ₂."""
        return float(stiffness * OMEGA0 * self.spring_response(even_phases(TABLE_PHASES))[:, 1].max())


def _periodic_spline(phases: Array, values: Array) -> CubicSpline:
    return CubicSpline(np.append(phases, 2 * np.pi), np.concatenate([values, values[:1]]), bc_type="periodic")


def _resistance(beat: Beat, segments: int, phases: Array) -> Array:
    """Kᵀ M⁻¹ K at each phase, (phases, 2, 2). The beat is planar, so M is needed in its plane only."""
    a = segment_radius(segments)
    s = np.linspace(0, 1, segments)
    shape = beat.shape(s, phases)
    height = np.maximum(shape[..., 1] + WALL_BASE_HEIGHT * a, a)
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
    modes = np.stack([beat.shape(s, phases, dpsi=1), shape[..., ::-1] * [1, -1]], axis=-1)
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


@kernel
def _evaluate(cubics: Array, psi1: Array, psi2: Array, stiffness: float, hardening: bool) -> Array:
    """SciPy's own evaluation of the spline costs as much as a tenth of a small system's solve."""
    forces, step = np.empty((len(psi1), 2)), 2 * np.pi / TABLE_PHASES
    for m in range(len(psi1)):
        intervals = np.floor(psi1[m] / step)
        i, x = int(intervals % TABLE_PHASES), psi1[m] - intervals * step
        for q in range(2):
            forces[m, q] = ((cubics[0, i, q] * x + cubics[1, i, q]) * x + cubics[2, i, q]) * x + cubics[3, i, q]
        forces[m, 1] += spring_force(psi2[m], stiffness, hardening)
    return forces
