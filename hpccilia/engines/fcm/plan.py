"""Fast FCM's grid, kernel width, window and cut-off, chosen from the tolerance and a cost model."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.engines.fcm.kernel import gaussian_width
from hpccilia.native.lanes import WIDTH

# Sizes that FFTW's planner handles well without measuring.
_FAST_SIZES = sorted(
    odd << shift for odd in (1, 3, 5, 7, 9, 15) for shift in range(2, 11) if 16 <= odd << shift <= 2048
)
# Nanoseconds for one node of the padded grid, and for one near pair. Only their ratio matters.
NODE_COST = 30.0
PAIR_COST = 2.5


@dataclass(frozen=True)
class Plan:
    """The block of nodes that the points touch, the padded grid round it, and the lengths h, Σ and R_c."""

    block: tuple[int, int, int]
    padded: tuple[int, int, int]
    spacing: float
    width: float
    cutoff: float
    support: int

    def record(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Plan":
        fields: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in record.items()
        }
        return cls(**fields)


def accuracy_settings(tolerance: float) -> tuple[float, float, int]:
    """Σ/h, R_c/Σ and the window's support.

    The sharpened kernel's error falls about as exp(−2.1 R_c/h), and the window's aliasing as exp(−2.2 w). The constants
    are fitted so that random and uniform forces, on shells and in clouds, meet the tolerance with room to spare.
    """
    digits = np.log(1 / tolerance)
    width = (0.82 + 0.004 * digits) * np.sqrt(1.22 * digits - 0.3) / np.pi
    return float(width), float((0.5 + 0.35 * digits + 0.006 * digits**2) / width), int(np.ceil(digits / 2.15 + 1.2))


def choose_plan(points: Array, extent: Array, radius: float, tolerance: float, box: float | None) -> Plan:
    """The cheapest plan for points like these (n, 3) within a region of size `extent` (3,).

    It depends on neither the machine nor the rank count, so that results do not either.
    """
    width_ratio, cutoff_ratio, support = accuracy_settings(tolerance)
    sigma = gaussian_width(radius)
    extent = np.maximum(extent, sigma)
    tree = cKDTree(points)
    probes = points[:: len(points) // 200 + 1]
    # A whole tile of targets meets every source that is within the cut-off of any of them.
    tile_radius = float(np.median(tree.query(probes, [min(WIDTH // 2, len(points))])[0]))
    # The error estimates assume that a box holds many of the kernel's modes.
    coarsest = np.inf if box is None else box / (3 * cutoff_ratio * width_ratio)
    best, best_cost = None, np.inf
    for size in (size for size in _FAST_SIZES if size // 2 > support + 1):
        # Finer than this, the grid would resolve the particles themselves.
        spacing = max(min(extent.max() / (size // 2 - support) * (1 + 1e-9), coarsest), sigma / width_ratio)
        block = [int(length / spacing) + support + 1 for length in extent]
        padded = [next(fast for fast in _FAST_SIZES if fast >= 2 * nodes) for nodes in block]
        if best and NODE_COST * np.prod(padded) > best_cost:
            break
        cutoff = cutoff_ratio * width_ratio * spacing
        neighbours = tree.query_ball_point(probes, cutoff + tile_radius, return_length=True).mean()
        cost = NODE_COST * np.prod(padded) + PAIR_COST * len(points) * neighbours
        if cost < best_cost:
            lengths = {"spacing": float(spacing), "width": float(width_ratio * spacing), "cutoff": float(cutoff)}
            best, best_cost = Plan.from_record({"block": block, "padded": padded, "support": support} | lengths), cost
    assert best
    return best
