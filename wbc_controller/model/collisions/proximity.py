"""Proximity queries between many parts: the tables on which `broad_phase` works."""

import math
from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array, Indices, Record, Records
from wbc_controller.model.collisions import broad_phase
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.collisions.broad_phase import GAP, PAIR, PART, Reach, Tables
from wbc_controller.model.collisions.gjk import BODY, SIMPLEX
from wbc_controller.model.collisions.parts import Part
from wbc_controller.model.joint_motion import JointMotion


class Proximity(Tables):
    """Measures the given pairs of parts, at the joints' current poses."""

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
        self.expected_velocity = np.zeros(len(motion.twists))
        self.known, self.simplex = np.empty(len(self.gaps)), np.zeros(SIMPLEX)
        self.reset()

    def reset(self) -> None:
        """Forget all earlier queries, so that the results do not depend on them."""
        self.gaps["normal"] = self.expected_velocity[:] = 0.0
        self.pairs["known"] = self.known[:] = -np.inf
        for name in ("odometer", "centre", "pose"):
            self.parts[name] = 0.0

    def fill_slots(self, first: int, hulls: Sequence[Hull]) -> None:
        """Put a cloud's hulls in the fixed one-body parts from `first` on, and empty the rest."""
        slots = self.parts[first:]
        slots["is_seen"], slots["last"] = True, slots["first"]
        for slot, hull in zip(slots, hulls, strict=False):
            _write_body(body := self.bodies[slot["first"]], hull, 0.0)
            slot["last"], slot["local_ends"] = slot["first"] + 1, body["local_centre"]
            slot["radius"] = slot["extent"] = body["extent"]
        is_new = self.pairs["other"] >= first
        self.pairs["known"][is_new] = self.known[self.pairs["first_gap"][is_new]] = -np.inf

    def place(self, index: int, body: Body | None) -> None:
        """Put a one-body part at another pose in its joint's frame or, with None, take it away."""
        part = self.parts[index]
        part["last"] = part["first"] + (body is not None)
        if body is not None:
            _write_body(record := self.bodies[part["first"]], body.to_hull(), body.disc)
            part["local_ends"] = record["local_centre"]
            part["radius"] = part["extent"] = record["extent"]
        is_own = (self.pairs["part"] == index) | (self.pairs["other"] == index)
        self.pairs["known"][is_own] = self.known[is_own[self.gaps["pair"]]] = -np.inf

    def translate(self, part: int, shift: Array) -> None:
        """Move a fixed part, m, shape (3,)."""
        record = self.parts[part]
        record["local_ends"] += shift
        for name in ("corners", "local_centre"):
            self.bodies[name][record["first"] : record["last"]] += shift

    def find_near(self, reach: Reach) -> int:
        """Measure every gap within `reach`, list them in `near`, and return their number."""
        return broad_phase.find_near(self, reach, 0.0, 0.0)

    def measure_pairs(self, reach: float | Array, cloud_travel: float = 0.0) -> Array:
        """Return each pair's distance, m, or a lower bound where that is `reach` or more.

        `reach` is in m, for all pairs or for each. For each pair within it, `near` then holds the
        index of its narrowest gap.
        """
        reaches, distances = np.full(len(self.pairs), reach, float), np.empty(len(self.pairs))
        broad_phase.measure_pairs(self, reaches, cloud_travel, distances)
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
