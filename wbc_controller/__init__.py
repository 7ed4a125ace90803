"""Whole-body control: everything that runs each cycle."""

from wbc_controller.core.garbage_collection import without_collections

with without_collections():  # They would add a third to the start of every node.
    from wbc_controller.controllers import Command, Controller
    from wbc_controller.core.errors import InputError, WbcError
    from wbc_controller.core.settings import setting
    from wbc_controller.model import Imu, Kinematics, RobotModel, RobotState
    from wbc_controller.scenario import (
        Scenario,
        build_controller,
        build_estimator,
        build_servoing,
        build_simulator,
        load_scenario,
    )
    from wbc_controller.tasks import MotionTask, Space, Task
    from wbc_controller.tasks.references import Reference, References
    from wbc_controller.trajectories import Sample, Trajectory

__all__ = [
    "Command",
    "Controller",
    "Imu",
    "InputError",
    "Kinematics",
    "MotionTask",
    "Reference",
    "References",
    "RobotModel",
    "RobotState",
    "Sample",
    "Scenario",
    "Space",
    "Task",
    "Trajectory",
    "WbcError",
    "build_controller",
    "build_estimator",
    "build_servoing",
    "build_simulator",
    "load_scenario",
    "setting",
]
