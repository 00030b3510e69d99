"""The cilia in compact tiles of 16, the leaves of a tree of clusters. The bases never move, so it is fixed."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import ANCHOR, FRAME_ROWS, OWN_ANCHOR, PRESENT
from hpccilia.model.ciliate import Ciliate
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count


class Tiles:
    """The cilia in the order `order` (M,), which gives the user's number of the cilium at each place.

    count: of tiles.
    padded_order (16 · count,): `order`, with its last cilium repeated to fill the last tile.
    anchors (M, 3): at each place, in L.
    frames (count, FRAME_ROWS, 16): `Cilia.frames`, in the precision `dtype`.
    spans (clusters, 2): each cluster's first tile, and the one after its last. The root is cluster 0.
    children (clusters, 2): each cluster's two halves, or −1 for a single tile.
    """

    def __init__(self, ciliate: Ciliate, order: Array, dtype: Any) -> None:
        self.count = tile_count(len(order))
        self.spans, self.children = _halves(self.count)
        self.anchors = ciliate.anchors[order]
        places = np.arange(WIDTH * self.count)
        self.padded_order = order[np.minimum(places, len(order) - 1)]

        axes = ciliate.frames[self.padded_order]
        anchors = ciliate.anchors[self.padded_order]
        rows = np.empty((len(places), FRAME_ROWS))
        rows[:, :ANCHOR] = axes.reshape(-1, 9)
        rows[:, ANCHOR : ANCHOR + 3] = anchors
        rows[:, OWN_ANCHOR : OWN_ANCHOR + 3] = (axes * anchors[:, None]).sum(axis=2)
        rows[:, PRESENT] = places < len(order)
        self.frames = aligned_zeros((self.count, FRAME_ROWS, WIDTH), dtype)
        self.frames[:] = rows.reshape(-1, WIDTH, FRAME_ROWS).swapaxes(1, 2)


def _halves(tiles: int) -> tuple[Array, Array]:
    """The `spans` and `children` of a tree that halves so many tiles again and again. A parent comes first."""
    spans = [(0, tiles)]
    children = []
    for first, stop in spans:  # it grows as it is read
        if stop - first < 2:
            children.append((-1, -1))
        else:
            middle = (first + stop) // 2
            children.append((len(spans), len(spans) + 1))
            spans += [(first, middle), (middle, stop)]
    return np.array(spans), np.array(children)


def tile_order(anchors: Array) -> Array:
    """An order (M,) of anchors (M, 3) that makes every cluster compact: each is halved across its longest axis.

    Rounding breaks the ties of a symmetric placement, so another processor may find another order.
    """
    order = np.arange(len(anchors))
    spans, _ = _halves(tile_count(len(anchors)))
    for first, stop in spans:
        if stop - first >= 2:
            members = order[WIDTH * first : WIDTH * stop]
            points = anchors[members]
            members[:] = members[np.argsort(points @ principal_axes(points)[0], kind="stable")]
    return order


def principal_axes(points: Array) -> Array:
    """Unit vectors (3, 3), one a row, along which points (n, 3) spread most and then less."""
    offsets = points - points.mean(axis=0)
    return np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
