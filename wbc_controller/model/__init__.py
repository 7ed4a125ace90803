"""The robot: its description, its state, and its kinematics and dynamics."""

from wbc_controller.model.kinematics import Frame, Kinematics
from wbc_controller.model.robot import UNUSABLE_STATE, RobotModel
from wbc_controller.model.settings import RobotSettings, StartSettings
from wbc_controller.model.state import Imu, RobotState
from wbc_controller.model.unwrapping import Unwrapper

__all__ = [
    "UNUSABLE_STATE",
    "Frame",
    "Imu",
    "Kinematics",
    "RobotModel",
    "RobotSettings",
    "RobotState",
    "StartSettings",
    "Unwrapper",
]
