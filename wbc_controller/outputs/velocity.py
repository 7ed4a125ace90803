"""The velocity interface: speed, acceleration and range limits. The safe stop is zero."""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model import Command, Plant, RobotState
from wbc_controller.outputs.base import Output

_LEAD_TIME, _MIN_LEAD_IN_PERIODS = 0.05, 4
"""No command may reach a position limit sooner than this: in s, and in periods."""

_EASING_TIME = 0.04
"""The time constant of the approach to a speed limit, s. A drive overshoots an abrupt one."""


class VelocityOutput(Output):
    """Keeps velocities (rad/s) within the speed and acceleration limits, and joints in range."""

    noun = "velocities"

    def reset(self) -> None:
        """Start the next command from rest."""
        self._last = np.zeros(self._count)

    def make_command(self, values: Array) -> Command:
        """Wrap velocities."""
        return Command(values, velocity=values)

    def follow(self, wanted: Array, period: float) -> Array:
        """Scale all joints by one factor, which keeps end effectors on path and feet in place."""
        model, data = self._model, self._model.joint_data
        change = _shrink(wanted, data.velocity) - self._last
        max_change = period * np.minimum(data.acceleration, self.settings.max_acceleration)
        room = data.velocity - np.sign(change) * self._last
        max_change = np.minimum(max_change, room * min(period / _EASING_TIME, 1.0))
        velocities = self._last + _shrink(change, max_change.clip(min=1e-12))

        positions = model.configuration[model.joint_positions]
        lead_time = max(_LEAD_TIME, _MIN_LEAD_IN_PERIODS * period)
        slowest = np.clip((data.lower - positions) / lead_time, -data.velocity, 0.0)
        fastest = np.clip((data.upper - positions) / lead_time, 0.0, data.velocity)
        self._last = np.clip(velocities, slowest, fastest)
        return self._last.copy()

    def fall_back(self, plant: Plant, period: float) -> Array:
        """Brake within the acceleration limits."""
        return self.follow(np.zeros(self._count), period)

    def stop(self, state: RobotState, rate: float, period: float) -> Array:
        """Return zero at once: the robot would keep a ramp's last value if its sender died."""
        self._last = np.zeros(self._count)
        return self._last.copy()

    def track_external_command(self, command: Array) -> None:
        """Brake from those velocities."""
        self._last = np.array(command, dtype=float)


def _shrink(vector: Array, limits: Array) -> Array:
    """Scale a vector down until no entry exceeds its limit."""
    return vector / max(float(np.max(np.abs(vector) / limits)), 1.0)
