"""The collision world: what the controller keeps clear of, with distances and witness points."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pinocchio as pin
from scipy.sparse.csgraph import shortest_path

from wbc_controller.core import (
    Array,
    InputError,
    Mask,
    Records,
    Settings,
    kernel,
    located,
    unknown_name,
    validate,
)
from wbc_controller.core.kernels import get_triple, scale
from wbc_controller.core.validation import to_plain
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.collisions.collision_model import CollisionModel
from wbc_controller.model.collisions.gjk import MAX_CORNERS
from wbc_controller.model.collisions.parts import Part, match_names
from wbc_controller.model.collisions.proximity import Proximity
from wbc_controller.model.collisions.settings import MAX_HULLS, CollisionSettings
from wbc_controller.model.contacts import BilateralContact, Contact
from wbc_controller.model.findings import describe_warnings
from wbc_controller.model.joint_motion import add_point_motion
from wbc_controller.model.loops.projection import project
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.shapes import RobotShape, SceneObject

TOUCHING = 0.002
"""Bodies that are closer than this, m, count as touching."""

_USUAL_AGE_IN_PERIODS = 2
_FAR, _RESTING = 0.5, 0.005
_SEEN = "an obstacle in the cloud"
_AXES = np.eye(3)


class ObstacleSet(NamedTuple):
    """The obstacles of one point cloud, in the world frame, and its capture time, s."""

    time: float
    hulls: Sequence[Hull]


class Gap(NamedTuple):
    """The closest approach of a robot part to another part. Vectors are in the world frame.

    Attributes:
        distance: Signed distance, m. Penetration is negative.
        part: The robot part.
        other: The other part, of the robot or of the scene.
        point: Witness point on the part, m, shape (3,).
        other_point: Witness point on the other, m, shape (3,).
        normal: Unit vector from the other towards the part, shape (3,).
    """

    distance: float
    part: Part
    other: Part
    point: Array
    other_point: Array
    normal: Array


class _Arguments(Settings):
    collisions: CollisionSettings
    objects: dict[str, SceneObject]
    robot_shapes: dict[str, RobotShape]


class CollisionWorld:
    """The robot's collision geometry and its obstacles. Queries use the model's current state.

    Attributes:
        settings: The `collisions` section. Live changes replace it.
        parts: The robot's parts that it watches.
        objects: The names of the scene's objects that it knows.
        movable: Those of them that have a mass, by name.
        warnings: About links whose geometry cannot be read, and which it does not watch.
        seen: Capture time of the last point cloud, s.
        start_gaps: Each watched pair's distance at the start pose, m, if they are apart there.
        is_format_1: Whether it keeps the behaviour of that scenario format.
    """

    is_format_1: ClassVar[bool] = False
    start_gaps: Array

    def __init__(
        self,
        model: RobotModel,
        obstacles: Mapping[str, Any] | None = None,
        robot_shapes: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> None:
        """Fit convex bodies to the links, and choose the pairs to watch.

        Args:
            model: The robot.
            obstacles: Solids in the world by name, as in a scenario's `scene.objects`.
            robot_shapes: Further solids on the robot by name, as in `scene.robot_shapes`.
            **keys: The keys of a scenario's `collisions` section, such as `clearance=0.02`.
        """
        given = {"collisions": keys, "objects": obstacles or {}, "robot_shapes": robot_shapes or {}}
        parsed = validate(_Arguments, to_plain(given))
        self.settings, self.model = parsed.collisions, model
        self.warnings: list[str] = []
        self.objects = list_known(self.settings, parsed.objects)
        self.movable = {n: o for n in self.objects if (o := parsed.objects[n]).mass is not None}
        self._placed: dict[tuple[bool, int], Body | None] = {}  # By whether held, and index.
        self._held: dict[str, int] = {}  # Each grasp's index in `parts`.
        self._allowed: dict[str, set[str]] = {}  # What each object may touch.
        self.parts, self._obstacles, self._is_watched = self.choose_pairs(
            parsed.objects, parsed.robot_shapes
        )
        self._hulls: Sequence[Hull] = []
        self._slots = MAX_HULLS if self.settings.cloud else 0
        self.seen = -math.inf

    def choose_pairs(
        self,
        objects: Mapping[str, SceneObject],
        shapes: Mapping[str, RobotShape],
    ) -> tuple[list[Part], list[Part], Mask]:
        """Return the robot's parts, the obstacles, and a mask of the pairs among both to watch."""
        settings = self.settings
        whole = CollisionModel(
            self.model, objects, shapes, floor=settings.floor, allowed=settings.allowed
        )
        self.warnings = describe_warnings(whole.findings.warnings)
        own, links = (
            whole.robot_count,
            [p.name for p in whole.parts[len(shapes) : whole.robot_count]],
        )
        if settings.links is not None:
            with located("collisions.links"):
                links = match_names(settings.links, links, "link with geometry")
        kept = [n for n in range(own) if n < len(shapes) or whole.parts[n].name in links]
        scene = [
            n
            for n, p in enumerate(whole.parts)
            if n >= own and (p.is_floor or p.name in self.objects)
        ]
        is_watched = whole.can_touch & ~whole.is_tight & ~whole.is_allowed
        is_watched[:own, :own] &= self.select_distant(whole.parts[:own])
        names = np.array([part.name for part in whole.parts])
        self._allowed = {names[n]: {*names[whole.is_allowed[n]]} for n in range(own, len(names))}
        parts, obstacles = ([whole.parts[n] for n in indices] for indices in (kept, scene))
        return parts, obstacles, is_watched[np.ix_(kept + scene, kept + scene)]

    def select_distant(self, parts: Sequence[Part]) -> Mask:
        """Return the mask of the pairs of `parts` that `itself` and `neighbours` leave in."""
        tree, closure = self.model.tree, self.model.closure
        is_joined = np.zeros((tree.njoints, tree.njoints))
        is_joined[range(1, tree.njoints), list(tree.parents)[1:]] = 1
        for (tip, _), (root, _), _ in closure.cuts if closure else ():
            is_joined[tip, root] = 1
        joints = np.array([part.joint for part in parts], np.intp)
        between = shortest_path(is_joined, directed=False)[np.ix_(joints, joints)]
        return np.asarray((between > self.settings.neighbours) & self.settings.itself)

    def declare(self, contacts: Iterable[Contact]) -> None:
        """Let each body that has a contact touch the scene, or the body that it grasps."""
        joints = np.array([part.joint for part in self.parts], np.intp)
        own = self._is_watched[: len(joints), : len(joints)]
        for contact in contacts:
            carries = joints == contact.frame.joint
            if isinstance(contact, BilateralContact) and contact.other is not None:
                is_held = joints == contact.other.joint
                own &= ~(np.outer(carries, is_held) | np.outer(is_held, carries))
            else:
                self._is_watched[: len(joints), len(joints) :][carries] = False
        vars(self).pop("proximity", None)

    def add_held_part(self, grasp: str, part: Part, hands: Collection[int]) -> None:
        """Make room for an object in a grasp. It may touch what it starts on, and its `hands`.

        Those are the joints of all the hands that can hold it.
        """
        (body,), count = part.solid.bodies, len(self.parts)
        allowed = {part.name, *self._allowed.get(part.name, ())}
        allowed |= {
            obstacle.name
            for obstacle in self._obstacles
            if body.measure(obstacle.solid.bodies[0]).min_distance < _RESTING
        }
        is_hand = np.array([each.joint in hands for each in self.parts], dtype=bool)
        is_clear = np.array([each.name not in allowed for each in self.parts + self._obstacles])
        for index, obstacle in enumerate(self._obstacles, count):
            self._is_watched[:count, index] &= ~(is_hand & (obstacle.name == part.name))
        is_watched = np.insert(np.insert(self._is_watched, count, False, 0), count, False, 1)
        is_watched[:count, count] = is_clear[:count] & ~is_hand & self.settings.itself
        is_watched[count, count + 1 :] = is_clear[count:]
        self.parts, self._is_watched, self._held[grasp] = [*self.parts, part], is_watched, count
        self._placed[True, count] = None
        vars(self).pop("proximity", None)

    def place_held(self, grasp: str, pose: pin.SE3 | None) -> None:
        """Put a grasp's object at a pose in its joint's frame or, with None, take it away."""
        self._place(self._held[grasp], pose, is_held=True)

    def place_object(self, name: str, pose: pin.SE3 | None) -> None:
        """Put an object, if it is known, at a pose in the world or, with None, take it away."""
        for index, obstacle in enumerate(self._obstacles):
            if obstacle.name == name:
                self._place(index, pose, is_held=False)

    def _place(self, index: int, pose: pin.SE3 | None, *, is_held: bool) -> None:
        (body,) = (self.parts if is_held else self._obstacles)[index].solid.bodies
        self._placed[is_held, index] = placed = None if pose is None else body._replace(pose=pose)
        if "proximity" in vars(self):
            self.proximity.place(index if is_held else len(self.parts) + index, placed)

    @cached_property
    def proximity(self) -> Proximity:
        """The tables on which the kernels work. After the obstacles come slots for the cloud's."""
        fixed = [*self.parts, *self._obstacles]
        self._all_parts = fixed + [Part.fix(_SEEN, Body.point())] * self._slots
        moving = [index for index, part in enumerate(self.parts) if part.joint]
        with_seen = [(part, len(fixed) + slot) for slot in range(self._slots) for part in moving]
        pairs = np.array([*np.argwhere(self._is_watched), *with_seen], np.intp).reshape(-1, 2)
        proximity = Proximity(self.model.joint_motion, self._all_parts, pairs)
        proximity.fill_slots(len(fixed), self._hulls)
        for (is_held, index), body in self._placed.items():
            proximity.place(index if is_held else len(self.parts) + index, body)
        state = self.model.state
        self.model.update(self.model.start)
        gaps = proximity.measure_pairs(_FAR)[: self._is_watched.sum()]
        self.start_gaps = np.where((gaps > TOUCHING) & (gaps < _FAR), gaps, np.inf)
        self.model.update(state)
        return proximity

    def see(self, obstacles: ObstacleSet) -> None:
        """Replace the obstacles from the point cloud."""
        self.seen = obstacles.time
        self._hulls = [hull.simplify(MAX_CORNERS) for hull in obstacles.hulls]
        if len(self._hulls) > self._slots:
            self._slots = len(self._hulls)
            vars(self).pop("proximity", None)
        self.proximity.fill_slots(len(self.parts) + len(self._obstacles), self._hulls)

    def describe_stale_obstacles(self, time: float) -> str:
        """Return a message if the point cloud is missing or too old at `time` (s)."""
        cloud, age = self.settings.cloud, time - self.seen
        if cloud is None or abs(age) <= cloud.timeout:
            return ""
        if math.isinf(age):
            return f"no point cloud has come from {cloud.topic}"
        return f"the last point cloud is {age:.2f} s old, over collisions.cloud.timeout"

    def predict_cloud(self) -> tuple[float, float]:
        """Return the top speed (m/s) of the cloud's obstacles, and their travel (m) since capture.

        The travel is constant while clouds arrive on time, so that a new cloud causes no jump.
        """
        cloud = self.settings.cloud
        if cloud is None or math.isinf(self.seen):
            return 0.0, 0.0
        age = max(self.model.state.time - self.seen, _USUAL_AGE_IN_PERIODS * cloud.period)
        return cloud.max_speed, cloud.max_speed * min(age, cloud.timeout)

    def find_gaps(self, reach: float, parts: Collection[str] | None = None) -> list[Gap]:
        """Return the gaps below `reach` (m), smallest first, for the named `parts` or for all."""
        proximity, gaps = self.proximity, []
        distances = proximity.measure_pairs(reach, self.predict_cloud()[1])
        for pair in np.flatnonzero(distances < reach).tolist():
            part, other = self.get_pair(pair)
            if parts is None or part.name in parts or (other.joint and other.name in parts):
                gap = proximity.gaps[proximity.near[pair]]
                vectors = (gap[name].copy() for name in ("point", "other_point", "normal"))
                gaps.append(Gap(float(distances[pair]), part, other, *vectors))
        return sorted(gaps, key=lambda gap: gap.distance)

    def get_pair(self, pair: int) -> tuple[Part, Part]:
        """Return the parts of one of `proximity.pairs`."""
        record = self.proximity.pairs[pair]
        return self._all_parts[record["part"]], self._all_parts[record["other"]]

    def compute_motion(self, gap: Gap) -> tuple[Array, Array]:
        """Return the witness points' relative Jacobian, shape (3, nv), and drift J̇ v, m/s²."""
        motion, loops = self.model.joint_motion, self.model.loops
        in_tree = np.zeros((3, len(motion.twists))), np.zeros(3)
        for part, point, sign in (gap.part, gap.point, 1.0), (gap.other, gap.other_point, -1.0):
            _add_motion(motion.joints, motion.twists, part.joint, point, sign, *in_tree)
        if loops is None:
            return in_tree
        jacobian, drift = np.zeros((3, len(self.model.velocity))), np.zeros(3)
        project(loops.projection, *in_tree, jacobian, drift)
        return jacobian, drift

    def warm_up(self) -> None:
        """Compile or load the kernels of `find_gaps` and `compute_motion`."""
        self.find_gaps(0.0)
        part, zero = Part.fix(_SEEN, Body.point()), np.zeros(3)
        self.compute_motion(Gap(0.0, part, part, zero, zero, zero))


def list_known(settings: CollisionSettings, objects: Mapping[str, SceneObject]) -> list[str]:
    """Return the names of the scene's objects that the controller knows."""
    for name in settings.objects or ():
        if name not in objects:
            raise unknown_name("object", name, objects, key="collisions.objects")
        if objects[name].moves:
            cause = f"{name} moves, so only collisions.cloud can tell where it is"
            raise InputError(cause, key="collisions.objects")
    if settings.objects is None:
        return [name for name, solid in objects.items() if not solid.moves]
    return settings.objects


@kernel
def _add_motion(
    joints: Records,
    twists: Array,
    joint: int,
    point: Array,
    sign: float,
    jacobian: Array,
    drift: Array,
) -> None:
    """Add `sign` times the Jacobian and the drift of a point that moves with a joint."""
    for axis in range(3):
        direction = scale(get_triple(_AXES[axis], 0), sign)
        drift[axis] += add_point_motion(
            joints, twists, joint, get_triple(point, 0), direction, jacobian[axis]
        )
