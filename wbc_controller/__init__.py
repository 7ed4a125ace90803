"""Whole-body control: everything that runs each cycle."""

from wbc_controller.core.garbage_collection import without_collections

with without_collections():  # They would add a third to the start of every node.
    from wbc_controller.controllers import (
        Controller,
        TorqueController,
        VelocityController,
        WholeBodyController,
    )
    from wbc_controller.core import InputError, WbcError, setting
    from wbc_controller.estimation import MomentumObserver
    from wbc_controller.model import (
        Command,
        FailureCode,
        Imu,
        Kinematics,
        RobotModel,
        RobotState,
        load_robot,
    )
    from wbc_controller.model.collisions import CollisionWorld
    from wbc_controller.model.contacts import (
        BilateralContact,
        PointContact,
        SlidingContact,
        SurfaceContact,
    )
    from wbc_controller.model.grasps import Grasp
    from wbc_controller.scenario import (
        Scenario,
        build_controller,
        build_estimator,
        build_servoing,
        build_simulator,
        load_scenario,
    )
    from wbc_controller.servoing import (
        Goal,
        GoalGenerator,
        JointPath,
        JointTolerances,
        ReferenceGenerator,
    )
    from wbc_controller.simulation import MujocoState
    from wbc_controller.tasks import (
        AvoidanceTask,
        ComTask,
        FrameTask,
        ImpedanceTask,
        JointLimitTask,
        MomentumTask,
        MotionTask,
        OrientationTask,
        PositionTask,
        PostureTask,
        Reference,
        References,
        Space,
        Task,
        TorqueTask,
        WrenchTask,
    )
    from wbc_controller.trajectories import Sample, Trajectory

__all__ = [
    "AvoidanceTask",
    "BilateralContact",
    "CollisionWorld",
    "ComTask",
    "Command",
    "Controller",
    "FailureCode",
    "FrameTask",
    "Goal",
    "GoalGenerator",
    "Grasp",
    "ImpedanceTask",
    "Imu",
    "InputError",
    "JointLimitTask",
    "JointPath",
    "JointTolerances",
    "Kinematics",
    "MomentumObserver",
    "MomentumTask",
    "MotionTask",
    "MujocoState",
    "OrientationTask",
    "PointContact",
    "PositionTask",
    "PostureTask",
    "Reference",
    "ReferenceGenerator",
    "References",
    "RobotModel",
    "RobotState",
    "Sample",
    "Scenario",
    "SlidingContact",
    "Space",
    "SurfaceContact",
    "Task",
    "TorqueController",
    "TorqueTask",
    "Trajectory",
    "VelocityController",
    "WbcError",
    "WholeBodyController",
    "WrenchTask",
    "build_controller",
    "build_estimator",
    "build_servoing",
    "build_simulator",
    "load_robot",
    "load_scenario",
    "setting",
]
