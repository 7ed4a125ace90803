"""The equation of motion, and the inverse dynamics that give the torques.

M dv/dt + h - Σ Jᵀ w = [0; τ]
"""

import numpy as np

from wbc_controller.constraints.base import Constraint
from wbc_controller.core import Array, kernel
from wbc_controller.core.kernels import multiply_row
from wbc_controller.model import RobotModel
from wbc_controller.qp import EqualityRows, Variables


class EquationOfMotion(Constraint):
    """The rigid-body dynamics with contacts: `M dv/dt + h - Σ Jᵀ w = [0; τ]`.

    This is eq. 2.33 of Lober (2017), with the torques eliminated. The six rows of a floating base
    constrain the variables x. The joints' rows give `τ = torque_matrix @ x + torque_bias`.

    Attributes:
        contact_jacobians: The stacked J, which the contact constraints write, shape (loads, nv).
        torque_matrix: Shape (joints, variables).
        torque_bias: The torques at x = 0, N m, shape (joints,).
    """

    def __init__(self, model: RobotModel, variables: Variables, contact_jacobians: Array) -> None:
        self._model, self.contact_jacobians = model, contact_jacobians
        base_count = model.joint_velocities.start
        self._base_rows = EqualityRows.zeros("dynamics", base_count, variables.size)
        self.torque_matrix = np.zeros((len(model.joint_names), variables.size))
        self.torque_bias = model.bias[model.joint_velocities]
        self.blocks = [self._base_rows]

    def update(self) -> None:
        """Rewrite the equation. The contacts must have been updated."""
        model, base = self._model, self._base_rows
        _write_equation(
            model.mass_matrix,
            model.bias,
            self.contact_jacobians,
            base.matrix,
            base.target,
            self.torque_matrix,
        )

    def compute_torques(self, variables: Array) -> Array:
        """Inverse dynamics: return the joint torques (N m) for a solution x."""
        torques = self.torque_bias.copy()
        _add_product(self.torque_matrix, variables, torques)
        return torques


@kernel
def _add_product(matrix: Array, vector: Array, total: Array) -> None:
    for row in range(len(total)):
        total[row] += multiply_row(matrix, row, vector)


@kernel
def _write_equation(
    mass_matrix: Array,
    bias: Array,
    jacobians: Array,
    base_matrix: Array,
    base_target: Array,
    torque_matrix: Array,
) -> None:
    base_count, velocity_count = len(base_matrix), len(mass_matrix)
    for coordinate in range(velocity_count):
        if coordinate < base_count:
            row, base_target[coordinate] = base_matrix[coordinate], -bias[coordinate]
        else:
            row = torque_matrix[coordinate - base_count]
        for column in range(velocity_count):
            row[column] = mass_matrix[coordinate, column]
        for load in range(len(jacobians)):
            row[velocity_count + load] = -jacobians[load, coordinate]
