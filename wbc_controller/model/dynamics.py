"""Rigid-body dynamics of a kinematic tree: mass matrix, bias forces, centroidal momentum.

One call of Pinocchio's `computeAllTerms` per cycle gives the terms of

    M(q) dv/dt + h(q, v) = Sᵀ τ + Σ Jᵀ f     the equation of motion
    L = A(q) v,  dL/dt = A dv/dt + Ȧ v       the centroidal momentum

h includes gravity and viscous joint damping. The centre of mass (CoM) Jacobian is the linear part
of A, divided by the mass.
"""

from functools import partial

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, WbcError, kernel
from wbc_controller.model.joint_motion import JointMotion
from wbc_controller.model.kinematics import Frame, Kinematics, track_frame, view_columns


class Terms:
    """The dynamics terms, as arrays that `update` rewrites in place. `RobotModel` defines each."""

    def __init__(self, count: int, configuration_size: int) -> None:
        """Allocate the arrays for nv = `count`."""
        self.configuration, self.velocity = np.zeros(configuration_size), np.zeros(count)
        self.mass_matrix: Array = np.zeros((count, count))
        self.bias = np.zeros(count)
        self.com = Kinematics(np.zeros(3), np.zeros((3, count)), np.zeros(3))
        self.momentum_matrix: Array = np.zeros((6, count))
        self.momentum_drift = np.zeros(6)


class TreeTerms(Terms):
    """The terms in the tree's coordinates, as views of Pinocchio's arrays where possible."""

    def __init__(self, tree: pin.Model, damping: Array) -> None:
        """`damping` has the shape (joints,). It is not copied, so later changes take effect."""
        super().__init__(tree.nv, tree.nq)
        self._tree = tree
        self._data = data = tree.createData()
        self.joint_motion = JointMotion(tree, data, self.velocity)
        self.mass_matrix = data.M.T.reshape(tree.nv, tree.nv)
        self.com = Kinematics(data.com[0], self.com.jacobian, self.com.drift)
        self.momentum_matrix = view_columns(data.Ag).T
        if not np.shares_memory(self.mass_matrix, data.M):
            raise WbcError("Pinocchio gives copies of its arrays. Leave its `sharedMemory` on.")
        self._complete = partial(
            _complete_terms,
            data.nle,
            view_columns(data.Ag),
            view_columns(data.dAg),
            damping,
            float(pin.computeTotalMass(tree)),
            self.velocity,
            self.bias,
            self.momentum_drift,
            self.com.jacobian,
            self.com.drift,
        )

    def update(self) -> None:
        """Compute all terms at the current `configuration` and `velocity`."""
        pin.computeAllTerms(self._tree, self._data, self.configuration, self.velocity)
        self._complete()

    def track(self, joint: int, placement: pin.SE3) -> Frame:
        """Return a frame fixed to a joint. Call its `update` after each `update` of the terms."""
        return track_frame(joint, placement, self._tree, self._data, self.velocity)


@kernel
def _complete_terms(
    rigid_body_bias: Array,
    momenta: Array,
    momentum_rates: Array,
    damping: Array,
    mass: float,
    velocity: Array,
    bias: Array,
    momentum_drift: Array,
    com_jacobian: Array,
    com_drift: Array,
) -> None:
    """Add joint damping, Ȧ v and the CoM terms. `momenta` is Aᵀ, and `momentum_rates` is Ȧᵀ."""
    first_joint = len(velocity) - len(damping)
    for coordinate, speed in enumerate(velocity):
        bias[coordinate] = rigid_body_bias[coordinate]
        if coordinate >= first_joint:
            bias[coordinate] += damping[coordinate - first_joint] * speed
    for axis in range(6):
        drift = 0.0
        for coordinate, speed in enumerate(velocity):
            drift += momentum_rates[coordinate, axis] * speed
        momentum_drift[axis] = drift
    for axis in range(3):
        com_drift[axis] = momentum_drift[axis] / mass
        for coordinate in range(len(velocity)):
            com_jacobian[axis, coordinate] = momenta[coordinate, axis] / mass
