"""The servos of a robot that takes velocities or positions."""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.simulation.settings import DriveSettings

_SLIDING_SCALE = 0.05
"""The lever by which a sliding joint's compliance follows from a turning one's, m/rad."""

_MIN_LAG_IN_PERIODS = 2
_FALLBACK_ACCELERATION = 100.0
"""A joint with no effort limit is as stiff as if it could reach this, rad/s²."""


class Drives:
    """A spring and a damper to a set point. A velocity command moves that point.

    The dampers join the simulated joints' own, which an engine integrates stably at any strength.
    Like the motors, they have no effort limit of their own, so that they cannot hide an excess.
    """

    def __init__(self, settings: DriveSettings, model: RobotModel, period: float) -> None:
        """`model` is the simulated robot, before an engine has read it."""
        self._model = model
        effort = model.joint_data.effort
        inertias = model.mass_matrix.diagonal()[model.joint_velocities]
        strength = np.where(np.isfinite(effort), effort, _FALLBACK_ACCELERATION * inertias)
        scale = np.where(model.actuators.is_sliding, _SLIDING_SCALE, 1.0)
        self._compliance = settings.compliance * scale
        self._lag = max(settings.lag, _MIN_LAG_IN_PERIODS * period)
        self._stiffness = strength / self._compliance
        self._damping = self._lag * self._stiffness
        model.joint_data.damping[:] += self._damping
        self.reset()

    def reset(self) -> None:
        """Hold the start pose."""
        self._set_point = self._model.start.configuration[self._model.joint_positions].copy()
        self._spring_torque = np.zeros(len(self._set_point))

    def follow(self, command: Array, state: RobotState, duration: float) -> Array:
        """Return what the engine must apply for `duration` (s), besides the dampers, N m."""
        model = self._model
        positions = state.configuration[model.joint_positions]
        if model.interface == "position":
            self._set_point = command
        else:  # A blocked joint must not store up the way that it has missed.
            lead = self._compliance + self._lag * np.abs(command)
            moved = self._set_point + duration * command
            self._set_point = moved.clip(positions - lead, positions + lead)
        self._spring_torque = self._stiffness * (self._set_point - positions)
        return self._spring_torque

    def measure(self, state: RobotState) -> Array:
        """Return the torques (N m) that they give at the end of that time."""
        return self._spring_torque - self._damping * state.velocity[self._model.joint_velocities]
