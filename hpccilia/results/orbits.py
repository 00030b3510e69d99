"""Orbits and branches as people read them."""

import numpy as np

from hpccilia.analysis.floquet import Orbit, Point, crossings

_HOW = {
    "fold": "a real multiplier crosses +1, and the branch folds back",
    "branch point": "a real multiplier crosses +1, and the branch goes on: another meets it here",
    "period doubling": "a real multiplier crosses −1, so the period doubles",
    "torus": "a complex pair crosses at ±{angle:.3g} rad (Neimark–Sacker): a modulation every {beats:.3g} beats",
}


def _complex(value: complex) -> str:
    return f"{value.real:.5f}" + f" {'+−'[int(value.imag < 0)]} {abs(value.imag):.5f} i" * bool(value.imag)


def orbit_rows(orbit: Orbit) -> list[tuple[str, str]]:
    rows = [
        ("period", f"{orbit.period:.6f} T"),
        ("residual", f"{orbit.residual:.1e} rad rms"),
        ("stability", "stable" if orbit.stable else "unstable"),
        ("trivial multiplier", f"{orbit.trivial_error:.1e} from 1"),
    ]
    for rank, (value, error) in enumerate(zip(orbit.multipliers, orbit.errors), start=1):
        rows.append((f"multiplier {rank}", f"{_complex(value)}, of modulus {abs(value):.5f} ± {error:.0e}"))
    return rows


def branch_rows(key: str, points: list[Point]) -> list[list[str]]:
    rows = [[key, "period", "residual", "stable", "largest multiplier", "error"]]
    for point in points:
        orbit = point.orbit
        figures = [f"{point.value:.6g}", f"{orbit.period:.6f}", f"{orbit.residual:.0e}"]
        rows.append(
            [*figures, "yes" if orbit.stable else "no", _complex(orbit.multipliers[0]), f"{orbit.errors[0]:.0e}"]
        )
    return rows


def crossing_lines(key: str, points: list[Point]) -> list[str]:
    lines = []
    for crossing in crossings(points):
        how = _HOW[crossing.kind].format(angle=crossing.angle, beats=2 * np.pi / (crossing.angle or 1))
        lines.append(f"At {key} = {crossing.value:.5g}, {how}; it goes {'outward' if crossing.outward else 'inward'}.")
    return lines or ["No multiplier crosses the unit circle."]
