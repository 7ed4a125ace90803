"""Bounds on the joint torques."""

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.core import Array, kernel
from wbc_controller.qp import InequalityRows


class TorqueLimits(Constraint):
    """`-effort ≤ torque_matrix @ x + torque_bias ≤ effort` (Lober, 2017, eq. 2.35)."""

    def __init__(self, formulation: Formulation) -> None:
        self._model, self._dynamics = formulation.model, formulation.equation_of_motion
        self._effort = self._model.joint_data.effort
        self._rows = InequalityRows.zeros(
            "torque limits", len(self._effort), formulation.variables.size
        )
        self.blocks = [self._rows]

    def update(self) -> None:
        """Rewrite the rows. The dynamics must have been updated."""
        rows, dynamics = self._rows, self._dynamics
        rows.matrix[...] = dynamics.torque_matrix
        _write_bounds(self._effort, dynamics.torque_bias, rows.lower, rows.upper)

    def narrow(self, lowest: Array, highest: Array) -> None:
        """Replace the bounds by these torques (N m), until the next update."""
        bias = self._dynamics.torque_bias
        self._rows.lower[:], self._rows.upper[:] = lowest - bias, highest - bias

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the torque limit of the row's joint."""
        return Limit("torque", self._model.joint_names[row])


@kernel
def _write_bounds(effort: Array, bias: Array, lower: Array, upper: Array) -> None:
    for joint, limit in enumerate(effort):
        lower[joint], upper[joint] = -limit - bias[joint], limit - bias[joint]
