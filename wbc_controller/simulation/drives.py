"""Simulated joint servos, for a robot with a position or velocity interface."""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.simulation.settings import DriveSettings

_SLIDING_SCALE = 0.05
"""Converts a revolute joint's compliance to a prismatic joint's, m/rad."""

_MIN_LAG_IN_PERIODS = 2
_FALLBACK_ACCELERATION = 100.0
"""Without an effort limit, stiffness is based on the torque for this acceleration, rad/s²."""

_PLACEHOLDER_LEVER = 1.0
"""With placeholder inertias, each drive is sized for the whole mass on this lever, m."""


class Drives:
    """PD servos, τ = kp (set point - q) - kd v. A velocity command is integrated to a set point.

    kd is added to the simulated joint's damping, which the engine integrates stably at any value.
    The torque is not saturated, so that a controller's limit violations remain visible.

    Placeholder inertias must not show in the results. The servos are then stiff enough to follow
    as first-order lags under any load, and they report no torque.
    """

    def __init__(self, settings: DriveSettings, model: RobotModel, period: float) -> None:
        """`model` is the simulated robot. Its damping changes here, so build the engine later."""
        self._model = model
        effort = model.joint_data.effort
        inertias = model.mass_matrix.diagonal()[model.joint_velocities]
        strength = np.where(np.isfinite(effort), effort, _FALLBACK_ACCELERATION * inertias)
        if model.description.has_placeholder_inertias:
            inertia = max(model.mass * _PLACEHOLDER_LEVER**2, inertias.max())
            strength = np.full_like(inertias, _FALLBACK_ACCELERATION * inertia)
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
        """Return the proportional torque to apply for `duration` (s), N m. The engine adds kd."""
        model = self._model
        positions = state.configuration[model.joint_positions]
        if model.interface == "position":
            self._set_point = command
        else:  # Anti-windup: bound the set point's lead over a blocked joint.
            lead = self._compliance + self._lag * np.abs(command)
            moved = self._set_point + duration * command
            self._set_point = moved.clip(positions - lead, positions + lead)
        self._spring_torque = self._stiffness * (self._set_point - positions)
        return self._spring_torque

    def measure(self, state: RobotState) -> Array | None:
        """Return the total servo torque at the end of a step, N m, if the inertias are known."""
        if self._model.description.has_placeholder_inertias:
            return None
        return self._spring_torque - self._damping * state.velocity[self._model.joint_velocities]
