"""Inspect a motion for touches, on the robot's real collision geometry.

The kernels bound every pair's distance from below in every pose. Coal then measures only the poses
that might hold a touch or the least distance: branch and bound. Each measurement also bounds the
other poses, since a distance changes by no more than the parts have moved against each other.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pinocchio as pin
from pydantic import BaseModel

from wbc_controller.core import Array, Indices, Mask
from wbc_controller.model.collisions import exact
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.collision_model import CollisionModel
from wbc_controller.model.collisions.parts import Part, Solid
from wbc_controller.model.collisions.proximity import Proximity
from wbc_controller.model.contacts import BilateralContact, Contact, UnilateralContact
from wbc_controller.model.joint_motion import JointMotion

Against = Literal["self", "scene", "floor"]

MAX_STEP = 0.01
"""Poses further apart than this, s, get interpolated ones between them."""

MAX_MARGIN = 0.05
"""Margins are measured up to this distance, m."""

_TOLERANCE = 5e-4
"""The accuracy of a least distance or a depth, m."""

_TOUCH = 5e-5
"""Solids that a simulator holds apart touch once they are this close, m. It is the least depth."""

_RESTING = 0.02
"""A contact declares its body's touches with whatever it is this close to, m."""

_DEEP = 0.01
"""Hulls that overlap by this much, m, may hold one mesh wholly inside another."""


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
        depth = f"{1e3 * self.depth_m:.{0 if self.depth_m > 0.01 else 1}f} mm deep"
        return f"{self.part} touches {self.other} at {self.time_s:.2f} s, up to {depth}"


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
        for against, margin in self._inspect(times[:1], configurations[:1], reaches).margins.items():
            is_own = [self._classify(other) == against for other in self._pairs[:, 1]]
            reaches[: len(self._pairs)][is_own] = max(margin, _TOUCH) + self._slack[is_own]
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
            if lowest[pair] < max(ceiling - _TOLERANCE, _TOUCH):
                sides = [self._follow(index, times, poses) for index in (one, other)]
                search = _Search(*sides, gaps[:, pair], slack[pair], is_solid=self._is_solid[pair])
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

    def _sweep(self, times: Array, configurations: Array, reaches: Array) -> tuple[Array, Array, Array]:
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

    def _follow(self, index: int, times: Array, poses: Array) -> "_Path":
        part = self._parts[index]
        joint_rotations = poses[:, part.joint, :3].transpose(0, 2, 1)
        positions = poses[:, part.joint, 3] + joint_rotations @ part.placement.translation
        if index >= self._robot_count and not part.is_floor and self._objects[part.name].moves:
            positions += [self._objects[part.name].compute_shift(time) for time in times]
        rotations = joint_rotations @ part.placement.rotation
        return _Path(part.solid, self._bare[index].solid, rotations, positions)


class _Path(NamedTuple):
    """A solid, the same with bare hulls, and its rotations and positions in the world."""

    solid: Solid
    bare: Solid
    rotations: Array
    positions: Array

    def get_pose(self, sample: int) -> pin.SE3:
        """Return its pose at one sample."""
        return pin.SE3(self.rotations[sample], self.positions[sample])


class _Search:
    """Finds one pair's least distance and first touch."""

    def __init__(
        self, one: _Path, other: _Path, gaps: Array, slack: float, *, is_solid: bool
    ) -> None:
        """`gaps` are lower bounds for the bare hulls, and the meshes may be `slack` nearer."""
        self._paths, self._gaps = (one, other), gaps
        self._bounds = gaps - slack
        self._is_stopped: Mask = (gaps < _TOUCH) & is_solid
        self._bounds[self._is_stopped] = np.minimum(gaps[self._is_stopped], -_TOUCH)
        # The smaller solid's motion, seen from the larger, bounds the change in distance.
        mover, frame = sorted(self._paths, key=lambda path: path.solid.capsule.radius)
        ends, radius = mover.solid.capsule
        self._extent = radius + math.dist(*ends) / 2
        self._turns = frame.rotations.transpose(0, 2, 1) @ mover.rotations
        centres = mover.positions + mover.rotations @ ends.mean(axis=0) - frame.positions
        self._centres = np.einsum("nij,ni->nj", frame.rotations, centres)

    def run(self, ceiling: float) -> tuple[float, int | None]:
        """Return the least distance (m) if that is below `ceiling`, and any first touch's sample."""
        least, deepest = math.inf, 0
        candidates = np.ones(len(self._bounds), dtype=bool)
        while candidates.any():
            sample = int(np.argmin(np.where(candidates, self._bounds, np.inf)))
            bound = self._bounds[sample]
            if bound > min(least, ceiling) - _TOLERANCE and (least < 0 or bound > 0):
                break
            if (distance := self._measure(sample)) < least:
                least, deepest = distance, sample
            candidates[sample] = False
        if least >= 0:
            return min(least, max(float(self._bounds.min()), 0.0) + _TOLERANCE), None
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
            distance = min(exact.measure_bodies(*bare), -_TOUCH)

        turn = np.linalg.norm(self._turns - self._turns[sample], axis=(1, 2)) / math.sqrt(2)
        travel = np.linalg.norm(self._centres - self._centres[sample], axis=1) + self._extent * turn
        nearby = distance - travel
        # A gap between meshes says nothing of the depth of hulls, or of hulls that are stopped.
        applies = (nearby > 0) & ~self._is_stopped if distance > 0 else True
        np.maximum(self._bounds, nearby, out=self._bounds, where=applies)
        return distance


def _make_part(contact: Contact) -> Part:
    is_solid = isinstance(contact, UnilateralContact)
    body = Body.of(contact.make_shape()) if is_solid else Body.point()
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
