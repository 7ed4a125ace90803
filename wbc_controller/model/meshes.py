"""Triangle meshes of URDF geometry and scenario shapes, for drawing and for collision hulls."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
import trimesh

from wbc_controller.core import Array, Indices, InputError, located
from wbc_controller.model.description import Description, Geometry, Purpose
from wbc_controller.model.findings import Findings
from wbc_controller.model.geometry import check_mesh_size, list_geometries, warn_of_geometry
from wbc_controller.model.shapes import Shape

GREY = (0.85, 0.86, 0.88)

logging.getLogger("trimesh").setLevel(logging.CRITICAL)  # It logs tracebacks for lost textures.


class Mesh(NamedTuple):
    """Triangles of one colour.

    Attributes:
        vertices: m, shape (count, 3).
        faces: Each triangle's vertex indices, shape (triangles, 3).
        colour: Red, green and blue, from 0 to 1.
    """

    vertices: Array
    faces: Indices
    colour: Sequence[float]

    def place(self, pose: pin.SE3) -> "Mesh":
        """Return the mesh transformed by `pose`."""
        return self._replace(vertices=self.vertices @ pose.rotation.T + pose.translation)

    def simplify(self, resolution: float) -> "Mesh":
        """Decimate by vertex clustering, on a grid of this cell size (m)."""
        cells = np.round(self.vertices / resolution).astype(np.int64)
        _, cell = trimesh.grouping.unique_rows(cells)
        sums = np.column_stack([np.bincount(cell, weights=axis) for axis in self.vertices.T])
        faces = cell[self.faces]
        faces = faces[np.all(faces != np.roll(faces, 1, axis=1), axis=1)]
        faces = faces[trimesh.grouping.unique_rows(np.sort(faces, axis=1))[0]]
        return Mesh(sums / np.bincount(cell)[:, None], faces, self.colour)


def load_meshes(
    description: Description,
    purpose: Purpose,
    findings: Findings | None = None,
    links: Sequence[str] | None = None,
) -> Iterator[tuple[str, Mesh]]:
    """Yield (link name, mesh in the link's frame). Unreadable meshes become warnings."""
    for geometry in list_geometries(description, purpose, findings, links):
        try:
            meshes = load_geometry(geometry)
        except InputError as error:
            if findings is not None:
                warn_of_geometry(findings, geometry.link, error)
            continue
        yield from ((geometry.link, mesh) for mesh in meshes)


def triangulate(shape: Shape, colour: Sequence[float]) -> Mesh:
    """Return a shape's mesh in the shape's parent frame."""
    return _make_solid(shape.shape, shape.size, colour).place(shape.to_transform())


def load_geometry(geometry: Geometry) -> list[Mesh]:
    """Return a shape's meshes in its link's frame, or raise `InputError` if it is unreadable."""
    return [mesh.place(geometry.placement) for mesh in _load(geometry)]


def _load(geometry: Geometry) -> list[Mesh]:
    size = geometry.size
    if geometry.file is None:
        return [_make_solid(geometry.form, size, geometry.colour or GREY)]
    check_mesh_size(geometry.file)
    with located(geometry.file.name):
        parts, meshes = _read_file(geometry.file), []
    for vertices, faces, own_colour in parts:
        is_mirrored = np.prod(size) < 0
        colour = own_colour or geometry.colour or GREY  # As in rviz2, the file's own comes first.
        meshes.append(Mesh(vertices * size, faces[:, ::-1] if is_mirrored else faces, colour))
    return meshes


def _make_solid(form: str, size: Sequence[float], colour: Sequence[float]) -> Mesh:
    if form == "box":
        solid = trimesh.creation.box(size)
    elif form == "cylinder":
        solid = trimesh.creation.cylinder(radius=size[0], height=size[1])
    elif form == "capsule":
        solid = trimesh.creation.capsule(radius=size[0], height=size[1], count=[16, 16])
    else:
        solid = trimesh.creation.icosphere(subdivisions=2, radius=size[0])
    return Mesh(np.array(solid.vertices), np.array(solid.faces), colour)


def _read_file(path: Path) -> list[Mesh]:
    """Return a file's meshes, in metres. A mesh without a colour gets an empty one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            scene = trimesh.load_scene(path, process=False)
            scale = trimesh.units.unit_conversion(scene.units, "meters") if scene.units else 1.0
            parts = [part for part in scene.dump() if len(getattr(part, "faces", ()))]
            meshes = [
                Mesh(scale * np.array(part.vertices), np.array(part.faces), _find_colour(part))
                for part in parts
            ]
            is_sound = all(np.all(abs(mesh.vertices[mesh.faces]) < 1e9) for mesh in meshes)
    except Exception as error:  # Each format's reader has errors of its own.
        raise InputError("its mesh is damaged, or in a format that is not read") from error
    if not (meshes and is_sound):
        raise InputError("its mesh holds no usable triangles")
    return meshes


def _find_colour(part: Any) -> Sequence[float]:
    material = getattr(part.visual, "material", None)
    image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
    if image is not None and min(image.size) > 2:  # trimesh inserts a tiny placeholder.
        return [channel / 255 for channel in image.convert("RGB").resize((1, 1)).getpixel((0, 0))]
    if material is None or image is not None:
        return ()
    return [channel / 255 for channel in material.main_color[:3].tolist()]
