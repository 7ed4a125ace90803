"""The QP's constraints: dynamics, contacts, friction cones, joint limits and clearance."""

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.clearance import Clearance
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.constraints.joint_limits import JointLimits, JointLimitSettings
from wbc_controller.constraints.mimics import Mimics
from wbc_controller.constraints.torque_limits import TorqueLimits
