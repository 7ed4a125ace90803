"""Project a tree's kinematics and dynamics onto actuator coordinates.

The tree's velocity is T v, and its acceleration T dv/dt + b. A Jacobian J becomes J T and the mass
matrix Tᵀ M T, as in Mronga (2022), eqs. 6.2 and 6.4. The bias forces become Tᵀ (h + M b).
"""

from functools import partial

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, IndexVector, Matrix, Vector, kernel, load_kernel, struct
from wbc_controller.core.kernels import multiply_row
from wbc_controller.model.dynamics import Terms, TreeTerms
from wbc_controller.model.kinematics import Frame, Kinematics
from wbc_controller.model.loops.closure import Closure


@struct
class Projection:
    """T and b. T copies the tree's `own` coordinates, and gives its `passive` ones by `slopes`."""

    own: IndexVector
    passive: IndexVector
    slopes: Matrix
    passive_drift: Vector


@struct
class _Rows:
    """A matrix and its drift in the tree's coordinates, and where their projections go."""

    tree_matrix: Matrix
    tree_drift: Vector
    matrix: Matrix
    drift: Vector


@struct
class LoopTerms(Terms):
    """The dynamics terms in actuator coordinates, after those of any floating base.

    Attributes:
        is_closed: Whether the last `update` closed the loops. If not, the joints kept their
            previous state.
        passive: The passive joints' positions, Jacobian and drift.
        passive_speeds: The passive joints' velocities.
        projection: For `project` and `expand`.
    """

    configuration: Vector
    velocity: Vector
    mass_matrix: Matrix
    bias: Vector
    momentum_matrix: Matrix
    momentum_drift: Vector
    passive_speeds: Vector
    projection: Projection
    _passive_positions: Vector
    _transmission: Matrix
    _tree_configuration: Vector
    _tree_velocity: Vector
    _tree_momenta: Matrix  # Aᵀ
    _tree_momentum_drift: Vector
    _forces: _Rows  # M T and h + M b
    _jacobians: tuple[_Rows, ...]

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
        self._passive_positions, self._transmission = self.passive.value, closure.transmission
        self._tree_configuration, self._tree_velocity = tree.configuration, tree.velocity
        forces = np.zeros((len(tree.bias), len(own))), np.zeros(len(tree.bias))
        self._forces = _Rows(tree.mass_matrix, tree.bias, *forces)
        self._tree_momenta, self._tree_momentum_drift = tree.momentum_matrix.T, tree.momentum_drift
        self._jacobians = (_Rows(*tree.com.arrays[1:], *self.com.arrays[1:]),)
        self._exchange = load_kernel(_exchange, self)
        self._project = load_kernel(_project_terms, self)

    def update(self) -> None:
        """Compute all terms at the current `configuration` and `velocity`."""
        self.is_closed = self._close()
        self._exchange(self)
        self._tree.update()
        self._project(self)

    def track(self, joint: int, placement: pin.SE3) -> Frame:
        """Return a frame fixed to a joint, which is current from now on."""
        inner = self._tree.track(joint, placement)
        frame = Frame(joint, placement, len(self.velocity), same=inner)
        self._jacobians += (_Rows(*inner.pose.arrays[1:], *frame.pose.arrays[1:]),)
        self._project(self)
        return frame


@kernel
def _exchange(terms: LoopTerms) -> None:
    """Copy the base's state to the tree, and the passive joints' state from it."""
    configuration, velocity, transmission = terms.configuration, terms.velocity, terms._transmission
    first, shift = len(velocity) - transmission.shape[1], len(configuration) - len(velocity)
    for index in range(first + shift):
        terms._tree_configuration[index] = configuration[index]
    for index in range(first):
        terms._tree_velocity[index] = velocity[index]
    for index, coordinate in enumerate(terms.projection.passive):
        terms._passive_positions[index] = terms._tree_configuration[coordinate + shift]
        terms.passive_speeds[index] = terms._tree_velocity[coordinate]
        for column in range(transmission.shape[1]):
            terms.projection.slopes[index, first + column] = transmission[index, column]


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


@kernel
def _project_rows(projection: Projection, rows: _Rows) -> None:
    project(projection, rows.tree_matrix, rows.tree_drift, rows.matrix, rows.drift)


@kernel
def _project_terms(terms: LoopTerms) -> None:
    projection, mass_matrix, bias = terms.projection, terms.mass_matrix, terms.bias
    own, passive, slopes = projection.own, projection.passive, projection.slopes
    tree_momentum = terms._tree_momenta.T, terms._tree_momentum_drift
    project(projection, *tree_momentum, terms.momentum_matrix, terms.momentum_drift)
    for rows in terms._jacobians:
        _project_rows(projection, rows)
    # Compute M T and h + M b, and then multiply both by Tᵀ.
    _project_rows(projection, terms._forces)
    forces, forces_at_rest = terms._forces.matrix, terms._forces.drift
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
