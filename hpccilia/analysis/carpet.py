"""The modes of a carpet: the plane waves ψ₁ = ωt − 2π (m x / cell₁ + n y / cell₂) that fit its cell."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hpccilia.analysis.order import local_gradients
from hpccilia.analysis.waves import FEWEST_FOR_A_WAVE, SMOOTH, Wave, least_coherence, plane_wave, without_a_wave
from hpccilia.arrays import Array
from hpccilia.neighbours import Neighbours

_SHORTEST_WAVE = 1.45  # in spacings: the corner of a triangular lattice's Brillouin zone is at 1.5
_HIGHEST_MODE = 1024
_MOST_CILIA = 4096  # that are looked at: a sample of so many has amplitudes within about 0.01
_TIE = 1e-9


class ModeSpectrum(NamedTuple):
    """`amplitudes` (len(m), len(n)) are |mean of exp i(ψ₁ + k · x)|, which is 1 for a perfect wave."""

    m: Array
    n: Array
    amplitudes: Array
    cell: Array

    def strongest(self) -> tuple[int, int]:
        """A lattice cannot tell a wave from its aliases, so the longest of those that tie stands for them."""
        rows, columns = np.nonzero(self.amplitudes >= self.amplitudes.max() - _TIE)
        modes = np.column_stack([self.m[rows], self.n[columns]])
        sizes = np.linalg.norm(modes / self.cell, axis=1)
        m, n = modes[sizes <= sizes.min() * (1 + _TIE)][-1]
        return int(m), int(n)


def wave_vector(mode: tuple[int, int], cell: Array) -> Array:
    """k (2,), in rad/L. The wave travels along it."""
    return 2 * np.pi * np.divide(mode, cell)


def mode_spectrum(bases: Neighbours, cell: Array, phases: Array) -> ModeSpectrum:
    """Of `phases` (M,), up to the shortest waves that cilia so far apart can carry."""
    count = len(phases)
    spacing = min(np.sqrt(cell.prod() / count), bases.usual_spacing() if count > 1 else np.inf)
    highest = np.minimum(cell / (_SHORTEST_WAVE * spacing), _HIGHEST_MODE).astype(int)
    m, n = (np.arange(-most, most + 1) for most in highest)
    sample = np.random.default_rng(0).permutation(count)[:_MOST_CILIA]
    x, y = (2 * np.pi * bases.points[sample, :2] / cell).T
    sums = np.exp(1j * (phases[sample] + m[:, None] * x)) @ np.exp(1j * y[:, None] * n)
    return ModeSpectrum(m, n, np.abs(sums) / len(sample), cell)


def carpet_wave(bases: Neighbours, cell: Array, phases: Array, stroke: Array) -> Wave:
    """The wave in `phases` (M,). `stroke` (3,) is the effective stroke's direction."""
    spectrum = mode_spectrum(bases, cell, phases)
    if spectrum.amplitudes.max() < least_coherence(len(phases)):
        is_smooth = len(phases) >= FEWEST_FOR_A_WAVE and local_gradients(bases, phases)[1] >= SMOOTH
        return Wave("patterned" if is_smooth else "disordered")
    mode = spectrum.strongest()
    wave = plane_wave(np.append(wave_vector(mode, cell), 0), stroke) if any(mode) else without_a_wave(phases)
    return dataclasses.replace(wave, mode=list(mode))
