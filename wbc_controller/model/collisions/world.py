"""The collision world: signed distances and witness points between the robot and obstacles."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from wbc_controller.core import Array, InputError, Settings, kernel, unknown_name, validate
from wbc_controller.core.kernels import add, cross, get_triple, set_triple
from wbc_controller.core.validation import to_plain
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.collisions.parts import Part, list_parts
from wbc_controller.model.collisions.settings import CollisionSettings
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.shapes import RobotShape, SceneObject

_USUAL_AGE_IN_PERIODS = 2
_TOUCHING = 0.002
"""Pairs that start this close, m, are meant to touch (a thigh on a seat) and are not checked."""


class ObstacleSet(NamedTuple):
    """The obstacles of one point cloud, in the world frame, and its capture time, s."""

    time: float
    hulls: Sequence[Hull]


class Gap(NamedTuple):
    """The closest approach of a robot part to another body. Vectors are in the world frame.

    Attributes:
        distance: Signed distance, m. Penetration is negative.
        part: The robot part.
        other: The name of the other body.
        other_part: The other body, if it is a robot part too.
        point: Witness point on the part, m, shape (3,).
        other_point: Witness point on the other body, m, shape (3,).
        normal: Unit vector from the other body towards the part, shape (3,).
        approach_speed: The assumed top speed of the other body, m/s.
        at_start: The distance at the start pose, m. Infinite for an obstacle from a point cloud.
    """

    distance: float
    part: Part
    other: str
    other_part: Part | None
    point: Array
    other_point: Array
    normal: Array
    approach_speed: float = 0.0
    at_start: float = math.inf

    def compute_motion(self, velocity: Array) -> tuple[Array, Array]:
        """Return the witness points' relative Jacobian, shape (3, nv), and drift J̇ v, m/s²."""
        jacobian, drift = np.zeros((3, len(velocity))), np.zeros(3)
        _add_motion(*self.part.frame.pose.arrays, velocity, self.point, 1.0, jacobian, drift)
        if self.other_part is not None:
            arrays = self.other_part.frame.pose.arrays
            _add_motion(*arrays, velocity, self.other_point, -1.0, jacobian, drift)
        return jacobian, drift


class _Arguments(Settings):
    collisions: CollisionSettings
    objects: dict[str, SceneObject]
    robot_shapes: dict[str, RobotShape]


class CollisionWorld:
    """The robot's collision geometry and its obstacles. Queries use the model's current state.

    Attributes:
        settings: The `collisions` section. Live changes replace it.
        parts: The robot's convex parts.
        objects: The known objects of the scene, by name.
        seen: Capture time of the last point cloud, s.
        touching: The pairs that are not checked, as they touch in the start pose.
    """

    def __init__(
        self,
        model: RobotModel,
        obstacles: Mapping[str, Any] | None = None,
        robot_shapes: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> None:
        """Measure the gaps at the robot's start pose.

        Args:
            model: The robot.
            obstacles: Solids in the world by name, as in a scenario's `scene.objects`.
            robot_shapes: Further solids on the robot by name, as in `scene.robot_shapes`.
            **keys: The keys of a scenario's `collisions` section, such as `clearance=0.02`.
        """
        given = {"collisions": keys, "objects": obstacles or {}, "robot_shapes": robot_shapes or {}}
        parsed = validate(_Arguments, to_plain(given))
        settings, objects = parsed.collisions, parsed.objects
        self.settings, self.model = settings, model
        model.update(model.start)
        self.parts = list_parts(model, parsed.robot_shapes, settings.links)
        if not self.parts:
            raise InputError("the robot has no geometry; give scene.robot_shapes", key="collisions")
        self.objects = {name: Body.of(objects[name]) for name in list_known(settings, objects)}
        self.touching: list[tuple[str, str]] = []
        self._moving = [index for index, part in enumerate(self.parts) if part.frame.joint]
        self._start_gaps = self._measure_start()
        self.see(ObstacleSet(-math.inf, []))
        zero = np.zeros(3)  # Compile the kernel now, rather than in a control cycle.
        Gap(0.0, self.parts[0], "", None, zero, zero, zero).compute_motion(model.velocity)

    def see(self, obstacles: ObstacleSet) -> None:
        """Replace the obstacles from the point cloud."""
        self.seen = obstacles.time
        self._obstacles = [*self.objects.values(), *map(Body.of_hull, obstacles.hulls)]
        self._names = [*(part.name for part in self.parts), *self.objects]
        self._first_seen = len(self._names)
        self._names += ["an obstacle in the cloud"] * len(obstacles.hulls)
        seen = product(self._moving, range(self._first_seen, len(self._names)))
        self._pairs = np.array([*self._start_gaps, *seen], dtype=np.intp).reshape(-1, 2)

    def describe_stale_obstacles(self, time: float) -> str:
        """Return a message if the point cloud is missing or too old at `time` (s)."""
        cloud, age = self.settings.cloud, time - self.seen
        if cloud is None or abs(age) <= cloud.timeout:
            return ""
        if math.isinf(age):
            return f"no point cloud has come from {cloud.topic}"
        return f"the last point cloud is {age:.2f} s old, over collisions.cloud.timeout"

    def find_gaps(self, reach: float, parts: Collection[str] | None = None) -> list[Gap]:
        """Return the gaps below `reach` (m), smallest first, for the named `parts` or for all."""
        bodies = [part.place() for part in self.parts] + self._obstacles
        approach_speed, growth = self._predict_cloud()
        centres = np.array([body.pose.translation for body in bodies])
        extents = np.array([body.extent for body in bodies])
        apart = np.linalg.norm(np.subtract(*centres[self._pairs.T]), axis=1)
        may_be_near = apart - extents[self._pairs].sum(axis=1) < reach + growth
        if parts is not None:
            is_asked = np.array([name in parts for name in self._names])
            may_be_near &= is_asked[self._pairs].any(axis=1)
        gaps = []
        for own, other in self._pairs[may_be_near].tolist():
            result, is_seen = bodies[own].measure(bodies[other]), other >= self._first_seen
            if (distance := result.min_distance - is_seen * growth) < reach:
                other_part = self.parts[other] if other < len(self.parts) else None
                ends = result.getNearestPoint1(), result.getNearestPoint2(), -result.normal
                part, name = self.parts[own], self._names[other]
                at_start = self._start_gaps.get((own, other), math.inf)
                gaps.append(
                    Gap(distance, part, name, other_part, *ends, is_seen * approach_speed, at_start)
                )
        return sorted(gaps, key=lambda gap: gap.distance)

    def _predict_cloud(self) -> tuple[float, float]:
        """Return the obstacles' top speed (m/s), and their possible travel (m) since capture.

        The travel is constant while clouds arrive on time, so that a new cloud causes no jump.
        """
        cloud = self.settings.cloud
        if cloud is None or math.isinf(self.seen):
            return 0.0, 0.0
        age = max(self.model.state.time - self.seen, _USUAL_AGE_IN_PERIODS * cloud.period)
        return cloud.max_speed, cloud.max_speed * min(age, cloud.timeout)

    def _measure_start(self) -> dict[tuple[int, int], float]:
        """Return each checked pair's start distance. Indices count parts first, then objects."""
        names = [*(part.name for part in self.parts), *self.objects]
        bodies = [*(part.place() for part in self.parts), *self.objects.values()]
        pairs = self._pair_parts() if self.settings.itself else []
        gaps = {}
        for one, other in [*pairs, *product(self._moving, range(len(self.parts), len(bodies)))]:
            distance = bodies[one].measure(bodies[other]).min_distance
            if distance > _TOUCHING:
                gaps[one, other] = distance
            else:
                self.touching.append((names[one], names[other]))
        return gaps

    def _pair_parts(self) -> list[tuple[int, int]]:
        """Return the self-collision pairs. A loop closure counts as a joint between neighbours."""
        tree, closure = self.model.tree, self.model.closure
        is_joined = np.zeros((tree.njoints, tree.njoints))
        is_joined[range(1, tree.njoints), list(tree.parents)[1:]] = 1
        for (tip, _), (root, _), _ in closure.cuts if closure else ():
            is_joined[tip, root] = 1
        between = shortest_path(is_joined, directed=False)
        return [
            (one, other)
            for (one, first), (other, second) in combinations(enumerate(self.parts), 2)
            if between[first.frame.joint, second.frame.joint] > self.settings.neighbours
        ]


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
    pose: Array,
    frame_jacobian: Array,
    frame_drift: Array,
    velocity: Array,
    point: Array,
    sign: float,
    jacobian: Array,
    drift: Array,
) -> None:
    """Add `sign` times the Jacobian and the drift of a point that moves with a frame."""
    lever, angular = add(get_triple(point, 0), get_triple(pose, 0), -1.0), (0.0, 0.0, 0.0)
    for coordinate, speed in enumerate(velocity):
        twist, column = frame_jacobian[:, coordinate], jacobian[:, coordinate]
        shift = add(get_triple(twist, 0), cross(get_triple(twist, 3), lever))
        set_triple(column, 0, add(get_triple(column, 0), shift, sign))
        angular = add(angular, get_triple(twist, 3), speed)
    swept = add(get_triple(frame_drift, 0), cross(get_triple(frame_drift, 3), lever))
    centripetal = cross(angular, cross(angular, lever))
    set_triple(drift, 0, add(get_triple(drift, 0), add(swept, centripetal), sign))
