"""Joint position, velocity and acceleration limits, merged into one bound per joint.

Towards each position limit, the allowed velocity is the safe speed s of the braking law (see
`braking`), capped by the speed limit. For the upper bound, with the horizon H:

    v_allowed = min(s(q_max - q), v_max)
    dv/dt ≤ (v_allowed - v) / (H / 2)

That bound is clipped to the acceleration limit, and to what the torque rate limit can undo in time.
A velocity QP is bounded by v_allowed itself. Unlike the constant-acceleration prediction of Lober
(2017), eq. 2.39 to 2.43, this accounts for the braking distance. Del Prete (2018) treats the same
problem by viability.
"""

import numpy as np

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.braking import choose_horizon, compute_safe_speed
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.core import (
    Array,
    IndexVector,
    Matrix,
    Settings,
    Vector,
    kernel,
    setting,
    struct,
)
from wbc_controller.core.kernels import clip, copy
from wbc_controller.model.joints import JointGroup
from wbc_controller.qp import SoftInequalityRows

_REVOLUTE_MARGIN, _PRISMATIC_MARGIN = 0.25, 0.02
"""The largest fraction of a revolute or a prismatic joint's range that one margin may take."""


class JointLimitSettings(Settings):
    """The braking law that keeps joints inside their position and speed limits."""

    horizon: float = setting(
        "Look-ahead time, at least four periods. A short one brakes late and hard.",
        0.04,
        unit="s",
        gt=0,
    )
    margin: float = setting(
        "Distance kept from each position limit; at most 2% of a prismatic joint's range.",
        0.02,
        unit="rad",
        ge=0,
    )
    speed_share: float = setting("Fraction of each speed limit that is used.", 0.95, gt=0, le=1)
    braking: float = setting(
        "Deceleration assumed to be available before a position limit.", 20.0, unit="rad/s²", gt=0
    )
    recovery_speed: float = setting(
        "Speed at which a joint outside its limits is brought back.", 0.2, unit="rad/s", gt=0
    )


@struct
class JointLimits(Constraint):
    """Keeps each joint below the speed from which it can still stop at its position limit.

    The lower bound never exceeds the upper one, so a joint that is out of range or too fast is
    brought back. The bounds are soft: they are relaxed if the torque limits or the contacts make
    them infeasible.

    Attributes:
        max_jerks: What the torque rate limit allowed in the last update, rad/s³ or m/s³, shape
            (nv,). It is infinite for a floating base.
    """

    max_jerks: Vector
    _rows: SoftInequalityRows
    _in_velocities: bool
    _horizon: float
    _braking: float
    _recovery_speed: float
    _limits: Matrix  # For each row: its lowest and highest position, speed and acceleration.
    _max_torque_rates: Vector
    _positions: Vector
    _velocities: Vector
    _mass_matrix: Matrix
    _passive: IndexVector  # The passive joints that have limits. The rest is for all passive ones.
    _passive_positions: Vector
    _passive_speeds: Vector
    _passive_jacobian: Matrix
    _passive_drift: Vector

    def __init__(self, formulation: Formulation, period: float) -> None:
        """Allocate rows for the actuators, then for limited passive joints. Call `retune` next."""
        self._model = model = formulation.model
        variables = formulation.variables
        self._in_velocities = variables.are_velocities
        self._period, passive = period, model.passive.data
        limits = [passive.lower, passive.upper, passive.velocity, passive.acceleration]
        self._passive = np.flatnonzero(np.isfinite(limits).any(axis=0))
        self._groups = (model.actuators, model.passive.select(self._passive.tolist()))
        self._names = [name for group in self._groups for name in group.names]
        self._rows = SoftInequalityRows.zeros("joint limits", len(self._names), variables.size)
        selection = np.eye(len(model.velocity))[model.joint_velocities]
        self._rows.matrix[: len(selection), variables.motion] = selection
        self.blocks = [self._rows]
        self._positions = model.configuration[model.joint_positions]
        self._velocities = model.velocity[model.joint_velocities]
        self.max_jerks = np.full(len(model.velocity), np.inf)
        self._mass_matrix = model.mass_matrix
        if (loops := model.loops) is not None:
            self._passive_positions, self._passive_jacobian, self._passive_drift = (
                loops.passive.arrays
            )
            self._passive_speeds = loops.passive_speeds

    def retune(self, settings: JointLimitSettings, max_torque_rates: Array) -> None:
        """Apply the settings, each joint's torque rate limit (N m/s) and the model's limits."""
        self._settings, self._horizon = settings, choose_horizon(settings.horizon, self._period)
        self._braking, self._recovery_speed = settings.braking, settings.recovery_speed
        self._limits = np.vstack([self._list_limits(group) for group in self._groups])
        self._max_torque_rates = max_torque_rates

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the limit that sets the allowed speed, or the one that clips the acceleration."""
        settings, direction = self._settings, 1.0 if is_upper else -1.0
        lowest, highest, max_speed, max_acceleration = self._limits[row]
        positions, speeds = self._positions, self._velocities
        if (loops := self._model.loops) is not None:
            positions = np.r_[positions, loops.passive.value[self._passive]]
            speeds = np.r_[speeds, loops.passive_speeds[self._passive]]
        distance = direction * ((highest if is_upper else lowest) - positions[row])
        deceleration = min(settings.braking, max_acceleration)
        safe_speed = compute_safe_speed(
            distance, deceleration, 2 * self._horizon, settings.recovery_speed
        )
        gap = min(safe_speed, max_speed) - direction * speeds[row]
        bound = direction * (self._rows.upper if is_upper else self._rows.lower)[row]
        kind = "position" if safe_speed < max_speed else "speed"
        is_held_back = bound < (1 - 1e-9) * gap / (self._horizon / 2) and gap > 0
        if is_held_back and not self._in_velocities and row < len(self._positions):
            kind = "acceleration" if bound >= max_acceleration else "torque_rate"
        return Limit(kind, self._names[row])

    def _list_limits(self, group: JointGroup) -> Array:
        data, settings = group.data, self._settings
        share = np.where(group.is_sliding, _PRISMATIC_MARGIN, _REVOLUTE_MARGIN)
        margin = np.minimum(settings.margin, share * (data.upper - data.lower))
        speed = settings.speed_share * data.velocity
        return np.column_stack([data.lower + margin, data.upper - margin, speed, data.acceleration])


@kernel
def write_joint_limits(limits: JointLimits) -> None:
    """Rewrite the bounds of the actuators, and the rows of the passive joints."""
    rows, mass_matrix, count = limits._rows, limits._mass_matrix, len(limits._positions)
    first = len(mass_matrix) - count
    for row in range(count):
        # Worst-case inertia: a joint's whole row of M on a fixed base, its diagonal on a free one.
        inertia, shares = 1e-12, mass_matrix[first + row]
        for share in shares[first + row : first + row + 1] if first else shares:
            inertia += abs(share)
        max_jerk = limits.max_jerks[first + row] = limits._max_torque_rates[row] / inertia
        position, velocity = limits._positions[row], limits._velocities[row]
        rows.lower[row], rows.upper[row] = _bound(limits, row, position, velocity, max_jerk)
    for row, joint in enumerate(limits._passive, count):
        copy(limits._passive_jacobian[joint], rows.matrix[row])
        position, velocity = limits._passive_positions[joint], limits._passive_speeds[joint]
        least, most = _bound(limits, row, position, velocity, 1e30)
        shift = 0.0 if limits._in_velocities else limits._passive_drift[joint]
        rows.lower[row], rows.upper[row] = least - shift, most - shift


@kernel
def _bound(
    limits: JointLimits, row: int, position: float, velocity: float, max_jerk: float
) -> tuple[float, float]:
    """Return the lower and upper bound on one joint's velocity or acceleration."""
    horizon, braking, recovery_speed = limits._horizon, limits._braking, limits._recovery_speed
    lowest, highest, max_speed, max_acceleration = limits._limits[row]
    deceleration = min(braking, max_acceleration)
    response_time, lead_time = horizon / 2, 2 * horizon
    up = compute_safe_speed(highest - position, deceleration, lead_time, recovery_speed)
    down = compute_safe_speed(position - lowest, deceleration, lead_time, recovery_speed)
    fastest = clip(up, max_speed)
    slowest = min(clip(-down, max_speed), fastest)
    if limits._in_velocities:
        return slowest, fastest
    return (
        clip(_approach(slowest - velocity, response_time, max_jerk), max_acceleration),
        clip(_approach(fastest - velocity, response_time, max_jerk), max_acceleration),
    )


@kernel
def _approach(speed_gap: float, response_time: float, max_jerk: float) -> float:
    """Return the acceleration for a speed error, clipped to what `max_jerk / 2` can undo."""
    return clip(speed_gap / response_time, np.sqrt(max_jerk * abs(speed_gap)))
