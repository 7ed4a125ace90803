"""The fallback torque for a cycle without a solution: gravity compensation plus joint damping.

    τ = g(q) - Jᵀ w - rate diag(M) v      (the joints' rows)

On a floating base, w is the minimum-norm contact load that balances the base's rows of g(q). The
norm is weighted to spare a contact with a small load share. The torque is computed from the current
state, so it never repeats an old command.
"""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model import Plant, RobotModel

_MAX_DAMPING_PER_CYCLE = 0.3
"""Fraction of a velocity that damping may remove per period. More could oscillate under delay."""


def compute_gravity_compensation(plant: Plant) -> Array:
    """Return the torques (N m) that balance gravity. Engaged contacts carry a floating base."""
    return compute_inverse_dynamics(plant, plant.model.compute_gravity())


def compute_inverse_dynamics(plant: Plant, forces: Array) -> Array:
    """Return the torques (N m) that, with the contacts, give generalised forces of shape (nv,)."""
    model = plant.model
    engaged = [contact for contact in plant.contacts.values() if contact.engaged]
    if not model.floating:
        return forces
    if not engaged:
        return np.zeros(len(model.joint_names))  # In free fall the joints carry no weight.
    columns = [c.ramped_share * c.compute_jacobian().T / c.compute_load_scale() for c in engaged]
    force_of_loads = np.hstack(columns)
    base, joints = slice(0, model.joint_velocities.start), model.joint_velocities
    loads = np.linalg.lstsq(force_of_loads[base], forces[base], rcond=1e-6)[0]
    torques: Array = forces[joints] - force_of_loads[joints] @ loads
    return torques


class Damper:
    """Diagonal joint damping, which is dissipative.

    Each gain is proportional to the joint's inertia, so one rate suits both a hip and a wrist.
    """

    def __init__(self, model: RobotModel) -> None:
        """Take the inertias at the model's state."""
        self._joints = joints = model.joint_velocities
        self._effort = model.joint_data.effort
        self._inertias = model.mass_matrix.diagonal()[joints].copy()
        # A coupled mode can have less inertia than any single joint, and so sets the stable rate.
        mobility = np.linalg.pinv(model.mass_matrix)[joints, joints]
        self._fastest_mode = np.linalg.eigvals(mobility * self._inertias).real.max()

    def compute_torques(self, velocity: Array, rate: float, period: float) -> Array:
        """Return torques (N m) within the limits that slow the joints at about `rate` (1/s).

        The rate is reduced if it would be unstable at this `period` (s). A joint whose speed is not
        finite gets no torque.
        """
        rate = min(rate, _MAX_DAMPING_PER_CYCLE / (self._fastest_mode * period))
        speeds = velocity[self._joints]
        speeds = np.where(np.isfinite(speeds), speeds, 0.0)
        torques = -rate * self._inertias * speeds
        return np.minimum(np.maximum(torques, -self._effort), self._effort)
