"""A beat laid out in segments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.beat import Beat, even_phases, segment_radius
from hpccilia.model.periodic import TABLE_PHASES, locate, periodic_cubics
from hpccilia.native.jit import kernel

_PANELS, _NEWTON_STEPS = 64, 4


@dataclass(frozen=True, eq=False)
class Filament:
    """N segments at ξ(sₙ, ψ₁), where sₙ = (n − 1)/(N − 1).

    With `by_arclength`, that fraction is of the current arclength instead, so sₙ depends on ψ₁. The mode k₁ is ∂ξ/∂ψ₁
    at fixed s either way.
    """

    beat: Beat
    segments: int
    by_arclength: bool = False

    @cached_property
    def segment_radius(self) -> float:
        return segment_radius(self.segments)

    @cached_property
    def _places(self) -> Array:
        """sₙ(ψ₁) as periodic cubics, (intervals, 4, N)."""
        fractions = np.linspace(0, 1, self.segments)
        if not self.by_arclength:
            return np.outer([0, 0, 0, 1], fractions)[None]
        return periodic_cubics(equal_arclength(self.beat, fractions, even_phases(TABLE_PHASES)))

    def pose(self, psi1: Array) -> Array:
        """ξ₁, ξ₂, ∂ξ₁/∂ψ₁ and ∂ξ₂/∂ψ₁ of the segments at each phase, in L: (phases, 4, N)."""
        return _pose(self.beat.cosines, self.beat.sines, self._places, np.ascontiguousarray(psi1, float))


def equal_arclength(beat: Beat, fractions: Array, phases: Array) -> Array:
    """The s (phases, fractions) at which ∫₀ˢ |∂ξ/∂s| ds is each fraction of the whole length.

    Gauss quadrature on panels brackets each, and Newton's method finds it within its panel.
    """
    nodes, weights = np.polynomial.legendre.leggauss(4)
    powers = np.arange(1, beat.cosines.shape[1] + 1)
    tangents = (beat.by_power(phases) * powers[:, None]).transpose(1, 2, 0)

    def stretch(s: Array) -> Array:
        return np.linalg.norm(np.polynomial.polynomial.polyval(s, tangents[..., None], tensor=False), axis=0)

    def length(start: Array, end: Array) -> Array:
        return (end - start) / 2 * sum(w * stretch(start + (end - start) * (x + 1) / 2) for x, w in zip(nodes, weights))

    edges = np.linspace(0, 1, _PANELS + 1)
    reached = np.pad(np.cumsum(length(edges[:-1], edges[1:]), axis=1), ((0, 0), (1, 0)))
    wanted = fractions * reached[:, -1:]
    s = np.array([np.interp(targets, lengths, edges) for targets, lengths in zip(wanted, reached)])
    panel = np.minimum((s * _PANELS).astype(int), _PANELS - 1)
    remaining = wanted - np.take_along_axis(reached, panel, axis=1)
    for _ in range(_NEWTON_STEPS):
        step = (remaining - length(edges[panel], s)) / np.maximum(stretch(s), 1e-3)
        s = np.clip(s + step, edges[panel], edges[panel + 1])
    return s


@kernel
def _pose(cosines: Array, sines: Array, places: Array, psi1: Array) -> Array:
    _, powers, harmonics = cosines.shape
    posed = np.zeros((len(psi1), 4, places.shape[2]))
    by_power, s = np.empty((4, powers)), np.empty(places.shape[2])
    for m in range(len(psi1)):
        by_power[:] = 0
        turn, wave = np.exp(1j * psi1[m]), 1 + 0j
        for n in range(harmonics):
            for i in range(2):
                for p in range(powers):
                    by_power[i, p] += cosines[i, p, n] * wave.real + sines[i, p, n] * wave.imag
                    by_power[2 + i, p] += n * (sines[i, p, n] * wave.real - cosines[i, p, n] * wave.imag)
            wave *= turn
        interval, x = locate(psi1[m], len(places))
        cubic = places[interval]
        for n in range(len(s)):
            s[n] = ((cubic[0, n] * x + cubic[1, n]) * x + cubic[2, n]) * x + cubic[3, n]
        for row in range(4):
            values = posed[m, row]
            for p in range(powers - 1, -1, -1):
                for n in range(len(s)):
                    values[n] = (values[n] + by_power[row, p]) * s[n]
    return posed
