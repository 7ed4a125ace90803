"""The torques from which a real robot is taken over."""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.drivers.settings import HardwareSettings
from wbc_controller.model import RobotModel


def choose_ramp_origin(
    model: RobotModel, settings: HardwareSettings, measured: Array | None, holding: Array
) -> Array:
    """Return the command that would change nothing, as far as that is known.

    Args:
        model: The robot, at its present state.
        settings: They say what to trust.
        measured: The torques that the robot reports, if any, N m, shape (joints,).
        holding: The controller's command for holding the pose, likewise.
    """
    if model.adds_gravity and not model.floating:
        return np.zeros_like(holding)  # It bears its own weight, whatever its efforts mean.
    if settings.ramp_from == "gravity":
        return holding
    if measured is None or not measured.any():
        return np.zeros_like(holding)
    return measured - model.compute_added_torques()
