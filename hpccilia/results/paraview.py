"""A time series for ParaView: VTK files of the cilia, the body and the flow, listed in .pvd collections."""

from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from hpccilia.arrays import Array
from hpccilia.drawing.table import drawing_of
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.rotations import rotation_matrix
from hpccilia.model.state import State
from hpccilia.results.recording import Recording
from hpccilia.storage.files import make_directory, write_file, writing


def export_series(run: Recording, frames: range, directory: Path, flow_points: int | None) -> list[Path]:
    """Write the frames in the laboratory, with the flow on `flow_points`³ points. Returns the .pvd files."""
    parts = ["cilia"] * bool(len(run.bases)) + ["body"] + ["flow"] * bool(flow_points)
    _clear_earlier_export(directory)
    collections = {part: ElementTree.Element("Collection") for part in parts}
    for frame in frames:
        state = run.state(frame)
        for part, collection in collections.items():
            mesh = (
                _flow(run, frame, flow_points or 0)
                if part == "flow"
                else {"cilia": _cilia, "body": _body}[part](run.ciliate, state)
            )
            path = directory / part / f"{frame:07}.vtu"
            make_directory(path.parent)
            with writing(path, path):
                mesh.write(path)
            ElementTree.SubElement(
                collection, "DataSet", timestep=repr(float(run.time[frame])), file=f"{part}/{path.name}"
            )
    for part, collection in collections.items():
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        root.append(collection)
        write_file(directory / f"{part}.pvd", ElementTree.tostring(root, "utf-8", xml_declaration=True))
    return [directory / f"{part}.pvd" for part in parts]


def _clear_earlier_export(directory: Path) -> None:
    """Any part of one that stayed would be shown beside the new. Only files with the names that we give are removed."""
    for part in ("cilia", "body", "flow"):
        for path in [directory / f"{part}.pvd", *directory.glob(f"{part}/{'[0-9]' * 7}.vtu")]:
            with writing(path, path):
                path.unlink(missing_ok=True)


def _in_laboratory(points: Array, state: State) -> Array:
    return state.position + points.reshape(-1, 3) @ rotation_matrix(state.orientation).T


def _cilia(ciliate: Ciliate, state: State) -> meshio.Mesh:
    points = ciliate.shape(state.psi1, state.psi2, np.eye(3)).points
    index = np.arange(points.size // 3).reshape(points.shape[:2])
    lines = np.stack([index[:, :-1], index[:, 1:]], axis=-1).reshape(-1, 2)
    by_cilium = {"phase": state.psi1 % (2 * np.pi), "psi2": state.psi2, "cilium": np.arange(len(points))}
    data = {name: np.repeat(values, ciliate.segments) for name, values in by_cilium.items()}
    return meshio.Mesh(_in_laboratory(points, state), [("line", lines)], point_data=data)


def _body(ciliate: Ciliate, state: State) -> meshio.Mesh:
    mesh = drawing_of(ciliate.surface, ciliate.anchors).mesh()
    return meshio.Mesh(
        _in_laboratory(mesh.points, state), [({3: "triangle", 4: "quad"}[mesh.faces.shape[1]], mesh.faces)]
    )


def _flow(run: Recording, frame: int, count: int) -> meshio.Mesh:
    low, high = run.position[frame] + run.drawing.surroundings()
    points = np.stack(np.meshgrid(*np.linspace(low, high, count).T, indexing="ij"), axis=-1).reshape(-1, 3)
    first = np.arange(count**3).reshape(count, count, count)[:-1, :-1, :-1].reshape(-1, 1)
    corners = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]) @ [count**2, count, 1]
    return meshio.Mesh(
        points, [("hexahedron", first + corners)], point_data={"velocity": run.solution(frame).flow(points)}
    )
