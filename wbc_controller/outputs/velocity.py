"""Velocity commands. Their safe stop is zero."""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model import Command, Plant, RobotState
from wbc_controller.outputs.base import Output

_LEAD_TIME, _MIN_LEAD_IN_PERIODS = 0.05, 4
"""No command would take a joint to the end of its range sooner than this, s."""

_EASING_TIME = 0.04
"""The time constant with which a speed limit is neared, s. A drive overshoots a sudden stop."""


class VelocityOutput(Output):
    """Keeps velocities (rad/s) within the speed and acceleration limits, and joints in range."""

    noun = "velocities"

    def reset(self) -> None:
        """The next command rises from rest."""
        self._last = np.zeros(self._count)

    def make_command(self, values: Array) -> Command:
        """Wrap velocities."""
        return Command(values, velocity=values)

    def follow(self, wanted: Array, period: float) -> Array:
        """All joints are slowed alike, so that hands keep their way and feet their place."""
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
        """At once, as the last step of a ramp would stay on the robot if its sender died."""
        self._last = np.zeros(self._count)
        return self._last.copy()


def _shrink(vector: Array, limits: Array) -> Array:
    """Scale a vector down until no entry is past its limit."""
    return vector / max(float(np.max(np.abs(vector) / limits)), 1.0)
