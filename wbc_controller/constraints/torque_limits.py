"""Bounds on the joint torques."""

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.equation_of_motion import EquationOfMotion
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.core import Array, Vector, kernel, struct
from wbc_controller.core.kernels import copy
from wbc_controller.qp import InequalityRows


@struct
class TorqueLimits(Constraint):
    """`-effort ≤ torque_matrix @ x + torque_bias ≤ effort` (Lober, 2017, eq. 2.35)."""

    dynamics: EquationOfMotion
    _effort: Vector
    _rows: InequalityRows

    def __init__(self, formulation: Formulation) -> None:
        self._model, self.dynamics = formulation.model, formulation.equation_of_motion
        self._effort = self._model.joint_data.effort
        self._rows = InequalityRows.zeros(
            "torque limits", len(self._effort), formulation.variables.size
        )
        self.blocks = [self._rows]

    def narrow(self, lowest: Array, highest: Array) -> None:
        """Replace the bounds by these torques (N m), until the rows are rewritten."""
        bias = self.dynamics.torque_bias
        self._rows.lower[:], self._rows.upper[:] = lowest - bias, highest - bias

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the torque limit of the row's joint."""
        return Limit("torque", self._model.joint_names[row])


@kernel
def write_torque_limits(limits: TorqueLimits) -> None:
    """Rewrite the rows. The equation of motion must have been written."""
    rows, bias = limits._rows, limits.dynamics.torque_bias
    for joint, effort in enumerate(limits._effort):
        copy(limits.dynamics.torque_matrix[joint], rows.matrix[joint])
        rows.lower[joint], rows.upper[joint] = -effort - bias[joint], effort - bias[joint]
