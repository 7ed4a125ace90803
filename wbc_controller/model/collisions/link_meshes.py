"""A link's triangle meshes, and the convex hulls made from them. All of it is cached on disk."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import coal
import numpy as np
import scipy

from wbc_controller.core import Array, Indices, InputError
from wbc_controller.core.array_cache import Arrays, find_cache_folder, load_or_compute
from wbc_controller.core.errors import warn_once
from wbc_controller.model.collisions.bodies import Hull
from wbc_controller.model.description import Geometry
from wbc_controller.model.geometry import check_mesh_size

if TYPE_CHECKING:
    from wbc_controller.model.meshes import Mesh

_ALGORITHM = 1
"""Raise it whenever a change to the code outdates the cache."""

_MAX_TRIANGLES, _CELLS_ACROSS = 200_000, 120
"""A larger mesh is decimated, on a grid with this many cells along its longest side."""

_SLOW_BYTES = 2**17


class LinkMesh:
    """Some shapes of one link, merged into one triangle mesh in the link's frame.

    Attributes:
        digest: Identifies the shapes, by their files' content.
    """

    def __init__(self, geometries: Sequence[Geometry]) -> None:
        """Only hash the files. What needs their triangles raises `InputError` if it cannot."""
        self._geometries = geometries
        self._bytes = sum(check_mesh_size(g.file) for g in geometries if g.file)
        self.digest = f"{_ALGORITHM} {[_describe(geometry) for geometry in geometries]}"

    @cached_property
    def pieces(self) -> list[Hull]:
        """A convex decomposition."""
        return self._load_hulls("pieces", self._decompose)

    @cached_property
    def wrap(self) -> Hull:
        """One coarse hull."""
        return self._load_hulls("wrap", self._wrap)[0]

    @cached_property
    def hierarchy(self) -> coal.BVHModelOBBRSS:
        """The bounding volume hierarchy with which coal measures the triangles themselves."""
        (vertices, faces), hierarchy = self._surface, coal.BVHModelOBBRSS()
        hierarchy.beginModel(len(faces), len(vertices))
        hierarchy.addVertices(vertices)
        hierarchy.addTriangles(faces.astype(np.int64))
        hierarchy.endModel()
        return hierarchy

    def contains(self, point: Array) -> bool:
        """Return whether a point (m) is inside, by the winding number, which tolerates holes."""
        vertices, faces = self._surface
        rays = (vertices - point)[faces]
        a, b, c = (rays / np.linalg.norm(rays, axis=2, keepdims=True).clip(1e-12)).transpose(
            1, 0, 2
        )
        volumes = np.sum(a * np.cross(b, c), axis=1)
        solid_angles = 2 * np.arctan2(volumes, 1 + np.sum(a * b + b * c + c * a, axis=1))
        return bool(abs(solid_angles.sum()) > 2 * math.pi)

    @cached_property
    def _surface(self) -> tuple[Array, Indices]:
        arrays = load_or_compute(f"surface {self.digest}", self._read)
        return arrays["vertices"], arrays["faces"]

    def _read(self) -> Arrays:
        from wbc_controller.model.meshes import load_geometry  # It takes half a second to load.

        if self._bytes > _SLOW_BYTES:
            folder = find_cache_folder()
            warn_once(
                __name__, f"preparing new collision meshes takes a while; {folder} keeps them"
            )
        mesh = _merge([mesh for each in self._geometries for mesh in load_geometry(each)])
        if len(mesh.faces) > _MAX_TRIANGLES:
            mesh = mesh.simplify(float(np.ptp(mesh.vertices, axis=0).max()) / _CELLS_ACROSS)
        if not len(mesh.faces) or not np.ptp(mesh.vertices, axis=0).any():
            raise InputError("its mesh holds no usable triangles")
        return {"vertices": mesh.vertices, "faces": mesh.faces}

    def _decompose(self) -> list[Hull]:
        from wbc_controller.model.collisions.decomposition import decompose  # It needs trimesh.

        return decompose(*self._surface)

    def _wrap(self) -> list[Hull]:
        points = self._surface[0]
        if len(points) > 4:  # Only the hull's vertices matter.
            points = points[scipy.spatial.ConvexHull(points, qhull_options="QJ").vertices]
        return [Hull.wrap(points)]

    def _load_hulls(self, kind: str, make: Callable[[], list[Hull]]) -> list[Hull]:
        def pack() -> Arrays:
            corners, radii = zip(*make(), strict=True)
            ends = np.cumsum([len(each) for each in corners])
            return {"corners": np.vstack(corners), "ends": ends, "radii": np.array(radii)}

        arrays = load_or_compute(f"{kind} {self.digest}", pack)
        corners = np.split(arrays["corners"], arrays["ends"][:-1])
        return list(map(Hull, corners, arrays["radii"].tolist()))


def _describe(geometry: Geometry) -> object:
    content = ""
    if geometry.file is not None:
        try:
            with geometry.file.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest() + geometry.file.suffix
        except OSError as error:
            raise InputError("its mesh cannot be read", key=geometry.file.name) from error
    return geometry.form, content, geometry.size, geometry.placement.homogeneous.tolist()


def _merge(meshes: Sequence["Mesh"]) -> "Mesh":
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    faces = np.vstack([mesh.faces + start for mesh, start in zip(meshes, starts, strict=True)])
    return meshes[0]._replace(vertices=np.vstack([mesh.vertices for mesh in meshes]), faces=faces)
