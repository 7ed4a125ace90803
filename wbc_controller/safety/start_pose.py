"""Motion interlocks on a real robot: the start pose, the return to it, and stall detection."""

import math
from collections.abc import Callable

import numpy as np

from wbc_controller.drivers.settings import HardwareSettings
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.servoing import Plan
from wbc_controller.tasks import MotionTask, TaskSet
from wbc_controller.trajectories import TrajectorySettings
from wbc_controller.trajectories.minimum_jerk import MinimumJerkSettings

_STILL, _BLOCKED_TIME = 0.05, 0.15
"""A robot is blocked if it lags while no joint exceeds `_STILL` (rad/s) for `_BLOCKED_TIME` (s)."""

_OTHER_CONTACTS = "other contacts are in use than at the start"


class MotionInterlock:
    """Decides whether a real robot may start or continue a motion."""

    def __init__(self, model: RobotModel, settings: HardwareSettings) -> None:
        self._model, self._settings = model, settings
        self._last_free = math.inf  # When the robot last moved or kept up, s.

    def is_at_start(self, state: RobotState) -> bool:
        """Return whether every joint is within `hardware.start_tolerance` of its start."""
        return not self.describe_way_to_start(state, has_start_contacts=True)

    def describe_way_to_start(self, state: RobotState | None, *, has_start_contacts: bool) -> str:
        """Return how the robot differs from its start pose and contacts, or "" if it does not."""
        if state is None:
            return "there is no state yet"
        model = self._model
        way = (model.start.configuration - state.configuration)[model.joint_positions]
        furthest = int(np.argmax(np.abs(way)))
        if not abs(way[furthest]) <= self._settings.start_tolerance:
            return f"{model.joint_names[furthest]} has to move by {way[furthest]:+.2f}"
        return "" if has_start_contacts else _OTHER_CONTACTS

    def reset(self) -> None:
        """Restart the stall detection, for a new motion."""
        self._last_free = math.inf

    def is_blocked(self, state: RobotState, measure_lag: Callable[[], float]) -> bool:
        """Return whether the robot is stalled with a large following error, as when braked.

        On release it would jump to its references, so the motion has to end.
        """
        if self._settings.max_lag is None:
            return False
        is_still = abs(state.velocity[self._model.joint_velocities]).max() < _STILL
        if self._last_free == math.inf or not (is_still and measure_lag() > self._settings.max_lag):
            self._last_free = state.time
        return not 0 <= state.time - self._last_free < _BLOCKED_TIME


def find_why_no_return(settings: HardwareSettings, *, has_start_contacts: bool) -> str:
    """Return why the robot cannot return to its start pose by itself, or "" if it can."""
    if settings.return_time is None:
        return "hardware.return_time is null"
    return "" if has_start_contacts else _OTHER_CONTACTS


def plan_return(task_set: TaskSet, duration: float) -> Plan:
    """Plan a minimum-jerk move of each task to its value at the start pose, in `duration` (s)."""
    model = task_set.model
    model.update(model.start)
    trajectories: dict[str, TrajectorySettings | None] = dict.fromkeys(task_set.tasks)
    for name, task in task_set.tasks.items():
        if isinstance(task, MotionTask):
            goal = task.space.to_point(task.compute_origin())
            trajectories[name] = MinimumJerkSettings(
                type="minimum_jerk", goal=goal, duration=duration
            )
    return Plan(trajectories, phases={}, priorities={})
