"""Follow a joint trajectory with all the tasks that its joints move.

Each of those tasks gets the forward kinematics of the trajectory as its reference. So no task has
to be switched off, each keeps its gains or its stiffness, and any other goal can go on from there.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, InputError, located, quote, unknown_name
from wbc_controller.servoing.goals.cartesian import SETTLING_TIME
from wbc_controller.servoing.goals.checks import keeps_balance
from wbc_controller.servoing.goals.goal import Goal, GoalFailure, Pursuit
from wbc_controller.servoing.goals.joint_motion import CarriedMotion, JointReference
from wbc_controller.servoing.goals.joint_path import JointPath, JointSpline
from wbc_controller.servoing.goals.task_motion import SteeredTask, choose_limits
from wbc_controller.servoing.settings import LiveGoalSettings
from wbc_controller.tasks import MotionTask, PostureTask
from wbc_controller.trajectories import Sample


class JointTolerances(NamedTuple):
    """What a joint trajectory is held to. Whatever is left out comes from `servoing.goals`.

    Attributes:
        path: By joint name, the greatest lag on the way, rad or m.
        goal: By joint name, the greatest error at the end, rad or m.
        goal_speed: By joint name, the greatest speed at the end, rad/s or m/s.
        goal_time: How late the end may be reached, s.
    """

    path: Mapping[str, float] = {}
    goal: Mapping[str, float] = {}
    goal_speed: Mapping[str, float] = {}
    goal_time: float | None = None


class JointPursuit(Pursuit):
    """Follows a `JointPath`.

    Attributes:
        names: The path's joints.
        reference: Their reference over time.
    """

    motions: Mapping[str, CarriedMotion]
    reference: JointReference

    def __init__(
        self,
        path: JointPath,
        tolerances: JointTolerances,
        active: Mapping[MotionTask, Sample],
        settings: LiveGoalSettings,
        time: float,
        earlier: "JointPursuit | None" = None,
    ) -> None:
        """`active` has each active task's present reference. It goes on from the `earlier` path."""
        self._model = model = next(iter(active)).model
        self.goal, self.names = Goal("the joint trajectory"), list(path.names)
        self._joints = joints = path.find_joints(model)
        self._is_sliding = model.actuators.is_sliding[joints]
        self._require_posture([task for task in active if isinstance(task, PostureTask)])
        self._read_tolerances(tolerances, settings)
        present = self.measure()
        if earlier is not None and sorted(earlier.names) == sorted(self.names):
            order = [earlier.names.index(name) for name in self.names]
            present = Sample(*(part[order] for part in earlier.reference.sample(time)))
        spline = JointSpline(path, present)
        spline.check_limits(model, joints)
        jumps = np.abs(spline.sample(0.0).position - present.position)
        if excess := self._describe_excess(jumps, self._max_jump, "is {} from the first point"):
            raise InputError(f"{excess}. Plan from the robot's state, or give that point a time")
        limits = choose_limits(settings, ~self._is_sliding, model.joint_data.velocity[joints])
        self.reference = JointReference(model, joints, spline, present, limits, time)
        columns = joints + model.joint_velocities.start
        self.motions = {
            task.name: CarriedMotion(self.reference, SteeredTask(task, settings), reference, time)
            for task, reference in active.items()
            if task.compute_kinematics().jacobian[np.ix_(task.axes, columns)].any()
            and not keeps_balance(task)
        }

    def measure(self) -> Sample:
        """Return the joints' measured positions and velocities."""
        model, joints = self._model, self._joints
        positions = model.configuration[model.joint_positions][joints]
        return Sample(positions, model.velocity[model.joint_velocities][joints], 0 * positions)

    def review(self, time: float) -> None:
        """Check the path tolerance on the way, and the goal tolerance at the end."""
        positions, velocities, _ = self.measure()
        errors = np.abs(self.reference.sample(time).position - positions)
        if (overtime := time - self.reference.end_time) < 0:
            if excess := self._describe_excess(errors, self._max_lag, "is {} off the path"):
                self.goal.abort(GoalFailure.OFF_PATH, excess)
            return
        excess = self._describe_excess(errors, self._max_error, "stays {} from its goal")
        excess = excess or self._describe_excess(abs(velocities), self._max_speed, "moves at {}/s")
        if not excess:
            self.goal.succeed()
        elif overtime > self._patience:
            self.goal.abort(GoalFailure.OFF_GOAL, excess)

    def stop(self, time: float) -> None:
        """Brake. A reference that the robot could not follow goes back to where the robot is."""
        self.reference.end(time, self.measure().position if self.goal.is_lost else None)
        for motion in self.motions.values():
            motion.find_goal()

    def _require_posture(self, postures: list[PostureTask]) -> None:
        held = {joint for task in postures for joint in task.joints[task.axes]}
        for name, joint in zip(self.names, self._joints, strict=True):
            if joint not in held:
                raise InputError(f"needs an active posture task on {name}", key="names")

    def _read_tolerances(self, given: JointTolerances, settings: LiveGoalSettings) -> None:
        def fill(key: str, defaults: Array) -> Array:
            if not isinstance(by_name := getattr(given, key), Mapping):
                cause = f"needs a number for each joint's name; got {quote(by_name)}"
                raise InputError(cause, key=f"tolerances.{key}")
            for name, tolerance in by_name.items():
                with located(f"tolerances.{key}"):
                    if name not in self.names:
                        raise unknown_name("joint of the trajectory", name, self.names)
                    if not tolerance > 0:
                        raise InputError(f"must be above 0; got {tolerance} for {name}")
            return np.array([*map(by_name.get, self.names, defaults)], float)

        linear, angular = settings.linear, settings.angular
        self._max_jump = np.where(self._is_sliding, linear.max_lag, angular.max_lag)
        tolerance = np.where(self._is_sliding, linear.tolerance, angular.tolerance)
        self._max_lag, self._max_error = fill("path", self._max_jump), fill("goal", tolerance)
        self._max_speed = fill("goal_speed", tolerance / SETTLING_TIME)
        self._patience = settings.patience if given.goal_time is None else given.goal_time
        if not self._patience >= 0:
            raise InputError(f"must be 0 or more; got {self._patience}", key="tolerances.goal_time")

    def _describe_excess(self, values: Array, limits: Array, phrase: str) -> str:
        worst = int(np.argmax(values / limits))
        if values[worst] <= limits[worst]:
            return ""
        amount = f"{values[worst]:.3g} {'m' if self._is_sliding[worst] else 'rad'}"
        return f"{self.names[worst]} {phrase.format(amount)}, where {limits[worst]:g} is tolerated"
