"""A tree's kinematics and dynamics in the coordinates of its actuators.

With the tree's velocity `T @ v` and its acceleration `T @ dv/dt + b`, a Jacobian J becomes `J @ T`,
the mass matrix `T.T @ M @ T`, and the bias `T.T @ (h + M @ b)`.
"""

from functools import partial

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Indices, kernel
from wbc_controller.core.kernels import allocating_kernel
from wbc_controller.model.dynamics import Terms, TreeTerms
from wbc_controller.model.kinematics import Frame, Kinematics
from wbc_controller.model.loops.closure import Closure


class LoopTerms(Terms):
    """A floating base's coordinates come first, as they do in the tree.

    Attributes:
        is_closed: Whether the last `update` could close the loops. If not, they are as before.
        passive: The passive joints' positions, and how they move with the velocity.
        passive_speeds: Their velocities.
    """

    def __init__(self, tree: TreeTerms, closure: Closure, start: Array) -> None:
        """`start` is a configuration of the tree in which its loops are closed."""
        count = len(closure.actuated) + len(closure.passive)
        first_position, first = len(start) - count, len(tree.velocity) - count
        super().__init__(first + len(closure.actuated), first_position + len(closure.actuated))
        self._tree, self.is_closed = tree, True
        self.com = Kinematics(tree.com.value, self.com.jacobian, self.com.drift)
        jacobian = np.zeros((len(closure.passive), len(self.velocity)))
        self.passive = Kinematics(np.zeros(len(jacobian)), jacobian, closure.drift)
        self.passive_speeds = np.zeros(len(jacobian))

        tree.configuration[:] = start
        close = closure.bind(tree.configuration[first_position:], tree.velocity[first:])
        self._close = partial(close, self.configuration[first_position:], self.velocity[first:])
        own, passive = np.r_[np.arange(first), first + closure.actuated], first + closure.passive
        self._mapping = (own, passive, jacobian, closure.drift)
        self._exchange = partial(
            _exchange,
            passive,
            closure.transmission,
            self.configuration,
            self.velocity,
            tree.configuration,
            tree.velocity,
            self.passive.value,
            self.passive_speeds,
            jacobian,
        )
        self._project = partial(
            _project_terms,
            *self._mapping,
            *(array for terms in (tree, self) for array in _list_arrays(terms)),
        )

    def update(self) -> None:
        """Compute all at the present `configuration` and `velocity`."""
        self.is_closed = self._close()
        self._exchange()
        self._tree.update()
        self._project()

    def watch(self, joint: int, placement: pin.SE3) -> Frame:
        """Return a frame on a joint, whose own `update` may follow ours."""
        inner = self._tree.watch(joint, placement)
        frame = Frame(joint, placement, len(self.velocity))
        arrays = (inner.rotation, *inner.pose.arrays, frame.rotation, *frame.pose.arrays)
        project = partial(_project_frame, *self._mapping, *arrays)

        def update() -> None:
            inner.update()
            project()

        frame.update = update
        update()
        return frame


def _list_arrays(terms: Terms) -> tuple[Array, ...]:
    momentum = (terms.momentum_matrix, terms.momentum_drift)
    return terms.mass_matrix, terms.bias, *momentum, terms.com.jacobian, terms.com.drift


@kernel
def _exchange(
    passive: Indices,
    transmission: Array,
    configuration: Array,
    velocity: Array,
    tree_configuration: Array,
    tree_velocity: Array,
    passive_positions: Array,
    passive_speeds: Array,
    passive_jacobian: Array,
) -> None:
    """Give the tree our base, and take its passive joints."""
    first, shift = len(velocity) - transmission.shape[1], len(configuration) - len(velocity)
    for index in range(first + shift):
        tree_configuration[index] = configuration[index]
    for index in range(first):
        tree_velocity[index] = velocity[index]
    for index, coordinate in enumerate(passive):
        passive_positions[index] = tree_configuration[coordinate + shift]
        passive_speeds[index] = tree_velocity[coordinate]
        for column in range(transmission.shape[1]):
            passive_jacobian[index, first + column] = transmission[index, column]


@kernel
def _project(
    own: Indices,
    passive: Indices,
    slopes: Array,
    passive_drift: Array,
    tree_matrix: Array,
    tree_drift: Array,
    matrix: Array,
    drift: Array,
) -> None:
    """Write `tree_matrix @ T` and `tree_drift + tree_matrix @ b`."""
    for row in range(len(matrix)):
        drift[row] = tree_drift[row]
        for column, coordinate in enumerate(own):
            matrix[row, column] = tree_matrix[row, coordinate]
        for index, coordinate in enumerate(passive):
            entry = tree_matrix[row, coordinate]
            if entry != 0.0:
                drift[row] += entry * passive_drift[index]
                for column in range(len(own)):
                    matrix[row, column] += entry * slopes[index, column]


@kernel
def _project_frame(
    own: Indices,
    passive: Indices,
    slopes: Array,
    passive_drift: Array,
    tree_rotation: Array,
    tree_value: Array,
    tree_jacobian: Array,
    tree_drift: Array,
    rotation: Array,
    value: Array,
    jacobian: Array,
    drift: Array,
) -> None:
    for index, entry in enumerate(tree_value):
        value[index] = entry
    for row in range(3):
        for column in range(3):
            rotation[row, column] = tree_rotation[row, column]
    _project(own, passive, slopes, passive_drift, tree_jacobian, tree_drift, jacobian, drift)


@allocating_kernel
def _project_terms(
    own: Indices,
    passive: Indices,
    slopes: Array,
    passive_drift: Array,
    tree_mass_matrix: Array,
    tree_bias: Array,
    tree_momenta: Array,
    tree_momentum_drift: Array,
    tree_com_jacobian: Array,
    tree_com_drift: Array,
    mass_matrix: Array,
    bias: Array,
    momenta: Array,
    momentum_drift: Array,
    com_jacobian: Array,
    com_drift: Array,
) -> None:
    mapping = own, passive, slopes, passive_drift
    _project(*mapping, tree_momenta, tree_momentum_drift, momenta, momentum_drift)
    _project(*mapping, tree_com_jacobian, tree_com_drift, com_jacobian, com_drift)
    # The forces on all of the tree's joints, and then the work that they do on each of ours.
    forces, forces_at_rest = np.empty((len(tree_bias), len(own))), np.empty(len(tree_bias))
    _project(*mapping, tree_mass_matrix, tree_bias, forces, forces_at_rest)
    for row, coordinate in enumerate(own):
        bias[row] = forces_at_rest[coordinate]
        for column in range(len(own)):
            mass_matrix[row, column] = forces[coordinate, column]
        for index, other in enumerate(passive):
            slope = slopes[index, row]
            if slope != 0.0:
                bias[row] += slope * forces_at_rest[other]
                for column in range(len(own)):
                    mass_matrix[row, column] += slope * forces[other, column]
