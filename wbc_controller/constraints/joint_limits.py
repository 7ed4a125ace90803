"""Joint position, velocity and acceleration limits, as one bound on each of the QP's joints."""

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.braking import choose_horizon, compute_safe_speed
from wbc_controller.constraints.dynamics import Dynamics
from wbc_controller.kernels import clip, kernel
from wbc_controller.qp import YieldingRows
from wbc_controller.settings import Settings, setting


class JointLimitSettings(Settings):
    """How the controller keeps joints inside their limits."""

    horizon: float = setting(
        "How far ahead to look. Short brakes late and hard. At least four periods are used.",
        0.04,
        unit="s",
        gt=0,
    )
    margin: float = setting("Distance kept from each position limit.", 0.02, unit="rad", ge=0)
    speed_share: float = setting("Share of each speed limit that is used.", 0.95, gt=0, le=1)
    braking: float = setting(
        "Deceleration that a joint is trusted to reach before a position limit.",
        20.0,
        unit="rad/s²",
        gt=0,
    )
    recovery_speed: float = setting(
        "Speed at which a joint outside its limits is brought back.", 0.2, unit="rad/s", gt=0
    )


class JointLimits(Constraint):
    """Steers each joint's speed below the speed from which it could still stop in time.

    The lower bound never passes the upper one, in any state, so a joint that is outside its
    limits or too fast is led back. Where the motors or the contacts cannot give what that takes,
    the bounds yield.
    """

    def __init__(self, dynamics: Dynamics, period: float) -> None:
        """Allocate the rows. `retune` has to follow."""
        self._model = model = dynamics.model
        self._period = period
        self._rows = YieldingRows.zeros("joint limits", len(model.joint_names), dynamics.width)
        selection = np.eye(len(model.velocity))[model.joint_velocities]
        self._rows.matrix[:, dynamics.motion] = selection
        self.blocks = [self._rows]
        self._positions = model.configuration[model.joint_positions]
        self._velocities = model.velocity[model.joint_velocities]
        self._inertias = model.mass_matrix.diagonal()[model.joint_velocities]

    def retune(self, settings: JointLimitSettings, max_torque_rate: float) -> None:
        """Take up the settings, the torque rate limit (N m/s) and the model's present limits."""
        self._settings = settings
        self._max_torque_rate = max_torque_rate
        self._horizon = choose_horizon(settings.horizon, self._period)
        data = self._model.joint_data
        margin = np.minimum(settings.margin, (data.upper - data.lower) / 4)
        self._limits = np.column_stack(
            [
                data.lower + margin,
                data.upper - margin,
                settings.speed_share * data.velocity,
                data.acceleration,
            ]
        )

    def update(self) -> None:
        """Rewrite the bounds."""
        settings = self._settings
        _write_bounds(
            self._positions,
            self._velocities,
            self._limits,
            self._inertias,
            self._max_torque_rate,
            self._horizon,
            settings.braking,
            settings.recovery_speed,
            self._model.takes_velocities,
            self._rows.lower,
            self._rows.upper,
        )

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name what sets the joint's allowed speed, or else what keeps it from getting there."""
        settings, direction = self._settings, 1.0 if is_upper else -1.0
        lowest, highest, max_speed, max_acceleration = self._limits[row]
        distance = direction * ((highest if is_upper else lowest) - self._positions[row])
        deceleration = min(settings.braking, max_acceleration)
        safe_speed = compute_safe_speed(
            distance, deceleration, 2 * self._horizon, settings.recovery_speed
        )
        gap = min(safe_speed, max_speed) - direction * self._velocities[row]
        bound = direction * (self._rows.upper if is_upper else self._rows.lower)[row]
        kind = "position" if safe_speed < max_speed else "speed"
        is_held_back = bound < (1 - 1e-9) * gap / (self._horizon / 2) and gap > 0
        if is_held_back and not self._model.takes_velocities:
            kind = "acceleration" if bound >= max_acceleration else "torque_rate"
        return Limit(kind, self._model.joint_names[row])


@kernel
def _write_bounds(
    positions: Array,
    velocities: Array,
    limits: Array,
    inertias: Array,
    max_torque_rate: float,
    horizon: float,
    braking: float,
    recovery_speed: float,
    bounds_velocities: bool,
    lower: Array,
    upper: Array,
) -> None:
    response_time, lead_time = horizon / 2, 2 * horizon
    for joint in range(len(positions)):
        lowest, highest, max_speed, max_acceleration = limits[joint]
        position, velocity = positions[joint], velocities[joint]
        deceleration = min(braking, max_acceleration)
        up = compute_safe_speed(highest - position, deceleration, lead_time, recovery_speed)
        down = compute_safe_speed(position - lowest, deceleration, lead_time, recovery_speed)
        fastest = clip(up, max_speed)
        slowest = min(clip(-down, max_speed), fastest)
        if bounds_velocities:
            lower[joint], upper[joint] = slowest, fastest
            continue
        max_jerk = max_torque_rate / max(inertias[joint], 1e-12)
        upper[joint] = clip(
            _approach(fastest - velocity, response_time, max_jerk), max_acceleration
        )
        lower[joint] = clip(
            _approach(slowest - velocity, response_time, max_jerk), max_acceleration
        )


@kernel
def _approach(speed_gap: float, response_time: float, max_jerk: float) -> float:
    """Return an acceleration that closes a gap, and that half of `max_jerk` can undo in time."""
    return clip(speed_gap / response_time, np.sqrt(max_jerk * abs(speed_gap)))
