"""Convex solids, and the signed distances between them, by coal."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import coal
import numpy as np
import pinocchio as pin
import scipy

from wbc_controller.core import Array, Indices
from wbc_controller.model.shapes import Shape

_PRIMITIVES = {
    "box": coal.Box,
    "sphere": coal.Sphere,
    "cylinder": coal.Cylinder,
    "capsule": coal.Capsule,
}

_DIRECTIONS = np.array([signs for signs in product((-1.0, 0.0, 1.0), repeat=3) if any(signs)])
"""A wrap's corners are its support points in these 26 directions."""

_BOX_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_AXIS_ENDS = np.array([[0.0, 0.0, -0.5], [0.0, 0.0, 0.5]])
_MAX_CORNERS_WITHOUT_FACES = 32
_REQUEST = coal.DistanceRequest()


class Hull(NamedTuple):
    """The convex hull of `corners` (m, shape (count, 3)), inflated by `radius` (m)."""

    corners: Array
    radius: float

    @classmethod
    def wrap(cls, points: Array) -> "Hull":
        """Return a hull of at most 26 corners that encloses `points`, shape (count, 3)."""
        centred = points - points.mean(axis=0)
        spreads, axes = np.linalg.eigh(centred.T @ centred)
        # Scale the directions along the principal axes, so that a slab or a rod stays thin.
        directions = _DIRECTIONS / np.sqrt(spreads.clip(min=1e-12)) @ axes.T
        return cls.inflate(points[np.unique(np.argmax(centred @ directions.T, axis=0))], points)

    @classmethod
    def inflate(cls, corners: Array, points: Array) -> "Hull":
        """Return the hull of `corners`, with the least radius that encloses `points`."""
        outside = Body.of_hull(cls(corners, 0.0)).measure_points(points)
        return cls(corners, max(0.0, *(result.min_distance for result in outside)))

    def simplify(self, max_corners: int) -> "Hull":
        """Return the hull itself or, if it has too many corners, one that encloses it."""
        if len(self.corners) <= max_corners:
            return self
        corners, radius = Hull.wrap(self.corners)
        return Hull(corners, radius + self.radius)

    def compute_faces(self) -> Indices:
        """Return the triangles between the corners, wound outwards, shape (count, 3)."""
        surface = scipy.spatial.ConvexHull(self.corners, qhull_options="QJ")
        faces: Indices = surface.simplices.astype(np.intp)
        a, b, c = self.corners[faces].transpose(1, 0, 2)
        is_inwards = np.sum(np.cross(b - a, c - a) * surface.equations[:, :3], axis=1) < 0
        faces[is_inwards] = faces[is_inwards, ::-1]
        return faces


class Body(NamedTuple):
    """A convex solid at a pose.

    Attributes:
        form: `box`, `sphere`, `cylinder`, `capsule`, `hull` or `floor`.
        size: A primitive's sizes, as in a URDF, m.
        core: The solid in its own frame. A cylinder's is only its axis.
        geometry: The same for coal.
        pose: Its pose in its parent's frame.
    """

    form: str
    size: Sequence[float]
    core: Hull
    geometry: coal.ShapeBase
    pose: pin.SE3

    @classmethod
    def make(cls, form: str, size: Sequence[float], pose: pin.SE3) -> "Body":
        """Return a primitive."""
        corners = _BOX_CORNERS * size if form == "box" else _AXIS_ENDS * size[-1]
        radius = size[0] if form in ("sphere", "capsule") else 0.0
        core = Hull(np.zeros((1, 3)) if form == "sphere" else corners, radius)
        return cls(form, size, core, _PRIMITIVES[form](*size), pose)

    @classmethod
    def of(cls, shape: Shape) -> "Body":
        """Return the body of a scenario's shape, in the shape's parent frame."""
        return cls.make(shape.shape, shape.size, shape.to_transform())

    @classmethod
    def of_hull(cls, hull: Hull) -> "Body":
        """Return the body of a hull, in the frame of its corners."""
        centre = hull.corners.mean(axis=0)
        core = Hull(hull.corners - centre, hull.radius)
        corners, faces = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
        corners.extend(list(core.corners))
        if len(corners) > _MAX_CORNERS_WITHOUT_FACES:
            faces.extend([coal.Triangle(*face) for face in core.compute_faces().tolist()])
        geometry = coal.Convex(corners, faces)
        geometry.setSweptSphereRadius(hull.radius)
        return cls("hull", (), core, geometry, pin.SE3(np.eye(3), centre))

    @classmethod
    def point(cls) -> "Body":
        """Return a point at the origin."""
        return cls.make("sphere", [0.0], pin.SE3.Identity())

    @classmethod
    def floor(cls) -> "Body":
        """Return all that is below z = 0."""
        ground = coal.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0)
        return cls("floor", (), Hull(np.empty((0, 3)), 0.0), ground, pin.SE3.Identity())

    @property
    def disc(self) -> float:
        """The radius of the disc that a cylinder sweeps along its core, m. Else 0."""
        return self.size[0] if self.form == "cylinder" else 0.0

    @property
    def extent(self) -> float:
        """The radius of a bounding sphere about its origin, m."""
        farthest = np.linalg.norm(self.core.corners, axis=1).max()
        return math.hypot(farthest, self.disc) + self.core.radius

    def to_hull(self) -> Hull:
        """Return the core in the parent's frame."""
        corners = self.core.corners @ self.pose.rotation.T + self.pose.translation
        return Hull(corners, self.core.radius)

    def deflate(self) -> "Body":
        """Return a hull without its radius, or a primitive as it is."""
        if self.form != "hull":
            return self
        geometry = self.geometry.clone()
        geometry.setSweptSphereRadius(0.0)
        return self._replace(core=Hull(self.core.corners, 0.0), geometry=geometry)

    def move(self, frame: pin.SE3) -> "Body":
        """Return the body transformed by `frame`, the pose of its current frame in a new one."""
        return Body(self.form, self.size, self.core, self.geometry, frame * self.pose)

    def measure(self, other: "Body") -> coal.DistanceResult:
        """Return the signed distance to a body in the same frame. Penetration is negative."""
        result = coal.DistanceResult()
        coal.distance(self.geometry, self.pose, other.geometry, other.pose, _REQUEST, result)
        return result

    def measure_points(self, points: Array) -> Iterator[coal.DistanceResult]:
        """Yield the distance query of each point, given in m, shape (count, 3)."""
        probe = Body.point()
        for point in points:
            probe.pose.translation = point
            yield self.measure(probe)
