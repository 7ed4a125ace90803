"""The robot: its description, its state, and its kinematics and dynamics."""

from wbc_controller.model.kinematics import Frame, Kinematics
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.settings import RobotSettings, StartSettings
from wbc_controller.model.state import RobotState

__all__ = ["Frame", "Kinematics", "RobotModel", "RobotSettings", "RobotState", "StartSettings"]
