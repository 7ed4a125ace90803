"""Inspect a motion for touches, on the robot's real collision geometry.

The kernels bound every pair's distance from below in every pose. Only the pairs that might touch,
or be the closest, are then measured exactly.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pinocchio as pin
from pydantic import BaseModel

from wbc_controller.core import Array, Indices, Mask
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.collision_model import CollisionModel
from wbc_controller.model.collisions.pair_search import (
    LEAST_DEPTH,
    TOLERANCE,
    PairSearch,
    SolidPath,
)
from wbc_controller.model.collisions.parts import Part, Solid
from wbc_controller.model.collisions.proximity import Proximity
from wbc_controller.model.contacts import BilateralContact, Contact, UnilateralContact
from wbc_controller.model.joint_motion import JointMotion

Against = Literal["self", "scene", "floor"]

MAX_STEP = 0.01
"""Poses further apart than this, s, get interpolated ones between them."""

MAX_MARGIN = 0.05
"""Margins are measured up to this distance, m."""

_RESTING = 0.02
"""A contact declares its body's touches with whatever it is this close to, m."""


class Touch(BaseModel):
    """Two parts that touched, though nothing declares or allows it.

    Attributes:
        part: A link of the robot, or a shape on it.
        other: Another of those, an object of the scene, or `floor`.
        against: Which of the three that is.
        time_s: When they first touched, s.
        depth_m: Their deepest overlap, m. For meshes, it is that of their convex pieces.
    """

    part: str
    other: str
    against: Against
    time_s: float
    depth_m: float

    def describe(self) -> str:
        """Return it in words."""
        return f"{self.part} touches {self.other} at {self.time_s:.2f} s, {self.describe_depth()}"

    def describe_depth(self) -> str:
        """Return its depth in words."""
        return f"up to {1e3 * self.depth_m:.{0 if self.depth_m > 0.01 else 1}f} mm deep"


class Inspection(NamedTuple):
    """What a motion came near, and what it touched.

    Attributes:
        self_clearance: The least distance between two watched parts of the robot, m, or None if
            there is no such pair. It is negative inside.
        margins: For each kind of pair that exists, a lower bound on the least distance, m, up to
            `MAX_MARGIN`. It is negative only after a touch, and is then minus the greatest depth.
        touches: The touches, earliest first.
    """

    self_clearance: float | None
    margins: dict[Against, float]
    touches: list[Touch]


class Inspector:
    """Inspects the motions of one robot in one scene."""

    def __init__(
        self, collisions: CollisionModel, contacts: Iterable[Contact], *, is_solid: bool
    ) -> None:
        """`contacts` must be bound. `is_solid` says that a simulator keeps the links apart."""
        self._model, self._objects = collisions.model, collisions.objects
        self._parts, self._robot_count = collisions.parts, collisions.robot_count
        is_watched, feet = collisions.can_touch & ~collisions.is_allowed, []
        for contact in contacts:
            if isinstance(contact, BilateralContact) and contact.other is not None:
                is_watched &= ~collisions.select_joints(contact.frame.joint, contact.other.joint)
            else:
                feet.append(_make_part(contact))
        self._pairs = np.argwhere(is_watched)
        solid = collisions.find_solid_pairs() if is_solid else np.zeros_like(is_watched)
        self._slack = np.array([part.solid.margin for part in self._parts])[self._pairs].sum(axis=1)
        self._is_solid: Mask = solid[is_watched]

        obstacles, first_foot = range(self._robot_count, len(self._parts)), len(self._parts)
        supports = [(first_foot + n, other) for n in range(len(feet)) for other in obstacles]
        self._declared = [  # For each contact and obstacle, the pairs that they may excuse.
            np.flatnonzero(
                [self._parts[a].joint == foot.joint and b == other for a, b in self._pairs]
            )
            for foot in feet
            for other in obstacles
        ]
        self._bare = [part._replace(solid=part.solid.deflate()) for part in self._parts]
        self._measured = [*self._bare, *feet], np.array([*self._pairs, *supports], np.intp)

    def inspect(self, times: Array, configurations: Array) -> Inspection:
        """Inspect a motion, given as times (s), shape (n,), and configurations, shape (n, nq)."""
        if not len(self._pairs):
            return Inspection(None, {}, [])
        # What is farther than the first pose's nearest pair needs no measuring.
        reaches = np.full(len(self._measured[1]), MAX_MARGIN)
        for against, margin in self._inspect(
            times[:1], configurations[:1], reaches
        ).margins.items():
            is_own = [self._classify(other) == against for other in self._pairs[:, 1]]
            reaches[: len(self._pairs)][is_own] = max(margin, LEAST_DEPTH) + self._slack[is_own]
        return self._inspect(times, configurations, reaches)

    def _inspect(self, times: Array, configurations: Array, reaches: Array) -> Inspection:
        (times, poses, gaps), slack = self._sweep(times, configurations, reaches), self._slack
        lowest = gaps.min(axis=0) - slack
        least: dict[Against, float] = {}
        touches = []
        for pair in np.argsort(lowest)[: np.isfinite(lowest).sum()].tolist():
            one, other = self._pairs[pair]
            against = self._classify(other)
            so_far = least.get(against, math.inf)
            # Only the robot's own clearance is wanted exactly; of the scene, only the touches.
            ceiling = max(so_far, 0.0) if against == "self" else 0.0
            distance = max(float(lowest[pair]), 0.0)
            if lowest[pair] < max(ceiling - TOLERANCE, LEAST_DEPTH):
                sides = self._follow(one, times, poses), self._follow(other, times, poses)
                search = PairSearch(
                    *sides, gaps[:, pair], slack[pair], is_solid=self._is_solid[pair]
                )
                distance, first = search.run(ceiling)
                if first is not None:
                    names = {"part": self._parts[one].name, "other": self._parts[other].name}
                    touches.append(
                        Touch(**names, against=against, time_s=times[first], depth_m=-distance)
                    )
            elif against == "self":
                continue
            least[against] = min(so_far, distance)
        margins = {against: min(distance, MAX_MARGIN) for against, distance in least.items()}
        touches.sort(key=lambda touch: (touch.time_s, -touch.depth_m))
        return Inspection(least.get("self"), margins, touches)

    def _classify(self, other: int) -> Against:
        if other < self._robot_count:
            return "self"
        return "floor" if self._parts[other].is_floor else "scene"

    def _sweep(
        self, times: Array, configurations: Array, reaches: Array
    ) -> tuple[Array, Array, Array]:
        """Return the times, the joints' poses, and the bare hulls' gaps, infinite where excused."""
        tree, data = self._model.tree, self._model.tree.createData()
        motion = JointMotion(tree, data, np.zeros(tree.nv))
        proximity = Proximity(motion, *self._measured)
        times, expanded = _interpolate(tree, times, list(map(self._model.expand, configurations)))
        objects = list(enumerate(self._objects.values(), self._robot_count))
        moving = [(index, solid) for index, solid in objects if solid.moves]
        poses, gaps = [], []
        for before, time, configuration in zip([0.0, *times], times, expanded, strict=False):
            for index, solid in moving:
                proximity.translate(index, solid.compute_shift(time) - solid.compute_shift(before))
            pin.forwardKinematics(tree, data, configuration)
            gaps.append(proximity.measure_pairs(reaches))
            poses.append(motion.joints["pose"].copy())
        watched, supports = np.hsplit(np.array(gaps), [len(self._pairs)])
        for support, pairs in zip(supports.T, self._declared, strict=True):
            watched[np.ix_(support < _RESTING, pairs)] = np.inf
        for index, solid in objects:
            watched[np.ix_(times < solid.appears, self._pairs[:, 1] == index)] = np.inf
        return times, np.array(poses), watched

    def _follow(self, index: int, times: Array, poses: Array) -> SolidPath:
        part = self._parts[index]
        joint_rotations = poses[:, part.joint, :3].transpose(0, 2, 1)
        positions = poses[:, part.joint, 3] + joint_rotations @ part.placement.translation
        if index >= self._robot_count and not part.is_floor and self._objects[part.name].moves:
            positions += [self._objects[part.name].compute_shift(time) for time in times]
        rotations = joint_rotations @ part.placement.rotation
        return SolidPath(part.solid, self._bare[index].solid, rotations, positions)


def _make_part(contact: Contact) -> Part:
    body = Body.of(contact.make_shape()) if isinstance(contact, UnilateralContact) else Body.point()
    return Part(contact.name, Solid.of([body]), contact.frame.joint, contact.frame.placement)


def _interpolate(
    tree: pin.Model, times: Array, configurations: Sequence[Array]
) -> tuple[Array, list[Array]]:
    counts: Indices = np.ceil(np.diff(times) / MAX_STEP - 0.25).clip(1).astype(np.intp)
    dense_times, dense = [float(times[0])], [configurations[0]]
    for index, count in enumerate(counts.tolist()):
        start, end = configurations[index : index + 2]
        for step in range(1, count + 1):
            dense_times.append(times[index] + step / count * (times[index + 1] - times[index]))
            dense.append(end if step == count else pin.interpolate(tree, start, end, step / count))
    return np.array(dense_times), dense
