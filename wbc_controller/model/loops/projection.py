"""Project a tree's kinematics and dynamics onto actuator coordinates.

The tree's velocity is T v, and its acceleration T dv/dt + b. A Jacobian J becomes J T and the mass
matrix Tᵀ M T, as in Mronga (2022), eqs. 6.2 and 6.4. The bias forces become Tᵀ (h + M b).
"""

from functools import partial

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, IndexVector, Indices, Matrix, Vector, kernel, struct
from wbc_controller.core.kernels import allocating_kernel, multiply_row
from wbc_controller.model.dynamics import Terms, TreeTerms
from wbc_controller.model.kinematics import Frame, Kinematics
from wbc_controller.model.loops.closure import Closure

_Arrays = tuple[tuple[Array, Array], ...]
"""The matrix and drift of the equation of motion, the centroidal momentum and the CoM."""


@struct
class Projection:
    """T and b. T copies the tree's `own` coordinates, and gives its `passive` ones by `slopes`."""

    own: IndexVector
    passive: IndexVector
    slopes: Matrix
    passive_drift: Vector


class LoopTerms(Terms):
    """The dynamics terms in actuator coordinates, after those of any floating base.

    Attributes:
        is_closed: Whether the last `update` closed the loops. If not, the joints kept their
            previous state.
        passive: The passive joints' positions, Jacobian and drift.
        passive_speeds: The passive joints' velocities.
        projection: For `project` and `expand`.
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
        self.projection = Projection(own, passive, jacobian, closure.drift)
        self._frames: list[tuple[Array, ...]] = []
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
            _project_terms, self.projection, _get_arrays(tree), _get_arrays(self)
        )

    def update(self) -> None:
        """Compute all terms at the current `configuration` and `velocity`."""
        self.is_closed = self._close()
        self._exchange()
        self._tree.update()
        self._project()
        for arrays in self._frames:
            project(self.projection, *arrays)

    def track(self, joint: int, placement: pin.SE3) -> Frame:
        """Return a frame fixed to a joint, which is current from now on."""
        inner = self._tree.track(joint, placement)
        frame = Frame(joint, placement, len(self.velocity), same=inner)
        self._frames.append((*inner.pose.arrays[1:], *frame.pose.arrays[1:]))
        project(self.projection, *self._frames[-1])
        return frame


def _get_arrays(terms: Terms) -> _Arrays:
    momentum = terms.momentum_matrix, terms.momentum_drift
    return (terms.mass_matrix, terms.bias), momentum, (terms.com.jacobian, terms.com.drift)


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
    """Copy the base's state to the tree, and the passive joints' state from it."""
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
def expand(projection: Projection, velocity: Array, in_tree: Array) -> None:
    """Write the tree's velocity T v."""
    for index, coordinate in enumerate(projection.own):
        in_tree[coordinate] = velocity[index]
    for index, coordinate in enumerate(projection.passive):
        in_tree[coordinate] = multiply_row(projection.slopes, index, velocity)


@kernel
def project(
    projection: Projection, tree_matrix: Array, tree_drift: Array, matrix: Array, drift: Array
) -> None:
    """Write a Jacobian and its drift in the actuators' coordinates: `J T`, and `drift + J b`."""
    own, passive, slopes = projection.own, projection.passive, projection.slopes
    for row in range(len(matrix)):
        drift[row] = tree_drift[row]
        for column, coordinate in enumerate(own):
            matrix[row, column] = tree_matrix[row, coordinate]
        for index, coordinate in enumerate(passive):
            entry = tree_matrix[row, coordinate]
            if entry != 0.0:
                drift[row] += entry * projection.passive_drift[index]
                for column in range(len(own)):
                    matrix[row, column] += entry * slopes[index, column]


@allocating_kernel
def _project_terms(projection: Projection, tree: _Arrays, out: _Arrays) -> None:
    (tree_mass_matrix, tree_bias), tree_momentum, tree_com = tree
    (mass_matrix, bias), momentum, com = out
    own, passive, slopes = projection.own, projection.passive, projection.slopes
    project(projection, *tree_momentum, *momentum)
    project(projection, *tree_com, *com)
    # Compute M T and h + M b, and then multiply both by Tᵀ.
    forces, forces_at_rest = np.empty((len(tree_bias), len(own))), np.empty(len(tree_bias))
    project(projection, tree_mass_matrix, tree_bias, forces, forces_at_rest)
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
