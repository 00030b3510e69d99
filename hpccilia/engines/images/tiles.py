"""The cilia in compact tiles of 16, the leaves of a tree of clusters. The bases never move, so it is fixed."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import BASE_ROWS
from hpccilia.model.ciliate import Ciliate
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count


class Tiles:
    """`order` (M,) lists the user's cilia tile by tile, and `cilia` (16 · count,) is that with its last repeated.

    anchors (M, 3): in that order. bases (count, BASE_ROWS, 16).
    spans (clusters, 2): each cluster's first tile, and the one after its last. The root is cluster 0.
    children (clusters, 2): −1 for a leaf.
    """

    def __init__(self, ciliate: Ciliate, order: Array, dtype: Any) -> None:
        self.order = order
        self.count = tile_count(len(order))
        self.spans, self.children = _halves(self.count)
        self.anchors = ciliate.anchors[order]
        lanes = np.arange(WIDTH * self.count)
        self.cilia = self.order[np.minimum(lanes, len(self.order) - 1)]
        frames, anchors = ciliate.frames[self.cilia], ciliate.anchors[self.cilia]
        own_anchors = (frames * anchors[:, None]).sum(axis=2)
        rows = np.column_stack([frames.reshape(-1, 9), anchors, own_anchors, lanes < len(self.order)])
        self.bases = aligned_zeros((self.count, BASE_ROWS, WIDTH), dtype)
        self.bases[:] = rows.reshape(-1, WIDTH, BASE_ROWS).swapaxes(1, 2)


def _halves(tiles: int) -> tuple[Array, Array]:
    """The `spans` and `children` of a tree that halves so many tiles again and again. A parent comes first."""
    spans, children = [(0, tiles)], []
    for first, last in spans:  # it grows as it is read
        if last - first < 2:
            children.append((-1, -1))
        else:
            children.append((len(spans), len(spans) + 1))
            spans += [(first, (first + last) // 2), ((first + last) // 2, last)]
    return np.array(spans), np.array(children)


def tile_order(anchors: Array) -> Array:
    """An order (M,) that makes every cluster compact, by sorting each along its longest axis before it is halved.

    Rounding breaks the ties of a symmetric placement, so another processor may find another order.
    """
    order = np.arange(len(anchors))
    for first, last in _halves(tile_count(len(anchors)))[0]:
        if last - first >= 2:
            members = order[WIDTH * first : WIDTH * last]
            points = anchors[members]
            members[:] = members[np.argsort(points @ principal_axes(points)[0], kind="stable")]
    return order


def principal_axes(points: Array) -> Array:
    """Unit vectors (3, 3), one a row, along which points (n, 3) spread most and then less."""
    offsets = points - points.mean(axis=0)
    return np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
