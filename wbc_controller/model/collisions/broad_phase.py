"""The broad phase: kernels that decide which of many bodies need measuring.

Most pairs cost one comparison. Each part has an odometer, which bounds how far any of its points
has travelled. A pair stores its last known distance plus both odometers, so subtracting their
current readings gives a lower bound on its distance now. Only once that bound comes within reach
are the parts' capsules tested, then the bodies' spheres, and last the bodies themselves.
"""

import math
from typing import Annotated

import numpy as np

from wbc_controller.core import Array, IndexVector, Record, Records, Vector, kernel, struct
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
from wbc_controller.model.collisions.capsules import measure_segments
from wbc_controller.model.collisions.gjk import BODY, SIMPLEX, measure_gap
from wbc_controller.model.joint_motion import POSE, JointMotion, copy_pose, to_world, update_joints

MAX_WITNESSES = 4

PART = np.dtype(
    [
        ("joint", np.intp),
        ("first", np.intp),  # Its bodies, as a range.
        ("last", np.intp),
        ("is_floor", bool),
        ("is_seen", bool),  # It comes from a point cloud, so it may be approaching.
        ("local_ends", float, (2, 3)),  # Its bounding capsule.
        ("ends", float, (2, 3)),
        ("radius", float),
        ("centre", float, 3),  # That capsule's bounding sphere.
        ("extent", float),
        ("pose", float, POSE),  # Its joint's, at the last query.
        ("odometer", float),
        ("twist", float, 6),  # Its joint's, at the velocity that is expected.
        ("speed", float),  # A bound on that of its points.
    ],
    align=True,
)

PAIR = np.dtype([("part", np.intp), ("other", np.intp), ("first_gap", np.intp), ("known", float)])
"""Two parts. `known` is a lower bound on their distance, plus their odometers at that time."""

GAP = np.dtype(
    [
        ("pair", np.intp),
        ("body", np.intp),
        ("other_body", np.intp),
        ("distance", float),
        ("normal", float, 3),
        ("point", float, 3),
        ("other_point", float, 3),
        # The memory of the clearance constraint.
        ("at_start", float),
        ("cycle", np.intp),
        ("witness_count", np.intp),
        ("witnesses", float, (MAX_WITNESSES, 2, 3)),
    ]
)
"""The closest approach of two bodies, as `measure_gap` last wrote it."""

Reach = tuple[float, float, float, float]
"""A braking distance, d + s T + s² / 2a, as (d, T, a, m). s is the closing speed plus m. In SI."""

_HEADROOM = 0.004
"""A bound must exceed the reach by this much, m, or it would expire again at once."""


@struct
class Tables:
    """All that the kernels work on.

    Attributes:
        motion: The joints.
        parts: A `PART` record for each part.
        bodies: A `BODY` record for each body of each part.
        pairs: A `PAIR` record for each pair of parts.
        gaps: A `GAP` record for each pair of their bodies.
        expected_velocity: The tree's velocity from which `find_near` takes speeds, shape (nv,).
        near: The indices in `gaps` that the last query found.
        known: For each gap, what `PAIR` has for a pair. Apart, it is quicker to scan.
        simplex: Scratch memory for GJK.
    """

    motion: JointMotion
    parts: Annotated[Records, PART, 1]
    bodies: Annotated[Records, BODY, 1]
    pairs: Annotated[Records, PAIR, 1]
    gaps: Annotated[Records, GAP, 1]
    expected_velocity: Vector
    near: IndexVector
    known: Vector
    simplex: Annotated[Array, float, len(SIMPLEX)]


@kernel
def _place_parts(tables: Tables) -> None:
    """Move the parts to their joints' poses, and advance their odometers."""
    update_joints(tables.motion)
    joints, twists, parts, bodies = (
        tables.motion.joints,
        tables.motion.twists,
        tables.parts,
        tables.bodies,
    )
    for part in parts:
        pose = joints[part["joint"]]["pose"]
        start = to_world(pose, get_triple(part["local_ends"][0], 0))
        end = to_world(pose, get_triple(part["local_ends"][1], 0))
        centre = scale(add(start, end), 0.5)
        part["odometer"] += norm(subtract(centre, get_triple(part["centre"], 0)))
        if part["joint"]:
            part["odometer"] += _measure_turn(part["pose"], pose) * part["extent"]
            _write_twist(joints, twists, tables.expected_velocity, part)
        set_triple(part["ends"][0], 0, start)
        set_triple(part["ends"][1], 0, end)
        set_triple(part["centre"], 0, centre)
        copy_pose(pose, part["pose"])
        part["speed"] = _bound_speed(
            part, get_triple(part["twist"], 0), get_triple(part["twist"], 3)
        )
        for body in bodies[part["first"] : part["last"]]:
            copy_pose(pose, body["pose"])
            set_triple(body["centre"], 0, to_world(pose, get_triple(body["local_centre"], 0)))


@kernel
def find_near(tables: Tables, reach: Reach, cloud_speed: float, cloud_travel: float) -> int:
    """Measure every gap within `reach`, list them in `near`, and return their number.

    The cloud's obstacles count as approaching at that speed (m/s), and as that much nearer (m).
    """
    _place_parts(tables)
    parts, bodies, pairs, gaps = tables.parts, tables.bodies, tables.pairs, tables.gaps
    known, simplex, near = tables.known, tables.simplex, tables.near
    count = 0
    for pair in pairs:
        part, other = parts[pair["part"]], parts[pair["other"]]
        approach, travel = other["is_seen"] * cloud_speed, other["is_seen"] * cloud_travel
        odometers = part["odometer"] + other["odometer"]
        limit = _compute_reach(reach, part["speed"] + other["speed"] + approach) + travel
        if pair["known"] - odometers >= limit:
            continue
        linear = subtract(get_triple(part["twist"], 0), get_triple(other["twist"], 0))
        angular = subtract(get_triple(part["twist"], 3), get_triple(other["twist"], 3))
        limit = _compute_reach(reach, _bound_speed(part, linear, angular) + approach) + travel
        if not _may_be_within(pair, part, other, limit):
            continue
        index, pair["known"] = pair["first_gap"], math.inf
        for body in bodies[part["first"] : part["last"]]:
            for other_body in bodies[other["first"] : other["last"]]:
                if known[index] - odometers < limit:
                    distance = _measure_bodies(body, other_body, gaps[index], limit, simplex)
                    known[index] = distance + odometers
                    if distance < limit:
                        gaps[index]["distance"], near[count] = distance - travel, index
                        count += 1
                pair["known"] = min(pair["known"], known[index])
                index += 1
    return count


@kernel
def measure_pairs(tables: Tables, reaches: Array, cloud_travel: float, distances: Array) -> None:
    """Write each pair's distance and narrowest gap or, beyond its reach, only a lower bound."""
    _place_parts(tables)
    parts, bodies, pairs, gaps = tables.parts, tables.bodies, tables.pairs, tables.gaps
    known, simplex, narrowest = tables.known, tables.simplex, tables.near
    for number, pair in enumerate(pairs):
        part, other = parts[pair["part"]], parts[pair["other"]]
        travel, odometers = other["is_seen"] * cloud_travel, part["odometer"] + other["odometer"]
        limit = reaches[number] + travel
        if _may_be_within(pair, part, other, limit):
            index, least, pair["known"] = pair["first_gap"], limit, math.inf
            for body in bodies[part["first"] : part["last"]]:
                for other_body in bodies[other["first"] : other["last"]]:
                    if known[index] - odometers < least:
                        distance = _measure_bodies(body, other_body, gaps[index], least, simplex)
                        known[index] = distance + odometers
                        if distance < least:
                            least, narrowest[number] = distance, index
                    pair["known"] = min(pair["known"], known[index])
                    index += 1
            if least < limit:
                distances[number] = least - travel
                continue
        distances[number] = max(pair["known"] - odometers - travel, reaches[number])


@kernel
def _may_be_within(pair: Record, part: Record, other: Record, limit: float) -> bool:
    """Test the pair's last bound, and then its capsules, whose distance becomes the new bound."""
    odometers = part["odometer"] + other["odometer"]
    if pair["known"] - odometers >= limit:
        return False
    start, end = get_triple(part["ends"][0], 0), get_triple(part["ends"][1], 0)
    bound = min(start[2], end[2])
    if not other["is_floor"]:
        other_start, other_end = get_triple(other["ends"][0], 0), get_triple(other["ends"][1], 0)
        bound = measure_segments(start, end, other_start, other_end) - other["radius"]
    bound -= part["radius"]
    pair["known"] = bound + odometers
    return bool(bound < limit + _HEADROOM)


@kernel
def _measure_bodies(
    body: Record, other: Record, gap: Record, limit: float, simplex: Array
) -> float:
    """Return their distance, or a lower bound on it that exceeds `limit`."""
    between_centres = norm(subtract(get_triple(body["centre"], 0), get_triple(other["centre"], 0)))
    bound = between_centres - body["extent"] - other["extent"]
    if bound >= limit + _HEADROOM:
        return float(bound)
    return measure_gap(body, other, gap, limit + _HEADROOM, simplex)


@kernel
def _compute_reach(reach: Reach, speed: float) -> float:
    distance, lead_time, braking, margin = reach
    return distance + (speed + margin) * (lead_time + (speed + margin) * (0.5 / braking))


@kernel
def _measure_turn(pose: Array, other: Array) -> float:
    """Return the most by which a unit vector differs between the axes of two poses."""
    total = 0.0
    for axis in range(3):
        change = subtract(get_triple(pose[axis], 0), get_triple(other[axis], 0))
        total += dot(change, change)
    return math.sqrt(total / 2)


@kernel
def _write_twist(joints: Records, twists: Array, velocity: Array, part: Record) -> None:
    linear = angular = (0.0, 0.0, 0.0)
    index = part["joint"]
    while index:
        for coordinate in range(joints[index]["first"], joints[index]["last"]):
            linear = add(linear, get_triple(twists[coordinate], 0), velocity[coordinate])
            angular = add(angular, get_triple(twists[coordinate], 3), velocity[coordinate])
        index = joints[index]["parent"]
    set_triple(part["twist"], 0, linear)
    set_triple(part["twist"], 3, angular)


@kernel
def _bound_speed(part: Record, linear: Triple, angular: Triple) -> float:
    """Return a bound on the speed of a part's points, under a twist at the world's origin."""
    at_centre = add(linear, cross(angular, get_triple(part["centre"], 0)))
    return norm(at_centre) + norm(angular) * part["extent"] if part["joint"] else 0.0
