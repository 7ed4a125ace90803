"""The torque that goes out when the control law has none: hold the weight, and slow down.

It depends on the present state alone, so it is never an old command repeated.
"""

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.constraints import Dynamics
from wbc_controller.model import RobotModel


def compute_holding_torques(dynamics: Dynamics) -> Array:
    """Return the torques (N m) that balance gravity, with the engaged contacts under the base."""
    model = dynamics.model
    gravity = model.compute_gravity()
    engaged = [contact for contact in dynamics.contacts.values() if contact.engaged]
    if not model.floating:
        return gravity
    if not engaged:
        return np.zeros(len(model.joint_names))  # In free fall the joints carry no weight.
    force_of_loads = np.hstack([c.jacobian.T / c.compute_load_scale() for c in engaged])
    base, joints = slice(0, model.joint_velocities.start), model.joint_velocities
    loads = np.linalg.lstsq(force_of_loads[base], gravity[base], rcond=1e-6)[0]
    holding: Array = gravity[joints] - force_of_loads[joints] @ loads
    return holding


def compute_damping(model: RobotModel, velocity: Array, rate: float) -> Array:
    """Return the torques (N m) that slow the joints at `rate` (1/s), ignoring unknown speeds.

    Scaling by inertia lets one rate suit a hip and a wrist alike.
    """
    joints = model.joint_velocities
    speeds = np.where(np.isfinite(velocity[joints]), velocity[joints], 0.0)
    return -rate * model.mass_matrix[joints, joints] @ speeds
