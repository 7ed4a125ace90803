"""Find the least distance and the first touch of two moving solids, by branch and bound.

Coal measures only the poses whose lower bound might hold one of those. Each measurement also bounds
the other poses, since a distance changes by no more than the solids have moved against each other.
"""

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Mask
from wbc_controller.model.collisions import exact
from wbc_controller.model.collisions.parts import Solid

TOLERANCE = 5e-4
"""The accuracy of a least distance or a depth, m."""

LEAST_DEPTH = 5e-5
"""Solids that a simulator holds apart touch once they are this close, m. It is the least depth."""

_DEEP = 0.01
"""Hulls that overlap by this much, m, may hold one mesh wholly inside another."""


class SolidPath(NamedTuple):
    """A solid, the same with bare hulls, and its rotations and positions in the world."""

    solid: Solid
    bare: Solid
    rotations: Array
    positions: Array

    def get_pose(self, sample: int) -> pin.SE3:
        """Return its pose at one sample."""
        return pin.SE3(self.rotations[sample], self.positions[sample])


class PairSearch:
    """Finds one pair's least distance and first touch."""

    def __init__(
        self, one: SolidPath, other: SolidPath, gaps: Array, slack: float, *, is_solid: bool
    ) -> None:
        """`gaps` are lower bounds for the bare hulls, and the meshes may be `slack` nearer."""
        self._paths, self._gaps = (one, other), gaps
        self._bounds = gaps - slack
        self._is_stopped: Mask = (gaps < LEAST_DEPTH) & is_solid
        self._bounds[self._is_stopped] = np.minimum(gaps[self._is_stopped], -LEAST_DEPTH)
        # The smaller solid's motion, seen from the larger, bounds the change in distance.
        mover, frame = sorted(self._paths, key=lambda path: path.solid.capsule.radius)
        ends, radius = mover.solid.capsule
        self._extent = radius + math.dist(*ends) / 2
        self._turns = frame.rotations.transpose(0, 2, 1) @ mover.rotations
        centres = mover.positions + mover.rotations @ ends.mean(axis=0) - frame.positions
        self._centres = np.einsum("nij,ni->nj", frame.rotations, centres)

    def run(self, ceiling: float) -> tuple[float, int | None]:
        """Return the least distance (m) if it is below `ceiling`, and any first touch's sample."""
        least, deepest = math.inf, 0
        candidates = np.ones(len(self._bounds), dtype=bool)
        while candidates.any():
            sample = int(np.argmin(np.where(candidates, self._bounds, np.inf)))
            bound = self._bounds[sample]
            if bound > min(least, ceiling) - TOLERANCE and (least < 0 or bound > 0):
                break
            if (distance := self._measure(sample)) < least:
                least, deepest = distance, sample
            candidates[sample] = False
        if least >= 0:
            return min(least, max(float(self._bounds.min()), 0.0) + TOLERANCE), None
        earlier = (s for s in range(deepest) if self._bounds[s] < 0 and self._measure(s) < 0)
        return least, next(earlier, deepest)

    def _measure(self, sample: int) -> float:
        """Return the signed distance at one sample, and tighten the bounds of all."""
        one, other = ((path.solid, path.get_pose(sample)) for path in self._paths)
        distance = 0.0 if self._is_stopped[sample] else exact.measure_surfaces(one, other)
        if distance > 0 and self._gaps[sample] < -_DEEP:
            is_inside = exact.is_enclosed(one, other) or exact.is_enclosed(other, one)
            distance = 0.0 if is_inside else distance
        if distance <= 0:
            bare = ((path.bare, path.get_pose(sample)) for path in self._paths)
            distance = min(exact.measure_bodies(*bare), -LEAST_DEPTH)

        turn = np.linalg.norm(self._turns - self._turns[sample], axis=(1, 2)) / math.sqrt(2)
        travel = np.linalg.norm(self._centres - self._centres[sample], axis=1) + self._extent * turn
        nearby = distance - travel
        # A gap between meshes bounds neither a depth, nor hulls that a simulator has stopped.
        applies = (nearby > 0) & ~self._is_stopped if distance > 0 else True
        np.maximum(self._bounds, nearby, out=self._bounds, where=applies)
        return distance
