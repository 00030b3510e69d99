"""A grid kernel that needs a shorter cut-off than fast FCM's own, for the same error.

A Gaussian is not the best compromise between a short reach and a narrow spectrum. Terms of `Mixture`'s form die away
in real space, so any may be added to the grid kernel without changing its far field. Their weights minimise the two
errors together, which by Parseval's theorem have one scale:

    ∫ ‖S − smooth‖² over r > R_c   +   ∫ ‖smooth‖² × (the share that the grid loses)² over k.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.fcm.kernel import Mixture, mixture
from hpccilia.engines.fcm.plan import Plan
from hpccilia.engines.fcm.window import Window
from hpccilia.surfaces.placement import spiral

_TIMES = np.geomspace(0.6, 1.8, 8)  # of the added terms, in Σ²
_BEYOND, _WAVENUMBERS = np.linspace(0.02, 8, 160), np.linspace(0.02, 9, 180)  # in h and 1/h


def grid_kernel(sigma: float, plan: Plan, window: Window, extent: float, accuracy: float) -> Mixture:
    """`extent` and `accuracy` are as for `mixture`."""
    h = plan.spacing
    r, k, lost = plan.cutoff + h * _BEYOND, _WAVENUMBERS / h, _lost_share(window)

    def errors(kernel: Mixture, less: Array | float = 0.0) -> Array:
        first, second = (kernel.radial(r * r) - less).T
        in_space = np.array([np.sqrt(2) * first, first + second * r * r]) * r * np.sqrt(4 * np.pi * (r[1] - r[0]))
        in_waves = np.exp(-np.outer(k * k, kernel.times)) @ kernel.weights * k**3 * lost * np.sqrt(k[1] - k[0]) / np.pi
        return np.append(in_space, in_waves)

    # Both to full accuracy, so that the fit does not chase the quadrature's error.
    smooth, exact = (mixture(sigma, width, r[-1], 1e-15) for width in (plan.width, sigma))
    times = plan.width**2 * _TIMES
    columns = np.array([errors(Mixture(np.array([time]), np.ones(1))) for time in times]).T
    sizes = np.linalg.norm(columns, axis=0)
    weights = np.linalg.lstsq(columns / sizes, -errors(smooth, exact.radial(r * r)), rcond=1e-11)[0] / sizes
    smooth = mixture(sigma, plan.width, extent, accuracy)
    return Mixture(np.append(smooth.times, times), np.append(smooth.weights, weights))


def _lost_share(window: Window) -> Array:
    """The rms over directions, at each wavenumber: all outside the grid's band, and within it the window's aliases."""
    waves = _WAVENUMBERS[:, None, None] * np.abs(spiral(300))
    inside, waves = (waves < np.pi).all(axis=2), np.minimum(waves, np.pi)
    aliases = sum((window.transform(2 * np.pi * turns - waves) / window.transform(waves)) ** 2 for turns in (1, -1, 2))
    return np.sqrt(np.where(inside, 2 * np.sum(aliases, axis=2), 1).mean(axis=1))
