"""Control laws: from a state and references to joint torques."""

from wbc_controller.controllers.base import Command, Controller
from wbc_controller.controllers.torque_qp import TorqueQp, TorqueQpSettings
from wbc_controller.controllers.tripwires import GuardSettings, Tripwires

__all__ = ["Command", "Controller", "GuardSettings", "TorqueQp", "TorqueQpSettings", "Tripwires"]
