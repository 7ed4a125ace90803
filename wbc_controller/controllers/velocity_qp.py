"""Differential inverse kinematics as a QP, for velocity- or position-controlled robots."""

from wbc_controller.controllers.qp_controller import QpController, QpSettings
from wbc_controller.core import Array, setting
from wbc_controller.core.settings import MAX_WEIGHT


class VelocityQpSettings(QpSettings):
    """Differential inverse kinematics: a QP in the velocities, within joint ranges and speeds.

    Contacts stay still. There are no forces in it, so only a `com` task balances a floating base.
    """

    velocity_weight: float = setting(
        "Regularisation weight on the velocities. More is smoother near a singularity.",
        1e-4,
        gt=0,
        le=MAX_WEIGHT,
        live=True,
    )


class VelocityController(QpController):
    """Differential inverse kinematics: a whole-body QP that gives joint velocities.

        controller = VelocityController(robot, [hand, PostureTask(kp=5, weight=1e-4)])

    Each cycle solves (Mronga, 2022, section 6.2.1):

        minimise    Σ_tasks ‖J v - v_desired‖²_W + velocity_weight ‖v‖²
        subject to  J_contact v = 0
                    joint position, joint speed and clearance limits

    Several task levels make it a hierarchical QP. For a robot loaded with `interface="position"`,
    the velocities are integrated into positions. A task's `kp` is in 1/s here.

    Main keys: `period`, `solver`, `fallback`, `joint_limits`, `max_acceleration` and
    `velocity_weight`.
    """

    settings: VelocityQpSettings
    gives_velocities = True

    def write_regularization(self, weights: Array) -> None:
        """Give all velocities the same weight."""
        weights[:] = self.settings.velocity_weight
