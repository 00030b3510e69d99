"""The Fourier multiplier that makes a convolution on the padded block equal the Stokes solve in the whole domain.

The forces fill a small block, so the solve needs the grid's Green's function only at offsets within that block: a
Toeplitz product, which embeds in a grid twice as wide. Each Gaussian of the kernel is a product of factors along the
three axes, and so is the window. The Green's function is therefore built from one-dimensional sums, and the box's own
grid never exists.
"""

from typing import Any

import numpy as np
from scipy.special import roots_legendre

from hpccilia.arrays import Array
from hpccilia.engines.fcm.kernel import Mixture
from hpccilia.engines.fcm.plan import Plan
from hpccilia.engines.fcm.window import Window
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, load, load_doubled, store
from hpccilia.native.vectors import Vector


def build_multiplier(
    smooth: Mixture, window: Window, plan: Plan, box: float | None, region: tuple[slice, slice], dtype: Any
) -> Array:
    """The entries xx, yy, zz, xy, xz, yz on this rank's wavenumbers, (ky, 6, kx · kz), with the FFT's normalisation."""
    samples = _samples(smooth.times, window, plan.spacing, max(plan.padded) // 2 + 1, box)
    x, y, z = (_spectra(samples, size) for size in plan.padded)
    x = x.transpose(0, 2, 1) * (smooth.weights / np.prod(plan.padded))
    x, y, z = map(np.ascontiguousarray, (x, y[..., region[0]], z[..., region[1]]))  # or the BLAS is not used
    multiplier = np.empty((y.shape[2], 6, x.shape[1] * z.shape[2]), dtype)
    for j, row in enumerate(multiplier):
        xx, yy, zz, xy, xz, yz = (
            ((x[p] * y[q, :, j]) @ z[r]).ravel()
            for p, q, r in ((2, 0, 0), (0, 2, 0), (0, 0, 2), (1, 1, 0), (1, 0, 1), (0, 1, 1))
        )
        row[:] = yy + zz, xx + zz, xx + yy, -xy, -xz, -yz
    return multiplier


def _samples(times: Array, window: Window, spacing: float, count: int, box: float | None) -> Array:
    """(1/2π) ∫ kᵈ exp(−τk²)/Ŵ² cos(kx) dk over the grid's band (sin for d = 1) at x = 0, h, 2h, …: (3, times, count).

    In a periodic box the integral is the sum over k = 2πn/H. The factor k² I − k kᵀ drops k = 0 by itself.
    """
    samples = np.empty((3, len(times), count))
    nodes, node_weights = roots_legendre(2 * count + 32)
    for index, time in enumerate(times):
        highest = min(np.pi / spacing, np.sqrt(40 / time))
        if box is None:
            k, weights = highest * (nodes + 1) / 2, highest * node_weights / (2 * np.pi)
        else:
            k = np.arange(0, highest * (1 - 1e-9), 2 * np.pi / box)
            weights = np.where(k == 0, 1, 2) / box
        weights = weights * np.exp(-time * k**2) / window.transform(k * spacing) ** 2
        angles = np.outer(k * spacing, np.arange(count))
        samples[0::2, index] = [weights, weights * k**2] @ np.cos(angles)
        samples[1, index] = (weights * k) @ np.sin(angles)
    return samples


def _spectra(samples: Array, size: int) -> Array:
    """The real spectra of the samples, continued evenly (d = 0, 2) or oddly (d = 1) round a circle of `size` nodes."""
    offsets = np.rint(np.fft.fftfreq(size) * size).astype(int)
    circle = samples[..., np.abs(offsets)].astype(complex)
    circle[1] *= 1j * np.sign(offsets)
    return np.fft.fft(circle).real


@kernel
def multiply(entries: Array, spectrum: Array) -> None:
    """Apply the symmetric matrices `entries` (6, n) to `spectrum` (3, 2n), whose real and imaginary parts alternate."""
    whole = entries.shape[1] - entries.shape[1] % (WIDTH // 2)
    for i in range(0, whole, WIDTH // 2):
        diagonal = load_doubled(entries, (0, i)), load_doubled(entries, (1, i)), load_doubled(entries, (2, i))
        others = load_doubled(entries, (3, i)), load_doubled(entries, (4, i)), load_doubled(entries, (5, i))
        values = load(spectrum, (0, 2 * i)), load(spectrum, (1, 2 * i)), load(spectrum, (2, 2 * i))
        for axis, value in enumerate(_times(diagonal, others, values)):
            store(spectrum, (axis, 2 * i), value)
    for k in range(2 * whole, spectrum.shape[1]):
        xx, yy, zz, xy, xz, yz = entries[:, k // 2]
        last = spectrum[0, k], spectrum[1, k], spectrum[2, k]
        spectrum[0, k], spectrum[1, k], spectrum[2, k] = _times((xx, yy, zz), (xy, xz, yz), last)


@inlined
def _times(diagonal: Vector, others: Vector, values: Vector) -> Vector:
    (xx, yy, zz), (xy, xz, yz), (x, y, z) = diagonal, others, values
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
