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
"""These 26 give a hull's corners. With over 32, coal would need its faces too."""

_POINT = coal.Sphere(0.0)
_REQUEST = coal.DistanceRequest()


class Hull(NamedTuple):
    """All that lies within `radius` (m) of the convex hull of `corners` (m, shape (count, 3))."""

    corners: Array
    radius: float

    @classmethod
    def wrap(cls, points: Array) -> "Hull":
        """Return one of few corners that holds all of these points, shape (count, 3)."""
        centred = points - points.mean(axis=0)
        spreads, axes = np.linalg.eigh(centred.T @ centred)
        # Along the cloud's own axes and in its proportions, so that a slab or a rod stays thin.
        directions = _DIRECTIONS / np.sqrt(spreads.clip(min=1e-12)) @ axes.T
        corners = points[np.unique(np.argmax(centred @ directions.T, axis=0))]
        outside = Body.of_hull(cls(corners, 0.0)).measure_points(points)
        return cls(corners, max(0.0, *(result.min_distance for result in outside)))


class Body(NamedTuple):
    """A solid, its pose in some frame, and the radius of a ball round its origin that holds it."""

    geometry: coal.ShapeBase
    pose: pin.SE3
    extent: float

    @classmethod
    def make(cls, geometry: coal.ShapeBase, pose: pin.SE3) -> "Body":
        """Return a geometry at a pose."""
        geometry.computeLocalAABB()
        box = geometry.aabb_local
        return cls(geometry, pose, float(np.linalg.norm(np.maximum(-box.min_, box.max_))))

    @classmethod
    def of(cls, shape: Shape) -> "Body":
        """Return a shape in the frame that holds it."""
        return cls.make(PRIMITIVES[shape.shape](*shape.size), shape.to_transform())

    @classmethod
    def of_hull(cls, hull: Hull) -> "Body":
        """Return a hull in the frame of its corners."""
        centre, corners = hull.corners.mean(axis=0), coal.StdVec_Vec3s()
        corners.extend(list(hull.corners - centre))
        geometry = coal.Convex(corners, coal.StdVec_Triangle())
        geometry.setSweptSphereRadius(hull.radius)
        return cls.make(geometry, pin.SE3(np.eye(3), centre))

    @classmethod
    def point(cls) -> "Body":
        """Return a frame's origin."""
        return cls(_POINT, pin.SE3.Identity(), 0.0)

    def move(self, frame: pin.SE3) -> "Body":
        """Return it in the parent of its present frame, given that frame's pose there."""
        return Body(self.geometry, frame * self.pose, self.extent)

    def measure(self, other: "Body") -> coal.DistanceResult:
        """Return the gap to a body in the same frame. Where they overlap, it is minus the depth."""
        result = coal.DistanceResult()
        coal.distance(self.geometry, self.pose, other.geometry, other.pose, _REQUEST, result)
        return result

    def measure_points(self, points: Array) -> Iterator[coal.DistanceResult]:
        """Yield the distance query of each point, given in m, shape (count, 3)."""
        probe = Body.point()
        for point in points:
            probe.pose.translation = point
            yield self.measure(probe)
