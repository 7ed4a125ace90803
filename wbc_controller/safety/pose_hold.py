"""Hold a torque-controlled robot's pose by joint impedance with gravity compensation.

    τ = τ_gravity + K (q_held - q) - D v      K and D diagonal

Legs get as much stiffness as the control rate allows, so that a robot that is lifted, or whose base
is no longer known, keeps its pose as under position control. That alone topples at slower rates. So
while the base is known, inverse dynamics also accelerate a standing robot back to its pose.

It solves no QP and runs no task, so it does not share the controller's faults.
"""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model import Plant, RobotState
from wbc_controller.model.contacts import SlidingContact
from wbc_controller.outputs.gravity_compensation import compute_inverse_dynamics

_SUPPORT = 2.5
"""A standing leg's least joint stiffness, as a multiple of m g h, at which the robot topples."""

_BALANCE_RATE = 6.0
"""The critically damped rate at which a floating base returns to its pose, 1/s."""

_DAMPING_PER_CYCLE, _MODAL_DAMPING_PER_CYCLE = 0.2, 0.3
"""The fraction of its velocity that D may take in one period: from a joint, and from any mode."""

_DELAY_IN_PERIODS = 8
"""A delay turns stiffness into negative damping. D outweighs that for a delay up to this."""

_LEASH, _SLIDING_LEASH = 0.1, 0.02
"""A joint that is pushed further than this, in rad or m, drags its held position along."""

_BASE_LEASH = 0.05
"""The greatest error of a floating base that is answered, m or rad."""


class PoseHold:
    """Holds the pose at which it was last begun."""

    def __init__(self, plant: Plant) -> None:
        """It updates the plant's model, and engages its contacts."""
        self._plant, self._model = plant, plant.model
        self._leash = np.where(plant.model.actuators.is_sliding, _SLIDING_LEASH, _LEASH)

    def begin(
        self, state: RobotState, shares: Sequence[float], gains: tuple[float, float], period: float
    ) -> None:
        """Hold the pose of a usable state.

        Args:
            state: The robot's state.
            shares: Each contact's load share, as in `References.contacts`.
            gains: K and D over each joint's inertia, 1/s² and 1/s. Legs get more, and a slow
                control rate allows less.
            period: The time between two commands, s.
        """
        model = self._model
        model.update(state)
        for contact, share in zip(self._plant.contacts.values(), shares, strict=True):
            contact.engaged = share > 0 and not isinstance(contact, SlidingContact)
            contact.ramped_share = share
        self._held = state.configuration[model.joint_positions].copy()
        self._base = pin.XYZQUATToSE3(state.configuration[:7]) if model.floating else None
        self._gravity = compute_inverse_dynamics(self._plant, model.compute_gravity())
        stiffness, damping = gains
        wanted = stiffness * model.mass_matrix.diagonal()[model.joint_velocities]
        wanted = np.maximum(wanted, self._compute_support_stiffness())
        self._damping = self._limit_damping(damping / stiffness * wanted, period)
        self._stiffness = np.minimum(wanted, self._damping / (_DELAY_IN_PERIODS * period))

    def compute_torques(self, state: RobotState, *, has_base: bool) -> Array:
        """Return the torques (N m) at a usable state. Without `has_base`, its base is stale."""
        model = self._model
        positions = state.configuration[model.joint_positions]
        self._held = self._held.clip(positions - self._leash, positions + self._leash)
        error, feedforward = self._held - positions, self._gravity
        if has_base or not model.floating:
            model.update(state)
            forces = model.compute_gravity() + self._compute_balancing_forces(state, error)
            feedforward = compute_inverse_dynamics(self._plant, forces)
        braking = self._damping * state.velocity[model.joint_velocities]
        torques: Array = feedforward + self._stiffness * error - braking
        return torques

    def _compute_balancing_forces(self, state: RobotState, joint_error: Array) -> Array | float:
        if self._base is None:
            return 0.0
        base_error = pin.log6(pin.XYZQUATToSE3(state.configuration[:7]).actInv(self._base)).vector
        error = np.concatenate([base_error.clip(-_BASE_LEASH, _BASE_LEASH), joint_error])
        acceleration = _BALANCE_RATE**2 * error - 2 * _BALANCE_RATE * state.velocity
        forces: Array = self._model.mass_matrix @ acceleration
        return forces

    def _compute_support_stiffness(self) -> Array:
        """The joints between the base and a contact keep an inverted pendulum upright."""
        model, stiffness = self._model, np.zeros(len(self._leash))
        weight = model.mass * np.linalg.norm(model.tree.gravity.linear)
        for contact in self._plant.contacts.values():
            if contact.engaged and model.floating:
                height = model.com.value[2] - contact.frame.position.value[2]
                is_leg = contact.frame.pose.jacobian[:, model.joint_velocities].any(axis=0)
                stiffness = np.maximum(stiffness, is_leg * _SUPPORT * weight * height)
        return stiffness

    def _limit_damping(self, damping: Array, period: float) -> Array:
        """Keep D stable on the least inertia that a joint can meet: with no contact at all."""
        joints = self._model.joint_velocities
        mobility = np.linalg.inv(self._model.mass_matrix + 1e-9 * np.eye(len(self._model.velocity)))
        mobility = mobility[joints, joints]
        damping = np.minimum(damping, _DAMPING_PER_CYCLE / (period * mobility.diagonal()))
        roots = np.sqrt(damping)
        fastest_mode = np.linalg.eigvalsh(roots[:, None] * mobility * roots)[-1]
        limited: Array = damping / max(period * fastest_mode / _MODAL_DAMPING_PER_CYCLE, 1.0)
        return limited
