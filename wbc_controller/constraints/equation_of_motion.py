"""The equation of motion, and the inverse dynamics that give the torques.

M dv/dt + h - Σ Jᵀ w = [0; τ]
"""

import numpy as np

from wbc_controller.constraints.base import Constraint
from wbc_controller.core import Array, Matrix, Vector, kernel, struct
from wbc_controller.core.kernels import copy, multiply_row
from wbc_controller.model import RobotModel
from wbc_controller.qp import EqualityRows, Variables


@struct
class EquationOfMotion(Constraint):
    """The rigid-body dynamics with contacts: `M dv/dt + h - Σ Jᵀ w = [0; τ]`.

    This is eq. 2.33 of Lober (2017), with the torques eliminated. The six rows of a floating base
    constrain the variables x. The joints' rows give `τ = torque_matrix @ x + torque_bias`.

    Attributes:
        contact_jacobians: The stacked J, which the contact constraints write, shape (loads, nv).
        torque_matrix: Shape (joints, variables).
        torque_bias: The torques at x = 0, N m, shape (joints,).
    """

    contact_jacobians: Matrix
    torque_matrix: Matrix
    torque_bias: Vector
    _mass_matrix: Matrix
    _bias: Vector
    _base_rows: EqualityRows

    def __init__(self, model: RobotModel, variables: Variables, contact_jacobians: Array) -> None:
        self.contact_jacobians = contact_jacobians
        self._mass_matrix, self._bias = model.mass_matrix, model.bias
        base_count = model.joint_velocities.start
        self._base_rows = EqualityRows.zeros("dynamics", base_count, variables.size)
        self.torque_matrix = np.zeros((len(model.joint_names), variables.size))
        self.torque_bias = model.bias[model.joint_velocities]
        self.blocks = [self._base_rows]

    def compute_torques(self, variables: Array) -> Array:
        """Inverse dynamics: return the joint torques (N m) for a solution x."""
        torques: Array = self.torque_matrix @ variables + self.torque_bias
        return torques


@kernel
def write_torques(dynamics: EquationOfMotion, variables: Array, torques: Array) -> None:
    """Write what `compute_torques` returns."""
    for joint, bias in enumerate(dynamics.torque_bias):
        torques[joint] = bias + multiply_row(dynamics.torque_matrix, joint, variables)


@kernel
def write_equation_of_motion(dynamics: EquationOfMotion) -> None:
    """Rewrite the equation. The contacts must have been written."""
    mass_matrix, bias, jacobians = dynamics._mass_matrix, dynamics._bias, dynamics.contact_jacobians
    base_matrix, base_target = dynamics._base_rows.matrix, dynamics._base_rows.target
    base_count, velocity_count = len(base_matrix), len(mass_matrix)
    for coordinate in range(velocity_count):
        if coordinate < base_count:
            row, base_target[coordinate] = base_matrix[coordinate], -bias[coordinate]
        else:
            row = dynamics.torque_matrix[coordinate - base_count]
        copy(mass_matrix[coordinate], row)
        for load in range(len(jacobians)):
            row[velocity_count + load] = -jacobians[load, coordinate]
