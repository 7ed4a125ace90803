"""The velocity QP of Mronga (2022), for robots that take no torques."""

from wbc_controller.controllers.qp_controller import QpController, QpSettings
from wbc_controller.core import Array, setting
from wbc_controller.core.settings import MAX_WEIGHT


class VelocityQpSettings(QpSettings):
    """Meets the tasks with velocities, within the joints' ranges and speeds. Contacts stay still.

    It knows no forces, so only a `com` task keeps a floating base in balance.
    """

    velocity_weight: float = setting(
        "Weight that keeps velocities small. More is calmer near a singular pose.",
        1e-4,
        gt=0,
        le=MAX_WEIGHT,
        live=True,
    )


class VelocityController(QpController):
    """Its variables are the robot's velocity."""

    settings: VelocityQpSettings
    gives_velocities = True

    def write_regularization(self, weights: Array) -> None:
        """All coordinates weigh the same."""
        weights[:] = self.settings.velocity_weight

    def read_solution(self, variables: Array) -> Array:
        """Return the joints' part."""
        return variables[self.model.joint_velocities]
