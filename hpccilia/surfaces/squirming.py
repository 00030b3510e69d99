"""The Stokes flow outside a bare body with a slipping surface, by the method of fundamental solutions."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.surfaces.body import Body

_RINGS, _DEPTH = 100, 3.0  # of Stokeslets, and how far inside they lie, in their spacings


def squirming_power(body: Body, amplitudes: tuple[float, ...], free: bool) -> float:
    """−∮ u · σ · n dS, with η = 1, for the slip modes Bₙ on a body that swims along its axis or is held.

    Rings of Stokeslets just inside the surface are fitted to the slip, and to a unit translation, by least squares.
    """
    rings = max(_RINGS, 3 * len(amplitudes))
    polar = (np.arange(2 * rings) + 0.5) * np.pi / (2 * rings)
    points, under = body.at(polar, 0.0), body.at(polar.reshape(-1, 2).mean(axis=1), 0.0)
    normals, inward = body.locate(points)[1], -body.locate(under)[1]
    depths = np.full(rings, _DEPTH * body.meridian_length / rings)
    for _ in range(20):  # where the body is thin or sharp, they must lie shallower
        sources = under + depths[:, None] * inward
        depths[(-body.locate(sources)[0] < 0.9 * depths) | (sources[:, 0] < 0.1 * under[:, 0])] *= 0.8
    velocities, tractions = _from_rings(
        points, normals, sources, int(min(6 * np.pi * (sources[:, 0] / depths).max(), 2000))
    )
    motions = np.stack([body.slip(points, amplitudes)[:, ::2].ravel(), np.tile([0.0, 1.0], len(points))], axis=1)
    weights = np.repeat(2 * np.pi * points[:, 0] * body.meridian_length / len(points), 2)
    strengths = np.linalg.lstsq(velocities, motions, rcond=1e-10)[0]
    resistance = -(weights[:, None] * motions).T @ tractions @ strengths
    return float(resistance[0, 0] - free * resistance[0, 1] * resistance[1, 0] / resistance[1, 1])


def _from_rings(points: Array, normals: Array, sources: Array, count: int) -> tuple[Array, Array]:
    """The velocity and traction (2n, 2k), away from the axis and along it, at points (n, 3) of the plane y = 0, from
    rings through the sources (k, 3) that push either way:

        8π u = f/r + (f · r) r/r³,    4π σ · n = −3 (f · r)(n · r) r/r⁵.
    """
    velocities, tractions = np.zeros((2, len(points), 2, len(sources), 2))
    for azimuth in (np.arange(count) + 0.5) * np.pi / count:
        outward = np.array([np.cos(azimuth), np.sin(azimuth), 0])
        forces = np.array([outward, [0, 0, 1]])
        r = points[:, None] - (sources[:, :1] * outward + sources * [0, 0, 1])
        inverse = 1 / np.linalg.norm(r, axis=2)[:, None, :, None]
        dyad = r[..., ::2].swapaxes(1, 2)[..., None] * (r @ forces.T)[:, None] * inverse**3
        velocities += (forces[:, ::2].T[:, None] * inverse + dyad) / (8 * np.pi)
        tractions -= 3 / (4 * np.pi) * dyad * inverse**2 * (r * normals[:, None]).sum(axis=2)[:, None, :, None]
    return velocities.reshape(2 * len(points), -1), tractions.reshape(2 * len(points), -1)
