"""Inspect a motion for touches, on the robot's real collision geometry.

The kernels bound every pair's distance from below in every pose. Only the pairs that might touch,
or be the closest, are then measured exactly.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pinocchio as pin
from pydantic import BaseModel
from scipy.ndimage import label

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
from wbc_controller.model.grasps import Grasp
from wbc_controller.model.joint_motion import JointMotion

Against = Literal["self", "scene", "floor"]

MAX_STEP = 0.01
"""Poses further apart than this, s, get interpolated ones between them."""

MAX_MARGIN = 0.05
"""Margins are measured up to this distance, m."""

_RESTING = 0.02
"""A contact declares its body's touches with whatever it is this close to, m."""

_SMOOTH = 1e-4
"""A pose this near the one that the last velocity leads to, rad or m, follows no impact."""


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


class Motion(NamedTuple):
    """A motion to inspect, in n samples.

    Attributes:
        times: In s, shape (n,).
        configurations: Shape (n, nq).
        velocities: Shape (n, nv).
        is_in_use: Whether each contact is active, shape (n, contacts).
        objects: The poses of free objects, shape (n, 7). Any other stays where it starts.
    """

    times: Array
    configurations: Array
    velocities: Array
    is_in_use: Mask
    objects: Mapping[str, Array] = {}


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


class _Support(NamedTuple):
    """A contact and an obstacle that it may rest on, by their indices, and `collisions.allowed`."""

    contact: int
    shape: int
    obstacle: int
    is_allowed: bool


class Inspector:
    """Inspects the motions of one robot in one scene."""

    def __init__(
        self,
        collisions: CollisionModel,
        contacts: Iterable[Contact],
        grasps: Iterable[Grasp] = (),
        *,
        is_solid: bool,
    ) -> None:
        """`contacts` must be bound. `is_solid` says that a simulator keeps the links apart."""
        self._model, self._objects = collisions.model, collisions.objects
        self._parts, self._robot_count = list(collisions.parts), collisions.robot_count
        is_watched, contacts = collisions.can_touch & ~collisions.is_allowed, list(contacts)
        for grasp in grasps:
            is_hand = [part.joint == grasp.frame.joint for part in self._parts]
            is_watched[
                is_hand, self._robot_count + [*self._objects].index(grasp.settings.object)
            ] = False
        self._contact_count = len(contacts)
        self._supports: list[_Support] = []
        for number, contact in enumerate(contacts):
            if isinstance(contact, BilateralContact) and contact.other is not None:
                is_watched &= ~collisions.select_joints(contact.frame.joint, contact.other.joint)
                continue
            carried = [part.joint == contact.frame.joint for part in collisions.parts]
            self._parts.append(_make_part(contact))
            self._supports += [
                _Support(number, len(self._parts) - 1, obstacle, allowed.any())
                for obstacle, allowed in enumerate(collisions.is_allowed[carried].T)
                if obstacle >= self._robot_count
            ]
        solid = collisions.find_solid_pairs() if is_solid else np.zeros_like(is_watched)
        # A contact's own shape is watched too, as it may stand out of its link.
        own = [(support.shape, support.obstacle) for support in self._supports]
        self._pairs = np.array([*np.argwhere(is_watched), *own], np.intp).reshape(-1, 2)
        self._is_solid: Mask = np.r_[solid[is_watched], [True] * len(own)].astype(bool)
        self._slack = np.array([part.solid.margin for part in self._parts])[self._pairs].sum(axis=1)
        self._bare = [part._replace(solid=part.solid.deflate()) for part in self._parts]

    def inspect_pose(self, configuration: Array) -> Inspection:
        """Inspect the first pose of a motion, shape (nq,)."""
        at_rest = np.zeros((1, len(self._model.velocity)))
        is_in_use = np.ones((1, self._contact_count), dtype=bool)
        return self.inspect(Motion(np.zeros(1), configuration[None], at_rest, is_in_use))

    def inspect(self, motion: Motion) -> Inspection:
        """Inspect a motion."""
        if not len(self._pairs):
            return Inspection(None, {}, [])
        # What is farther than the first pose's nearest pair needs no measuring.
        reaches = np.full(len(self._pairs), MAX_MARGIN)
        first_pose = Motion._make([*(series[:1] for series in motion[:4]), {}])
        for against, margin in self._inspect(first_pose, reaches).margins.items():
            is_own = [self._classify(other) == against for other in self._pairs[:, 1]]
            reaches[is_own] = max(margin, LEAST_DEPTH) + self._slack[is_own]
        reaches[len(reaches) - len(self._supports) :] = MAX_MARGIN
        return self._inspect(motion, reaches)

    def _inspect(self, motion: Motion, reaches: Array) -> Inspection:
        (times, poses, gaps), slack = self._sweep(motion, reaches), self._slack
        self._excuse(motion, times, gaps)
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
                own, others = (self._follow(side, motion, times, poses) for side in (one, other))
                search = PairSearch(
                    own, others, gaps[:, pair], slack[pair], is_solid=self._is_solid[pair]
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

    def _sweep(self, motion: Motion, reaches: Array) -> tuple[Array, Array, Array]:
        """Return the times, the joints' poses, and the gaps between the bare hulls."""
        model, tree, data = self._model, self._model.tree, self._model.tree.createData()
        joint_motion = JointMotion(tree, data, np.zeros(tree.nv))
        proximity = Proximity(joint_motion, self._bare, self._pairs)
        times, path = _interpolate(tree, motion.times, [*map(model.expand, motion.configurations)])
        unhindered = self._extrapolate(motion, times)
        objects = enumerate(self._objects.values(), self._robot_count)
        moving = [(index, solid) for index, solid in objects if solid.moves]
        free = {
            self._robot_count + [*self._objects].index(name): _resample(motion, name, times)
            for name in motion.objects
        }
        poses, gaps = [], np.empty((len(times), len(self._pairs)))
        for sample, (before, time) in enumerate(pairwise([0.0, *times])):
            for index, solid in moving:
                proximity.translate(index, solid.compute_shift(time) - solid.compute_shift(before))
            for index, placements in free.items():
                (body,) = self._bare[index].solid.bodies
                proximity.place(index, body._replace(pose=placements[sample]))
            pin.forwardKinematics(tree, data, path[sample])
            gaps[sample] = proximity.measure_pairs(reaches)
            poses.append(joint_motion.joints["pose"].copy())
            if sample in unhindered and np.abs(unhindered[sample] - path[sample]).max() > _SMOOTH:
                pin.forwardKinematics(tree, data, unhindered[sample])
                has_bounced = self._is_solid & (proximity.measure_pairs(LEAST_DEPTH) < 0)
                gaps[sample, has_bounced] = np.minimum(gaps[sample, has_bounced], 0.0)
        return times, np.array(poses), gaps

    def _extrapolate(self, motion: Motion, times: Array) -> dict[int, Array]:
        """Return where each sample's velocity leads by the next of `times`, under that one's index.

        Solids may meet and bounce apart between two samples. They overlap in such a pose.
        """
        model, following = self._model, np.searchsorted(times, motion.times[:-1] + 1e-9)
        samples = zip(following.tolist(), *motion[:3], strict=False)
        return {
            index: model.expand(model.integrate(configuration, (times[index] - time) * velocity))
            for index, time, configuration, velocity in samples
        }

    def _excuse(self, motion: Motion, times: Array, gaps: Array) -> None:
        """Make the gaps infinite where a contact declares a touch, or an object is yet to appear.

        A contact declares each stay by an obstacle during which it is active, from the approach
        to the departure, and the stay in which it starts.
        """
        is_in_use = motion.is_in_use[np.searchsorted(motion.times, times + 1e-9) - 1]
        is_in_use[0] = True
        joints = np.array([part.joint for part in self._parts])[self._pairs[:, 0]]
        is_resting = gaps[:, len(self._pairs) - len(self._supports) :] < _RESTING
        for support, stays in zip(self._supports, is_resting.T, strict=True):
            stays = label(stays)[0]
            is_declared = (stays > 0) & np.isin(stays, stays[is_in_use[:, support.contact]])
            is_own = (joints == self._parts[support.shape].joint) & (
                self._pairs[:, 1] == support.obstacle
            )
            gaps[np.ix_(is_declared, is_own)] = np.inf
            if support.is_allowed:
                gaps[:, is_own & (self._pairs[:, 0] == support.shape)] = np.inf
        for index, solid in enumerate(self._objects.values(), self._robot_count):
            gaps[np.ix_(times < solid.appears, self._pairs[:, 1] == index)] = np.inf

    def _follow(self, index: int, motion: Motion, times: Array, poses: Array) -> SolidPath:
        part = self._parts[index]
        joint_rotations = poses[:, part.joint, :3].transpose(0, 2, 1)
        positions = poses[:, part.joint, 3] + joint_rotations @ part.placement.translation
        is_object = 0 <= index - self._robot_count < len(self._objects)
        if is_object and self._objects[part.name].moves:
            positions += [self._objects[part.name].compute_shift(time) for time in times]
        rotations = joint_rotations @ part.placement.rotation
        if is_object and part.name in motion.objects:
            from_start = self._objects[part.name].to_transform().inverse()
            moves = np.array(
                [(p * from_start).homogeneous for p in _resample(motion, part.name, times)]
            )
            rotations, positions = moves[:, :3, :3], moves[:, :3, 3]
        return SolidPath(part.solid, self._bare[index].solid, rotations, positions)


def _make_part(contact: Contact) -> Part:
    body = Body.of(contact.make_shape()) if isinstance(contact, UnilateralContact) else Body.point()
    return Part(contact.name, Solid.of([body]), contact.frame.joint, contact.frame.placement)


def _resample(motion: Motion, name: str, times: Array) -> list[pin.SE3]:
    """Return a free object's latest pose at each of these times."""
    samples = np.searchsorted(motion.times, times + 1e-9) - 1
    return [pin.XYZQUATToSE3(pose) for pose in motion.objects[name][samples]]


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
