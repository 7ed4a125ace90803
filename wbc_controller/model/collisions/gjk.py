"""The signed distance between two convex bodies, by the GJK algorithm (Gilbert et al., 1988).

A body is a core, the convex hull of a few corners, inflated by a radius. One corner makes a sphere,
two a capsule, and eight a box. Sweeping a disc along two corners makes a cylinder.

GJK finds the point of the cores' Minkowski difference that is nearest the origin. It needs only a
support function: a core's farthest point in a direction. Cores that overlap are first moved apart
along the last normal, so their depth is a local minimum, which follows the motion smoothly.
"""

import math

import numpy as np

from wbc_controller.core import Array, Record, kernel
from wbc_controller.core.kernels import (
    Triple,
    add,
    cross,
    dot,
    get_triple,
    norm,
    scale,
    set_triple,
    subtract,
)
from wbc_controller.model.joint_motion import POSE, to_world, turn_to_local

MAX_CORNERS = 64

BODY = np.dtype(
    [
        ("joint", np.intp),
        ("pose", float, POSE),  # That joint's.
        ("centre", float, 3),  # Of a bounding sphere, in the world.
        ("extent", float),  # That sphere's radius.
        ("local_centre", float, 3),
        ("radius", float),
        ("disc", float),  # A cylinder's radius.
        ("count", np.intp),  # With no corners, it is the floor: all below z = 0.
        ("corners", float, (MAX_CORNERS, 3)),
    ]
)

SIMPLEX = (4, 7)
"""The shape of the workspace. A row has a vertex, its point on the first core, and its weight."""

_ON_BODY, _WEIGHT = 3, 6
_MAX_ITERATIONS, _MAX_SEPARATIONS = 48, 4
_TOLERANCE = 1e-8
_SEPARATION = 1e-3
"""How far apart overlapping cores are moved, m."""

_ZERO, _UP = (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)


@kernel
def measure_gap(body: Record, other: Record, gap: Record, reach: float, simplex: Array) -> float:
    """Return the signed distance, m, or only a lower bound on it if that is `reach` or more.

    Below `reach`, write the gap's `distance`, `point`, `other_point` and `normal`, which points
    towards `body`. That normal is the next call's first guess; zero stands for none.
    """
    radii = body["radius"] + other["radius"]
    if other["count"] == 0:
        normal, on_body = _UP, _find_support(body, scale(_UP, -1.0))
        distance = on_body[2]
    else:
        normal = get_triple(gap["normal"], 0)
        if normal == _ZERO:
            apart = subtract(get_triple(body["centre"], 0), get_triple(other["centre"], 0))
            normal = scale(apart, 1 / norm(apart)) if norm(apart) > _TOLERANCE else _UP
        nearest, on_body, bound = _find_nearest(body, other, normal, _ZERO, reach + radii, simplex)
        distance = norm(nearest)
        if bound >= reach + radii:
            set_triple(gap["normal"], 0, scale(nearest, 1 / distance))
            return float(bound - radii)
        if distance > _TOLERANCE:
            normal = scale(nearest, 1 / distance)
        else:
            distance, normal, on_body = _find_depth(body, other, normal, simplex)
    gap["distance"] = distance - radii
    set_triple(gap["normal"], 0, normal)
    set_triple(gap["point"], 0, add(on_body, normal, -body["radius"]))
    set_triple(gap["other_point"], 0, add(on_body, normal, other["radius"] - distance))
    return float(gap["distance"])


@kernel
def _find_depth(
    body: Record, other: Record, normal: Triple, simplex: Array
) -> tuple[float, Triple, Triple]:
    """Return the negative distance of overlapping cores, the normal, and the point on `body`."""
    on_body = _find_support(body, scale(normal, -1.0))
    distance = dot(normal, subtract(on_body, _find_support(other, normal)))
    for _ in range(_MAX_SEPARATIONS):
        shift = scale(normal, _SEPARATION - distance)
        nearest, on_body, _ = _find_nearest(body, other, normal, shift, math.inf, simplex)
        normal, earlier = scale(nearest, 1 / norm(nearest)), distance
        distance = dot(normal, subtract(nearest, shift))
        if distance < earlier + _TOLERANCE:
            break
    return distance, normal, on_body


@kernel
def _find_nearest(
    body: Record, other: Record, guess: Triple, shift: Triple, reach: float, simplex: Array
) -> tuple[Triple, Triple, float]:
    """Run GJK on the cores, with the first moved by `shift`.

    Returns the difference of the nearest points (zero if they overlap), the point on the unmoved
    `body`, and a lower bound on the distance. It stops early once that bound is `reach`.
    """
    nearest, on_body, distance, bound, count = guess, _ZERO, math.inf, -math.inf, 0
    for _ in range(_MAX_ITERATIONS):
        support = _find_support(body, scale(nearest, -1.0))
        vertex = subtract(add(support, shift), _find_support(other, nearest))
        bound = dot(nearest, vertex) / norm(nearest)
        if bound >= reach or distance - bound < _TOLERANCE:
            break
        set_triple(simplex[count], 0, vertex)
        set_triple(simplex[count], _ON_BODY, support)
        _weigh_vertices(simplex, count)
        count, candidate, witness = _drop_unused_vertices(simplex, count + 1)
        if count == 4 or norm(candidate) <= _TOLERANCE:
            return _ZERO, witness, bound
        if not norm(candidate) < distance:  # Only rounding errors are left.
            break
        nearest, on_body, distance = candidate, witness, norm(candidate)
    return nearest, on_body, bound


@kernel
def _find_support(body: Record, direction: Triple) -> Triple:
    """Return the core's farthest point in a direction. Both are in the world frame."""
    local, corners = turn_to_local(body["pose"], direction), body["corners"]
    farthest, greatest = 0, -math.inf
    for corner in range(body["count"]):
        height = dot(local, get_triple(corners[corner], 0))
        if height > greatest:
            farthest, greatest = corner, height
    point = get_triple(corners[farthest], 0)
    if body["disc"]:
        axis = subtract(get_triple(corners[1], 0), get_triple(corners[0], 0))
        outwards = cross(cross(axis, local), axis)
        if norm(outwards) > 0:
            point = add(point, outwards, body["disc"] / norm(outwards))
    return to_world(body["pose"], point)


@kernel
def _weigh_vertices(simplex: Array, newest: int) -> None:
    """Write the barycentric weights of the simplex's point that is nearest the origin.

    That point involves the newest vertex, so the candidates are that vertex, and the origin's
    projections onto the edges, the faces and the volume that meet there.
    """
    apex = get_triple(simplex[newest], 0)
    least = dot(apex, apex)
    _set_weights(simplex, newest, 0, 0.0, 0, 0.0)
    for one in range(newest):
        edge = subtract(get_triple(simplex[one], 0), apex)
        along = -dot(apex, edge) / dot(edge, edge)
        point = add(apex, edge, along)
        if 0 < along < 1 and dot(point, point) < least:
            least = dot(point, point)
            _set_weights(simplex, newest, one, along, one, 0.0)
        for two in range(one):
            second = subtract(get_triple(simplex[two], 0), apex)
            face = cross(edge, second)
            along = -dot(cross(apex, second), face) / dot(face, face)
            across = -dot(cross(edge, apex), face) / dot(face, face)
            point = add(add(apex, edge, along), second, across)
            if along > 0 and across > 0 and along + across < 1 and dot(point, point) < least:
                least = dot(point, point)
                _set_weights(simplex, newest, one, along, two, across)
    if newest == 3 and _holds_origin(simplex):
        for vertex in range(4):
            simplex[vertex, _WEIGHT] = 0.25


@kernel
def _set_weights(
    simplex: Array, newest: int, one: int, weight: float, two: int, second_weight: float
) -> None:
    for vertex in range(newest):
        simplex[vertex, _WEIGHT] = weight * (vertex == one) + second_weight * (vertex == two)
    simplex[newest, _WEIGHT] = 1 - weight - second_weight


@kernel
def _holds_origin(tetrahedron: Array) -> bool:
    """It does if the four volumes between its faces and the origin have the same sign."""
    a, b = get_triple(tetrahedron[0], 0), get_triple(tetrahedron[1], 0)
    c, d = get_triple(tetrahedron[2], 0), get_triple(tetrahedron[3], 0)
    volumes = dot(b, cross(c, d)), -dot(a, cross(c, d)), dot(a, cross(b, d)), -dot(a, cross(b, c))
    # In a flat tetrahedron, the signs would be those of rounding errors.
    least = 1e-13 * norm(a) * norm(b) * max(norm(c), norm(d))
    return min(volumes) > least or max(volumes) < -least


@kernel
def _drop_unused_vertices(simplex: Array, count: int) -> tuple[int, Triple, Triple]:
    """Return how many vertices have a weight, their weighted sum, and that of their points."""
    kept, nearest, witness = 0, _ZERO, _ZERO
    for row in range(count):
        vertex, on_body = get_triple(simplex[row], 0), get_triple(simplex[row], _ON_BODY)
        weight = simplex[row, _WEIGHT]
        if weight > 0:
            nearest, witness = add(nearest, vertex, weight), add(witness, on_body, weight)
            set_triple(simplex[kept], 0, vertex)
            set_triple(simplex[kept], _ON_BODY, on_body)
            kept = kept + 1
    return kept, nearest, witness
