"""The equations of motion, with the torques eliminated."""

from collections.abc import Mapping

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.constraints.base import Constraint
from wbc_controller.constraints.contacts import CONTACTS, Contact, ContactSettings
from wbc_controller.errors import located, unknown_name
from wbc_controller.model import RobotModel
from wbc_controller.qp import EqualityRows


class Dynamics(Constraint):
    """The robot with its contacts: `M dv/dt + h - sum(J.T @ load) = [0; torques]`.

    The QP's variables are x = [dv/dt; each contact's load]. The floating base's rows of the
    equation constrain x, and the joints' rows define the torques.

    Attributes:
        model: The robot.
        contacts: Every contact, active or not, by name.
        width: Number of variables.
        accelerations: Slice of dv/dt in x.
        torque_matrix: With `torque_bias`, gives the torques from x. Shape (joints, width).
        torque_bias: The torques when x is 0, N m, shape (joints,).
    """

    def __init__(self, model: RobotModel, contacts: Mapping[str, ContactSettings]) -> None:
        self.model = model
        self.accelerations = slice(0, model.tree.nv)
        sizes = [CONTACTS.find(settings.type).size for settings in contacts.values()]
        self.width: int = model.tree.nv + sum(sizes)
        self.contacts: dict[str, Contact] = {}
        column = model.tree.nv
        for (name, settings), size in zip(contacts.items(), sizes, strict=True):
            columns = slice(column, column + size)
            with located(f"contacts.{name}"):
                self.contacts[name] = CONTACTS.create(settings, name, model, columns, self.width)
            column += size

        self._matrix = np.zeros((model.tree.nv, self.width))
        self._base = slice(0, model.joint_velocities.start)
        self._base_rows = EqualityRows.zeros("dynamics", self._base.stop, self.width)
        self.torque_matrix = self._matrix[model.joint_velocities]
        self.torque_bias = model.bias[model.joint_velocities]
        self.blocks = [self._base_rows]

    def update(self) -> None:
        """Rewrite the equation. The contacts must have been updated."""
        self._matrix[:, self.accelerations] = self.model.mass_matrix
        for contact in self.contacts.values():
            self._matrix[:, contact.columns] = -contact.jacobian.T if contact.engaged else 0.0
        self._base_rows.matrix[:] = self._matrix[self._base]
        self._base_rows.target[:] = -self.model.bias[self._base]

    def compute_torques(self, variables: Array) -> Array:
        """Return the joint torques (N m) that go with the variables x."""
        return self.torque_matrix @ variables + self.torque_bias

    def find_contact(self, name: str, key: str = "") -> Contact:
        """Return a contact by name, blaming `key` if there is none."""
        if name not in self.contacts:
            raise unknown_name("contact", name, self.contacts, key=key)
        return self.contacts[name]
