"""The velocity interface: speed, acceleration and range limits. The safe stop is zero."""

import numpy as np

from wbc_controller.core import Array, kernel
from wbc_controller.core.arrays import as_plain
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
        limits = data.lower, data.upper, data.velocity, data.acceleration
        positions, max_acceleration = (
            model.configuration[model.joint_positions],
            self.settings.max_acceleration,
        )
        _follow_within_limits(
            as_plain(wanted), positions, *limits, max_acceleration, period, self._last
        )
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


@kernel
def _follow_within_limits(
    wanted: Array,
    positions: Array,
    lower: Array,
    upper: Array,
    max_speeds: Array,
    max_accelerations: Array,
    max_acceleration: float,
    period: float,
    velocities: Array,
) -> None:
    """Move `velocities` towards the wanted ones. Both the goal and the change shrink as a whole."""
    excess_speed = excess_change = 1.0
    for joint, max_speed in enumerate(max_speeds):
        excess_speed = max(excess_speed, abs(wanted[joint]) / max_speed)
    for joint, last in enumerate(velocities):
        change = wanted[joint] / excess_speed - last
        room = max_speeds[joint] - np.sign(change) * last
        max_change = period * min(max_accelerations[joint], max_acceleration)
        max_change = min(max_change, room * min(period / _EASING_TIME, 1.0))
        excess_change = max(excess_change, abs(change) / max(max_change, 1e-12))
    lead_time = max(_LEAD_TIME, _MIN_LEAD_IN_PERIODS * period)
    for joint, last in enumerate(velocities):
        velocity = last + (wanted[joint] / excess_speed - last) / excess_change
        slowest = min(max((lower[joint] - positions[joint]) / lead_time, -max_speeds[joint]), 0.0)
        fastest = min(max((upper[joint] - positions[joint]) / lead_time, 0.0), max_speeds[joint])
        velocities[joint] = min(max(velocity, slowest), fastest)
