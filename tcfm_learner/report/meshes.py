"""Triangles for what a URDF's `<visual>` elements and a scenario's solids show."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import coal
import numpy as np
from scipy.spatial import ConvexHull

from wbc_controller import RobotModel
from wbc_controller.arrays import Array
from wbc_controller.files import resolve_location
from wbc_controller.model.settings import Placement
from wbc_controller.shapes import Shape

_RESOLUTION = 0.004
"""Mesh detail finer than this, in m, is too small to see in a still."""

_DEFAULT_COLOUR = (0.85, 0.86, 0.88)


class Part(NamedTuple):
    """Something to draw on the robot.

    Attributes:
        frame: Index of the frame that carries it.
        triangles: Corners in that frame, m, shape (count, 3, 3).
        colour: Red, green and blue, from 0 to 1.
    """

    frame: int
    triangles: Array
    colour: Sequence[float]


def load_parts(model: RobotModel, urdf_folder: Path) -> Iterator[Part]:
    """Yield each visual of the robot that can be read."""
    for link in model.description.findall("link"):
        for visual in link.findall("visual"):
            try:
                triangles = _read_geometry(visual, urdf_folder)
                colour = _read_numbers(visual.find("material/color"), "rgba", _DEFAULT_COLOUR)[:3]
            except (ValueError, RuntimeError):
                continue  # Control needs no meshes, so neither may a report.
            yield Part(model.find_frame(link.get("name", "")), triangles, colour)


def triangulate(shape: Shape) -> Array:
    """Return a solid's triangles in the frame that holds it, shape (count, 3, 3)."""
    angles = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    if shape.shape == "box":
        points = np.array(list(product((-0.5, 0.5), repeat=3))) * shape.size
    elif shape.shape == "cylinder":
        radius, length = shape.size
        points = np.array([[*(radius * xy), z] for xy in ring for z in (-length / 2, length / 2)])
    else:
        latitudes = np.linspace(-1.45, 1.45, 10)
        directions = [[*(np.cos(a) * xy), np.sin(a)] for xy in ring for a in latitudes]
        points = shape.size[0] * np.array(directions)
    return _place(points[ConvexHull(points).simplices], shape)


def _read_geometry(visual: Element, folder: Path) -> Array:
    origin, geometry = visual.find("origin"), visual.find("geometry/*")
    placement = Placement(
        position=_read_numbers(origin, "xyz", (0, 0, 0)),
        rpy=_read_numbers(origin, "rpy", (0, 0, 0)),
    )
    if geometry is None:
        raise ValueError("a visual without geometry")
    if geometry.tag == "mesh":
        path = resolve_location(geometry.get("filename", ""), folder)
        scale = np.array(_read_numbers(geometry, "scale", (1, 1, 1)))
        return _place(_read_mesh(path, scale), placement)
    size = [n for key in ("size", "radius", "length") for n in _read_numbers(geometry, key, ())]
    return _place(
        triangulate(Shape.model_validate({"shape": geometry.tag, "size": size})), placement
    )


def _read_mesh(path: Path, scale: Array) -> Array:
    """Load a mesh, merging the vertices that share a cell of a fine grid."""
    mesh = coal.MeshLoader().load(str(path), scale)
    vertices = mesh.vertices()
    triangles = (mesh.tri_indices(index) for index in range(mesh.num_tris))
    faces = np.array([(triangle[0], triangle[1], triangle[2]) for triangle in triangles])
    _, cell = np.unique(np.round(vertices / _RESOLUTION), axis=0, return_inverse=True)
    cell = cell.ravel()
    sums = np.column_stack([np.bincount(cell, weights=axis) for axis in vertices.T])
    centres: Array = sums / np.bincount(cell)[:, None]
    faces = np.unique(np.sort(cell[faces], axis=1), axis=0)
    has_area = np.all(np.diff(faces, axis=1) > 0, axis=1)
    merged: Array = centres[faces[has_area]]
    return merged


def _read_numbers(element: Element | None, key: str, default: Sequence[float]) -> list[float]:
    text = None if element is None else element.get(key)
    return [float(number) for number in (default if text is None else text.split())]


def _place(triangles: Array, placement: Placement) -> Array:
    transform = placement.to_transform()
    placed: Array = triangles @ transform.rotation.T + transform.translation
    return placed
