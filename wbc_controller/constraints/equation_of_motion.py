"""The equations of motion, with the torques eliminated."""

from collections.abc import Mapping

import numpy as np

from wbc_controller.constraints.base import Constraint
from wbc_controller.core.arrays import Array
from wbc_controller.core.errors import located, unknown_name
from wbc_controller.core.kernels import kernel, multiply_row
from wbc_controller.model import RobotModel
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.contacts import CONTACTS, Contact, ContactSettings, Slot
from wbc_controller.qp import EqualityRows


class Dynamics(Constraint):
    """The robot with its contacts: `M dv/dt + h - sum(J.T @ load) = [0; torques]`.

    The QP's variables are x = [dv/dt; each contact's load]. The floating base's rows of the
    equation constrain x, and the joints' rows define the torques. For a robot that takes
    velocities, x is v alone, and the equation is not used.

    Attributes:
        model: The robot.
        contacts: Every contact, active or not, by name.
        collision_world: What it might hit, if the scenario says. Whoever builds it sets this.
        contact_jacobians: The contacts' Jacobians, stacked, shape (loads, nv).
        width: Number of variables.
        motion: Slice of dv/dt, or of v, in x.
        torque_matrix: With `torque_bias`, gives the torques from x. Shape (joints, width).
        torque_bias: The torques when x is 0, N m, shape (joints,).
    """

    def __init__(self, model: RobotModel, contacts: Mapping[str, ContactSettings]) -> None:
        self.model = model
        self.collision_world: CollisionWorld | None = None
        count = len(model.velocity)
        self.motion = slice(0, count)
        sizes = [settings.load_size for settings in contacts.values()]
        self.width = count if model.takes_velocities else count + sum(sizes)
        self.contacts: dict[str, Contact] = {}
        self.contact_jacobians = np.zeros((sum(sizes), count))
        first = 0
        for (name, settings), size in zip(contacts.items(), sizes, strict=True):
            columns = slice(count + first, count + first + size)
            slot = Slot(columns, self.width, self.contact_jacobians[first : first + size])
            with located(f"contacts.{name}"):
                self.contacts[name] = CONTACTS.create(settings, name, model, slot)
            first += size

        self._base_rows = EqualityRows.zeros("dynamics", model.joint_velocities.start, self.width)
        self.torque_matrix = np.zeros((len(model.joint_names), self.width))
        self.torque_bias = model.bias[model.joint_velocities]
        self.blocks = [self._base_rows]

    def update(self) -> None:
        """Rewrite the equation. The contacts must have been updated."""
        model, base = self.model, self._base_rows
        _write_equation(
            model.mass_matrix,
            model.bias,
            self.contact_jacobians,
            base.matrix,
            base.target,
            self.torque_matrix,
        )

    def compute_torques(self, variables: Array) -> Array:
        """Return the joint torques (N m) that go with the variables x."""
        torques = self.torque_bias.copy()
        _add_product(self.torque_matrix, variables, torques)
        return torques

    def find_contact(self, name: str, key: str = "") -> Contact:
        """Return a contact by name, blaming `key` if there is none."""
        if name not in self.contacts:
            raise unknown_name("contact", name, self.contacts, key=key)
        return self.contacts[name]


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
