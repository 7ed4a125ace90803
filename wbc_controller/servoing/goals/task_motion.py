"""A jerk-limited motion of one task, and the limits and tolerances of its coordinates."""

import math

import numpy as np

from wbc_controller.core import Array, Mask
from wbc_controller.servoing.motion import BaseMotion
from wbc_controller.servoing.settings import LiveGoalSettings
from wbc_controller.tasks import ImpedanceTask, MotionTask, PostureTask
from wbc_controller.trajectories import Sample
from wbc_controller.trajectories.jerk_limited import JerkLimitedCurve, RateLimits

_JOINT_SPEED_SHARE = 0.8


def choose_limits(
    settings: LiveGoalSettings, is_angular: Mask, max_speed: Array | float = math.inf
) -> RateLimits:
    """Return the limits of coordinates that are in rad where `is_angular`, and else in m."""
    speed, acceleration, jerk = (
        np.where(is_angular, getattr(settings.angular, key), getattr(settings.linear, key))
        for key in ("max_speed", "max_acceleration", "max_jerk")
    )
    return RateLimits(np.minimum(speed, max_speed), acceleration, jerk)


class SteeredTask:
    """A motion task under the `servoing.goals` settings.

    Attributes:
        task: The task.
        settings: Those settings.
        limits: The limits on each coordinate of its reference.
        is_on: 1 for each coordinate that it controls, and else 0.
    """

    def __init__(self, task: MotionTask, settings: LiveGoalSettings) -> None:
        self.task, self.settings, size = task, settings, task.space.size
        is_angular = np.arange(size) >= size - 3 * task.space.has_rotation
        max_speed: Array | float = task.settings.max_speed or math.inf
        if isinstance(task, PostureTask):
            is_angular = ~task.model.actuators.is_sliding[task.joints]
            joint_speeds = _JOINT_SPEED_SHARE * task.model.joint_data.velocity[task.joints]
            max_speed = np.minimum(max_speed, joint_speeds)
        self.limits = choose_limits(settings, is_angular, max_speed)
        self.is_on: Array = np.isin(range(size), task.axes).astype(float)
        self._is_angular = is_angular[task.axes]

    def describe_excess(self, error: Array, key: str) -> str:
        """Say how large an error on the controlled axes is, if it exceeds the setting `key`."""
        distance = float(np.linalg.norm(error[~self._is_angular]))
        angle = float(np.abs(error[self._is_angular]).max(initial=0.0))
        if distance > getattr(self.settings.linear, key):
            return f"{1e3 * distance:.1f} mm" if distance < 0.1 else f"{distance:.2f} m"
        return f"{angle:.3f} rad" if angle > getattr(self.settings.angular, key) else ""

    def measure_error(self, wanted: Array) -> Array:
        """Return the offset from the task's value to `wanted`, on the controlled axes."""
        return self.task.compute_error(wanted, self.task.measure())

    def find_retreat(self, start: Array, present: Array) -> Array:
        """Return where a reference should rest that the task could not follow from `start`.

        That is the task's value. But a spring that hung from there would sag again under its load,
        so its reference only goes back towards `start`.
        """
        task = self.task
        if not isinstance(task, ImpedanceTask):
            return task.measure()
        way_back = self.is_on * task.space.subtract(start, present)
        lag = task.space.subtract(task.measure(), present)
        share = np.clip(lag @ way_back / max(float(way_back @ way_back), 1e-12), 0.0, 1.0)
        return task.space.add(present, Sample(share * way_back, 0 * lag, 0 * lag)).position


class JerkLimitedMotion(BaseMotion):
    """Goes on from a reference: to rest at a `goal`, to a constant `velocity`, or else to a stop.

    A rotation is planned as a rotation vector about the present orientation, in world axes.
    """

    def __init__(
        self,
        steered: SteeredTask,
        present: Sample,
        time: float,
        *,
        goal: Array | None = None,
        velocity: Array | None = None,
    ) -> None:
        """Start at `time` (s) from the `present` value, velocity and acceleration."""
        self._task, self._origin, self.start_time = steered.task, present.position, time
        task, is_on = steered.task, steered.is_on
        start = Sample(0 * is_on, is_on * present.velocity, is_on * present.acceleration)
        offset = None
        if goal is not None:
            offset = np.zeros(task.space.size)
            offset[task.axes] = task.compute_error(goal, self._origin)
        velocity = None if velocity is None else is_on * velocity
        self._curve = JerkLimitedCurve(start, steered.limits, goal=offset, velocity=velocity)
        self.end_time = time + self._curve.duration
        self.goal = self.sample(self.end_time).position

    def sample(self, time: float) -> Sample:
        """Return the reference value, velocity and acceleration at `time` (s)."""
        return self._task.space.add(self._origin, self._curve.sample(time - self.start_time))
