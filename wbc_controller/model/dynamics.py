"""Rigid-body dynamics of a kinematic tree: mass matrix, bias forces, centroidal momentum.

One call of Pinocchio's `computeAllTerms` per cycle gives the terms of

    M(q) dv/dt + h(q, v) = Sᵀ τ + Σ Jᵀ f     the equation of motion
    L = A(q) v,  dL/dt = A dv/dt + Ȧ v       the centroidal momentum

h includes gravity and joint friction. The centre of mass (CoM) Jacobian is the linear part of A,
divided by the mass.
"""

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Matrix, Vector, WbcError, kernel, load_kernel, struct
from wbc_controller.core.kernels import clip
from wbc_controller.model.joint_motion import JointMotion
from wbc_controller.model.joints import JointData
from wbc_controller.model.kinematics import (
    Frame,
    Kinematics,
    TreeFrame,
    attach_frame,
    view_columns,
    write_frame,
)

_SLIDING_SPEED = 0.02
"""Coulomb friction is modelled as rising linearly up to this joint speed, rad/s or m/s."""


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


@struct
class TreeTerms(Terms):
    """The terms in the tree's coordinates, as views of Pinocchio's arrays where possible.

    Attributes:
        mass: That of the moving bodies, kg.
        speed_lead: What is added to each joint's speed to tell the direction of its friction.
    """

    velocity: Vector
    bias: Vector
    momentum_drift: Vector
    mass: float
    speed_lead: Vector
    _com_jacobian: Matrix
    _com_drift: Vector
    _frames: tuple[TreeFrame, ...]
    _damping: Vector
    _friction: Vector
    _rigid_body_bias: Vector
    _twists: Matrix  # Jᵀ
    _twist_rates: Matrix
    _momenta: Matrix  # Aᵀ
    _momentum_rates: Matrix

    def __init__(self, tree: pin.Model, joints: JointData) -> None:
        """The joints' friction is not copied, so later changes take effect."""
        super().__init__(tree.nv, tree.nq)
        self._tree = tree
        self._data = data = tree.createData()
        self.joint_motion = JointMotion(tree, data, self.velocity)
        self.mass_matrix = data.M.T.reshape(tree.nv, tree.nv)
        self.com = Kinematics(data.com[0], self.com.jacobian, self.com.drift)
        self.momentum_matrix = view_columns(data.Ag).T
        if not np.shares_memory(self.mass_matrix, data.M):
            raise WbcError("Pinocchio gives copies of its arrays. Leave its `sharedMemory` on.")
        self._com_jacobian, self._com_drift, self._frames = self.com.jacobian, self.com.drift, ()
        self._damping, self._friction = joints.damping, joints.friction
        self.mass, self.speed_lead = pin.computeTotalMass(tree), np.zeros(len(joints.friction))
        self._rigid_body_bias = data.nle
        self._twists, self._twist_rates = view_columns(data.J), view_columns(data.dJ)
        self._momenta, self._momentum_rates = view_columns(data.Ag), view_columns(data.dAg)
        self._complete = load_kernel(_complete_terms, self)

    def update(self) -> None:
        """Compute all terms and tracked frames at the current `configuration` and `velocity`."""
        pin.computeAllTerms(self._tree, self._data, self.configuration, self.velocity)
        self._complete(self)

    def track(self, joint: int, placement: pin.SE3) -> Frame:
        """Return a frame fixed to a joint, which is current from now on."""
        frame = Frame(joint, placement, self._tree.nv)
        self._frames += (attach_frame(frame, self._tree, self._data),)
        self._complete(self)
        return frame


@kernel
def _complete_terms(terms: TreeTerms) -> None:
    """Add joint friction, Ȧ v, the CoM terms and the frames to Pinocchio's results."""
    velocity, bias, damping, mass = terms.velocity, terms.bias, terms._damping, terms.mass
    for frame in terms._frames:
        write_frame(frame, terms._twists, terms._twist_rates, velocity)
    first_joint = len(velocity) - len(damping)
    for coordinate, speed in enumerate(velocity):
        bias[coordinate] = terms._rigid_body_bias[coordinate]
        if coordinate >= first_joint:
            joint = coordinate - first_joint
            bias[coordinate] += damping[joint] * speed
            direction = clip((speed + terms.speed_lead[joint]) / _SLIDING_SPEED, 1.0)
            bias[coordinate] += terms._friction[joint] * direction
    for axis in range(6):
        drift = 0.0
        for coordinate, speed in enumerate(velocity):
            drift += terms._momentum_rates[coordinate, axis] * speed
        terms.momentum_drift[axis] = drift
    for axis in range(3):
        terms._com_drift[axis] = terms.momentum_drift[axis] / mass
        for coordinate in range(len(velocity)):
            terms._com_jacobian[axis, coordinate] = terms._momenta[coordinate, axis] / mass
