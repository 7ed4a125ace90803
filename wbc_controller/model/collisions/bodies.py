"""Convex solids, and the signed distances between them."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import coal
import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model.shapes import Shape

PRIMITIVES = {
    "box": coal.Box,
    "sphere": coal.Sphere,
    "cylinder": coal.Cylinder,
    "capsule": coal.Capsule,
}

_DIRECTIONS = np.array([signs for signs in product((-1.0, 0.0, 1.0), repeat=3) if any(signs)])
"""A hull's vertices are its support points in these 26 directions. Over 32, coal needs faces."""

_POINT = coal.Sphere(0.0)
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
        corners = points[np.unique(np.argmax(centred @ directions.T, axis=0))]
        outside = Body.of_hull(cls(corners, 0.0)).measure_points(points)
        return cls(corners, max(0.0, *(result.min_distance for result in outside)))


class Body(NamedTuple):
    """A convex shape, its pose, and the radius (m) of a bounding sphere about its origin."""

    geometry: coal.ShapeBase
    pose: pin.SE3
    extent: float

    @classmethod
    def make(cls, geometry: coal.ShapeBase, pose: pin.SE3) -> "Body":
        """Return the body of a coal geometry at a pose."""
        geometry.computeLocalAABB()
        box = geometry.aabb_local
        return cls(geometry, pose, float(np.linalg.norm(np.maximum(-box.min_, box.max_))))

    @classmethod
    def of(cls, shape: Shape) -> "Body":
        """Return the body of a scenario's shape, in the shape's parent frame."""
        return cls.make(PRIMITIVES[shape.shape](*shape.size), shape.to_transform())

    @classmethod
    def of_hull(cls, hull: Hull) -> "Body":
        """Return the body of a hull, in the frame of its corners."""
        centre, corners = hull.corners.mean(axis=0), coal.StdVec_Vec3s()
        corners.extend(list(hull.corners - centre))
        geometry = coal.Convex(corners, coal.StdVec_Triangle())
        geometry.setSweptSphereRadius(hull.radius)
        return cls.make(geometry, pin.SE3(np.eye(3), centre))

    @classmethod
    def point(cls) -> "Body":
        """Return a point at the origin."""
        return cls(_POINT, pin.SE3.Identity(), 0.0)

    def move(self, frame: pin.SE3) -> "Body":
        """Return the body transformed by `frame`, the pose of its current frame in a new one."""
        return Body(self.geometry, frame * self.pose, self.extent)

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
