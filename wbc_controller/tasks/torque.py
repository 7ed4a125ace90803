"""Joint torques."""

from wbc_controller.core import Array
from wbc_controller.tasks.effort import EffortSettings, EffortTask
from wbc_controller.tasks.joint_selection import JointSelection
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import Space


class TorqueSettings(JointSelection, EffortSettings):
    """Joint torques. Without a trajectory it saves effort. Coordinates: one a joint (N m)."""


class TorqueTask(EffortTask):
    """Steers the torques, which are an affine function of the QP's variables."""

    settings: TorqueSettings

    def set_up(self) -> Space:
        """Find the joints."""
        self._joints, space = self.settings.select_joints(self.model)
        return space

    def sense(self) -> Array | None:
        """Return the measured torques."""
        torques = self.model.state.torques
        return None if torques is None else torques[self._joints]

    def write_rows(self, reference: Reference, age: float) -> None:
        """Ask the joints' rows of the dynamics for the wanted torques."""
        joints = self._joints[self.axes]
        wanted = self.compute_wanted_effort(reference, age)[self.axes]
        dynamics = self.formulation.equation_of_motion
        self.rows.matrix[:] = dynamics.torque_matrix[joints]
        self.rows.target[:] = wanted - dynamics.torque_bias[joints]
