"""Proximity queries between many parts: a broad phase on bounding volumes, and then GJK.

A pair of parts must pass three tests before any of its bodies are measured: bounding spheres,
bounding capsules, and the spheres of the bodies. The reach of each grows with the pair's speed.
"""

import math
from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array, Indices, Record, Records, kernel
from wbc_controller.core.kernels import add, get_triple, norm, scale, set_triple, subtract
from wbc_controller.model.collisions.bodies import Hull
from wbc_controller.model.collisions.capsules import measure_segments
from wbc_controller.model.collisions.gjk import BODY, SIMPLEX, measure_gap
from wbc_controller.model.collisions.parts import Part
from wbc_controller.model.joint_motion import (
    JointMotion,
    compute_point_velocity,
    copy_pose,
    to_world,
    update_joints,
)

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
        ("speed", float),  # A bound on that of its points.
    ],
    align=True,
)

PAIR = np.dtype([("part", np.intp), ("other", np.intp), ("first_gap", np.intp)])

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
        ("widest", float),
        ("cycle", np.intp),
        ("witness_count", np.intp),
        ("witnesses", float, (MAX_WITNESSES, 2, 3)),
    ]
)
"""The closest approach of two bodies, as `measure_gap` last wrote it."""

Reach = tuple[float, float, float, float]
"""A braking distance, d + s T + s² / 2a, as (d, T, a, m). s is the closing speed plus m. In SI."""


class Proximity:
    """Measures the given pairs of parts, at the joints' current poses.

    Attributes:
        parts: A `PART` record for each part.
        bodies: A `BODY` record for each body of each part.
        pairs: A `PAIR` record for each pair of parts.
        gaps: A `GAP` record for each pair of their bodies.
        tables: The joints and the four above, in the order in which kernels take them.
        near: The indices in `gaps` that the last query found.
    """

    def __init__(self, motion: JointMotion, parts: Sequence[Part], pairs: Indices) -> None:
        """`pairs` indexes `parts`, shape (count, 2). The floor can only be a pair's second."""
        self.motion = motion
        self.parts = _tabulate_parts(parts)
        placed = [(part, body) for part in parts for body in part.solid.bodies]
        self.bodies = np.zeros(len(placed), BODY)
        for record, (part, body) in zip(self.bodies, placed, strict=True):
            record["joint"] = part.joint
            _write_body(record, body.move(part.placement).to_hull(), body.disc)
        self.pairs, self.gaps = _tabulate_pairs(self.parts, pairs)
        self.near = np.zeros(len(self.gaps), np.intp)
        self._placing = *motion.arrays, self.parts, self.bodies
        self.tables = motion.joints, self.parts, self.bodies, self.pairs, self.gaps
        self._simplex = np.zeros(SIMPLEX)

    def reset(self) -> None:
        """Forget the warm start, so that results do not depend on earlier queries."""
        self.gaps["normal"] = 0.0

    def fill_slots(self, first: int, hulls: Sequence[Hull]) -> None:
        """Put a cloud's hulls in the fixed one-body parts from `first` on, and empty the rest."""
        slots = self.parts[first:]
        slots["is_seen"], slots["last"] = True, slots["first"]
        for slot, hull in zip(slots, hulls, strict=False):
            _write_body(body := self.bodies[slot["first"]], hull, 0.0)
            slot["last"], slot["local_ends"] = slot["first"] + 1, body["local_centre"]
            slot["radius"] = slot["extent"] = body["extent"]

    def translate(self, part: int, shift: Array) -> None:
        """Move a fixed part, m, shape (3,)."""
        record = self.parts[part]
        record["local_ends"] += shift
        for name in ("corners", "local_centre"):
            self.bodies[name][record["first"] : record["last"]] += shift

    def find_near(self, reach: Reach, cloud_speed: float = 0.0, cloud_travel: float = 0.0) -> int:
        """Measure every gap within `reach`, list them in `near`, and return their number.

        The cloud's obstacles count as approaching at that speed (m/s), and as that much nearer (m).
        """
        _place(*self._placing)
        return _find_near(*self.tables, self._simplex, reach, cloud_speed, cloud_travel, self.near)

    def measure_pairs(self, reach: float, cloud_travel: float = 0.0) -> Array:
        """Return each pair's distance, m, or a lower bound where that is `reach` (m) or more.

        For each pair within reach, `near` then holds the index of its narrowest gap.
        """
        distances = np.empty(len(self.pairs))
        _place(*self._placing)
        _measure_pairs(*self.tables[1:], self._simplex, reach, cloud_travel, distances, self.near)
        return distances


def _tabulate_parts(parts: Sequence[Part]) -> Records:
    table, counts = np.zeros(len(parts), PART), [len(part.solid.bodies) for part in parts]
    table["last"] = np.cumsum(counts)
    table["first"] = table["last"] - counts
    for record, part in zip(table, parts, strict=True):
        record["joint"], record["is_floor"] = part.joint, part.is_floor
        ends, radius = part.solid.capsule
        record["local_ends"] = ends @ part.placement.rotation.T + part.placement.translation
        record["radius"], record["extent"] = radius, radius + math.dist(*ends) / 2
    return table


def _write_body(record: Record, hull: Hull, disc: float) -> None:
    corners, count = hull.corners, len(hull.corners)
    record["count"], record["radius"], record["disc"] = count, hull.radius, disc
    record["corners"][:count], record["extent"] = corners, math.inf
    if count:
        record["local_centre"] = centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        farthest = np.square(corners - centre).sum(axis=1).max()
        record["extent"] = math.sqrt(farthest + disc**2) + hull.radius


def _tabulate_pairs(parts: Records, indices: Indices) -> tuple[Records, Records]:
    pairs = np.zeros(len(indices), PAIR)
    pairs["part"], pairs["other"] = part, other = np.reshape(indices, (-1, 2)).astype(np.intp).T
    counts = parts["last"] - parts["first"]
    sizes = counts[part] * counts[other]
    pairs["first_gap"] = np.cumsum(sizes) - sizes
    gaps = np.zeros(sizes.sum(), GAP)
    gaps["pair"] = owner = np.repeat(np.arange(len(pairs)), sizes)
    row, column = np.divmod(np.arange(len(gaps)) - pairs["first_gap"][owner], counts[other][owner])
    gaps["body"] = parts["first"][part][owner] + row
    gaps["other_body"] = parts["first"][other][owner] + column
    return pairs, gaps


@kernel
def _place(
    joints: Records,
    poses: Array,
    twists: Array,
    twist_rates: Array,
    velocity: Array,
    parts: Records,
    bodies: Records,
) -> None:
    """Move the bounding volumes to the world frame."""
    update_joints(joints, poses, twists, twist_rates, velocity)
    for part in parts:
        joint = joints[part["joint"]]
        start = to_world(joint["pose"], get_triple(part["local_ends"][0], 0))
        end = to_world(joint["pose"], get_triple(part["local_ends"][1], 0))
        centre = scale(add(start, end), 0.5)
        set_triple(part["ends"][0], 0, start)
        set_triple(part["ends"][1], 0, end)
        set_triple(part["centre"], 0, centre)
        if part["joint"]:
            spin = norm(get_triple(joint["twist"], 3)) * part["extent"]
            part["speed"] = norm(compute_point_velocity(joint, centre)) + spin
    for body in bodies:
        copy_pose(joints[body["joint"]]["pose"], body["pose"])
        set_triple(body["centre"], 0, to_world(body["pose"], get_triple(body["local_centre"], 0)))


@kernel
def _find_near(
    joints: Records,
    parts: Records,
    bodies: Records,
    pairs: Records,
    gaps: Records,
    simplex: Array,
    reach: Reach,
    cloud_speed: float,
    cloud_travel: float,
    near: Indices,
) -> int:
    count = 0
    for pair in pairs:
        part, other = parts[pair["part"]], parts[pair["other"]]
        approach, travel = other["is_seen"] * cloud_speed, other["is_seen"] * cloud_travel
        limit = _compute_reach(reach, part["speed"] + other["speed"] + approach) + travel
        if other["first"] == other["last"] or _are_apart(part, other, limit):
            continue
        limit = _compute_reach(reach, _bound_closing_speed(joints, part, other) + approach) + travel
        if _measure_capsules(part, other) >= limit:
            continue
        index = pair["first_gap"]
        for body in bodies[part["first"] : part["last"]]:
            for other_body in bodies[other["first"] : other["last"]]:
                if not _are_apart(body, other_body, limit) and (
                    measure_gap(body, other_body, gaps[index], limit, simplex) < limit
                ):
                    gaps[index]["distance"] -= travel
                    near[count] = index
                    count += 1
                index += 1
    return count


@kernel
def _measure_pairs(
    parts: Records,
    bodies: Records,
    pairs: Records,
    gaps: Records,
    simplex: Array,
    reach: float,
    cloud_travel: float,
    distances: Array,
    narrowest: Indices,
) -> None:
    for number, pair in enumerate(pairs):
        part, other = parts[pair["part"]], parts[pair["other"]]
        travel = other["is_seen"] * cloud_travel
        bound = _measure_capsules(part, other) - travel
        distances[number] = max(bound, reach)
        if bound >= reach:
            continue
        index, least = pair["first_gap"], reach + travel
        for body in bodies[part["first"] : part["last"]]:
            for other_body in bodies[other["first"] : other["last"]]:
                if not _are_apart(body, other_body, least):
                    distance = measure_gap(body, other_body, gaps[index], least, simplex)
                    if distance < least:
                        least, narrowest[number] = distance, index
                        distances[number] = distance - travel
                index += 1


@kernel
def _compute_reach(reach: Reach, speed: float) -> float:
    distance, lead_time, braking, margin = reach
    return distance + (speed + margin) * lead_time + (speed + margin) ** 2 / (2 * braking)


@kernel
def _are_apart(one: Record, other: Record, distance: float) -> bool:
    """Return whether two bounding spheres are at least so far apart."""
    x, y, z = subtract(get_triple(one["centre"], 0), get_triple(other["centre"], 0))
    between_centres = distance + one["extent"] + other["extent"]
    return bool(between_centres <= 0 or x**2 + y**2 + z**2 >= between_centres**2)


@kernel
def _measure_capsules(part: Record, other: Record) -> float:
    """Return a lower bound on the distance between two parts."""
    start, end = get_triple(part["ends"][0], 0), get_triple(part["ends"][1], 0)
    if other["is_floor"]:
        return float(min(start[2], end[2]) - part["radius"])
    other_start, other_end = get_triple(other["ends"][0], 0), get_triple(other["ends"][1], 0)
    between = measure_segments(start, end, other_start, other_end)
    return float(between - part["radius"] - other["radius"])


@kernel
def _bound_closing_speed(joints: Records, part: Record, other: Record) -> float:
    """Return a bound on the speed of the first part's points, as the second part sees them."""
    joint, other_joint = joints[part["joint"]], joints[other["joint"]]
    centre = get_triple(part["centre"], 0)
    linear = subtract(
        compute_point_velocity(joint, centre), compute_point_velocity(other_joint, centre)
    )
    angular = subtract(get_triple(joint["twist"], 3), get_triple(other_joint["twist"], 3))
    return float(norm(linear) + norm(angular) * part["extent"])
