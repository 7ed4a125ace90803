"""Control laws: from a state and references to a command.

| `type` | Method | Gives |
|---|---|---|
| `torque_qp` | Task-space inverse dynamics, as a weighted or hierarchical QP | Torques |
| `momentum` | Momentum-based balancing | Torques |
| `soft_priority` | Weighted sum of per-task torques | Torques |
| `bayesian` | Bayesian combination of tasks | Torques |
| `velocity_qp` | Differential inverse kinematics, as a QP | Velocities |
| `hls` | Hierarchical least squares | Velocities |
"""

from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from wbc_controller.controllers.base import Controller, ControllerSettings
from wbc_controller.controllers.bayesian import BayesianController
from wbc_controller.controllers.least_squares import LeastSquaresController
from wbc_controller.controllers.momentum import MomentumController
from wbc_controller.controllers.qp_controller import QpController
from wbc_controller.controllers.soft_priority import SoftPriorityController
from wbc_controller.controllers.torque_qp import TorqueController
from wbc_controller.controllers.velocity_qp import VelocityController
from wbc_controller.controllers.whole_body import WholeBodyController
from wbc_controller.core import Catalog

CONTROLLERS: Catalog[Controller] = Catalog(
    "control law",
    Controller,
    {
        "torque_qp": TorqueController,
        "momentum": MomentumController,
        "soft_priority": SoftPriorityController,
        "bayesian": BayesianController,
        "velocity_qp": VelocityController,
        "hls": LeastSquaresController,
    },
    default="torque_qp",
)
AnyController = Annotated[SerializeAsAny[ControllerSettings], BeforeValidator(CONTROLLERS.parse)]
