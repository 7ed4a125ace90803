"""Signed distances between simple solids, on coal."""

from typing import NamedTuple

import coal
import pinocchio as pin

from wbc_controller.shapes import Shape

_GEOMETRIES = {"box": coal.Box, "sphere": coal.Sphere, "cylinder": coal.Cylinder}


class Body(NamedTuple):
    """A solid, and its pose in some frame."""

    geometry: coal.ShapeBase
    pose: pin.SE3

    @classmethod
    def of(cls, shape: Shape) -> "Body":
        """Return a shape in the frame that holds it."""
        return cls(_GEOMETRIES[shape.shape](*shape.size), shape.to_transform())

    @classmethod
    def point(cls) -> "Body":
        """Return a frame's origin."""
        return cls(coal.Sphere(0.0), pin.SE3.Identity())

    def move(self, frame: pin.SE3) -> "Body":
        """Return it in the parent of its present frame, given that frame's pose there."""
        return Body(self.geometry, frame * self.pose)


def measure_distance(first: Body, second: Body) -> float:
    """Return the gap between two bodies in one frame, m. Where they overlap, minus the depth."""
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    return float(coal.distance(*first, *second, request, result))
