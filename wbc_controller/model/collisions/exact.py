"""Distances between solids on their real geometry, by coal: primitives, and meshes' triangles."""

import sys
from collections.abc import Iterator
from itertools import product

import coal
import pinocchio as pin

from wbc_controller.model.collisions.parts import Solid

_REQUEST, _COLLISION_REQUEST = coal.DistanceRequest(), coal.CollisionRequest()
_FAILED = -sys.float_info.max
"""Coal's answer where it finds no depth, as for bodies that only just touch."""

Placed = tuple[Solid, pin.SE3]
"""A solid, and its pose in a frame that it shares with another."""


def measure_bodies(one: Placed, other: Placed) -> float:
    """Return the least signed distance between the convex bodies of two solids, m."""
    own, others = ([body.move(pose) for body in solid.bodies] for solid, pose in (one, other))
    distances = (float(a.measure(b).min_distance) for a, b in product(own, others))
    return min(0.0 if distance == _FAILED else distance for distance in distances)


def measure_surfaces(one: Placed, other: Placed) -> float:
    """Return the distance between the surfaces of two solids, m, or at most 0 where they cross."""
    return min(
        float(coal.distance(*a, *b, _REQUEST, coal.DistanceResult()))
        for a, b in product(_list_surfaces(*one), _list_surfaces(*other))
    )


def do_surfaces_cross(one: Placed, other: Placed) -> bool:
    """Return whether `measure_surfaces` would be at most 0, in a tenth of its time."""
    return any(
        coal.collide(*a, *b, _COLLISION_REQUEST, coal.CollisionResult())
        for a, b in product(_list_surfaces(*one), _list_surfaces(*other))
    )


def is_enclosed(inner: Placed, outer: Placed) -> bool:
    """Return whether a solid lies in another's mesh, given that their surfaces do not cross."""
    (solid, pose), (container, container_pose) = inner, outer
    corners = solid.bodies[0].to_hull().corners
    if container.mesh is None or not len(corners):
        return False
    return container.mesh.contains(container_pose.actInv(pose.act(corners[0])))


def _list_surfaces(solid: Solid, pose: pin.SE3) -> Iterator[tuple[coal.CollisionGeometry, pin.SE3]]:
    yield from ((body.geometry, pose * body.pose) for body in solid.bodies if body.form != "hull")
    if solid.mesh is not None:
        yield solid.mesh.hierarchy, pose
