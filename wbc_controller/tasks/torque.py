"""The joint torque task."""

from wbc_controller.core import Array
from wbc_controller.tasks.effort import EffortSettings, EffortTask
from wbc_controller.tasks.joint_selection import JointSelection
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import Space


class TorqueSettings(JointSelection, EffortSettings):
    """Joint torques (N m), one coordinate per joint. Without a trajectory it minimises effort."""


class TorqueTask(EffortTask):
    """Tracks joint torques, N m (Lober, 2017, eq. 2.30, 2.31 and 2.53).

        effort = TorqueTask(joints=["*knee*"], weight=1e-6)

    The law is `τ = τ_ref + kp e + ki ∫e dt`, with e from the measured torques if there are any. The
    default target is zero, which minimises effort. It needs a `TorqueController`.

    Main keys: `joints`, `kp`, `ki` and `max_integral`.
    """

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
        """Equate the joints' rows of the equation of motion with the PI law's torques."""
        joints = self._joints[self.axes]
        wanted = self.compute_wanted_effort(reference, age)[self.axes]
        dynamics = self.formulation.equation_of_motion
        self.rows.matrix[:] = dynamics.torque_matrix[joints]
        self.rows.target[:] = wanted - dynamics.torque_bias[joints]
