"""The drawing of each class of surface."""

from typing import Any

from hpccilia.arrays import Array
from hpccilia.drawing.body import BodyDrawing, SphereDrawing
from hpccilia.drawing.drawing import Drawing
from hpccilia.drawing.wall import CarpetDrawing, WallDrawing
from hpccilia.surfaces.body import Body
from hpccilia.surfaces.sphere import Sphere
from hpccilia.surfaces.surface import Surface
from hpccilia.surfaces.wall import PeriodicWall, Wall

DRAWINGS: dict[type, type[Drawing[Any]]] = {
    Body: BodyDrawing,
    Sphere: SphereDrawing,
    Wall: WallDrawing,
    PeriodicWall: CarpetDrawing,
}


def drawing_of(surface: Surface, anchors: Array) -> Drawing[Any]:
    """A surface whose class is not listed is drawn as its nearest base class is."""
    for kind in type(surface).__mro__:
        if kind in DRAWINGS:
            return DRAWINGS[kind](surface, anchors)
    raise NotImplementedError(f"DRAWINGS has no drawing of a {type(surface).__name__}")
