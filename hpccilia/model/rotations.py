"""Unit quaternions (q₀, q₁, q₂, q₃), scalar first, that turn the body frame into the laboratory's."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel


@kernel
def rotation_matrix(quaternion: Array) -> Array:
    """R(q), (3, 3). The quaternion need not have unit length."""
    matrix = np.empty((3, 3))
    fill_rotation(quaternion, matrix)
    return matrix


@inlined
def fill_rotation(quaternion: Array, matrix: Array) -> None:
    """`rotation_matrix`, into `matrix`."""
    w, x, y, z = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    rows = (
        (w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z),
    )
    for i in range(3):
        for j in range(3):
            matrix[i, j] = rows[i][j] / (w * w + x * x + y * y + z * z)


def product(p: list[float], q: list[float]) -> Array:
    """p • q."""
    return np.array(
        [
            p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
            p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
            p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
            p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
        ]
    )


def turned(quaternion: Array, theta: Array) -> Array:
    """exp(θ) • q, where exp(θ) = (cos(|θ|/2), sin(|θ|/2) θ/|θ|)."""
    angle = np.linalg.norm(theta)
    return product([np.cos(angle / 2), *(0.5 * np.sinc(angle / (2 * np.pi)) * theta)], quaternion.tolist())


def inverse_dexp(theta: Array, omega: Array) -> Array:
    """dexp⁻¹_θ(Ω) = Ω − θ × Ω/2 + c θ × (θ × Ω), with c = (1 − (|θ|/2) cot(|θ|/2))/|θ|² → 1/12."""
    angle = np.linalg.norm(theta)
    c = 1 / 12 + angle**2 / 720 if angle < 1e-2 else (1 - angle / 2 / np.tan(angle / 2)) / angle**2
    cross = np.cross(theta, omega)
    return omega - cross / 2 + c * np.cross(theta, cross)
