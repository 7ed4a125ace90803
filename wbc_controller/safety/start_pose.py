"""Whether a robot is at its start pose, and its way back there."""

import numpy as np

from wbc_controller.model import RobotModel, RobotState
from wbc_controller.servoing import Plan
from wbc_controller.tasks import MotionTask, TaskSet
from wbc_controller.trajectories import TrajectorySettings
from wbc_controller.trajectories.minimum_jerk import MinimumJerkSettings


def describe_way_to_start(model: RobotModel, state: RobotState, tolerance: float) -> str:
    """Say how the furthest joint has to move, or nothing if all are within `tolerance` (rad)."""
    way = (model.start.configuration - state.configuration)[model.joint_positions]
    furthest = int(np.argmax(np.abs(way)))
    if abs(way[furthest]) <= tolerance:
        return ""
    return f"{model.joint_names[furthest]} has to move by {way[furthest]:+.2f}"


def plan_return(task_set: TaskSet, duration: float) -> Plan:
    """Lead each task straight to its value at the start pose, in `duration` (s)."""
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
