"""The robot: its description, kinematics, dynamics, contacts and collision geometry.

`robot` has `RobotModel`, the entry point. `kinematics` has forward kinematics and frame Jacobians;
`dynamics` the mass matrix, bias forces and centroidal momentum; `contacts` the contact models and
the ZMP; `loops` the closed chains.
"""

from wbc_controller.model.command import Command, FailureCode
from wbc_controller.model.kinematics import Frame, Kinematics
from wbc_controller.model.plant import Plant
from wbc_controller.model.robot import UNUSABLE_STATE, RobotModel, load_robot
from wbc_controller.model.settings import RobotSettings, StartSettings
from wbc_controller.model.state import Imu, RobotState
from wbc_controller.model.unwrapping import Unwrapper
