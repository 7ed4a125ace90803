"""The model that an admittance renders: `mass ẍ + D ẋ + K x = w`, on each of six axes."""

import numpy as np

from wbc_controller.core import Array

_MAX_LEAD = np.repeat([0.01, 0.05], 3)
"""Anti-windup: how far the model may run ahead of a robot that is held back, m and rad."""

_IMPACT_RATE, _RELEASED = np.repeat([1000.0, 50.0], 3), np.repeat([1.0, 0.05], 3)
"""A contact is stiff from this rise of its load, N/s and N m/s, until that is below this."""

_CONTACT_DAMPING, _CONTACT_MEMORY = np.repeat([500.0, 20.0], 3), 0.5
"""The least damping in a stiff contact, N s/m and N m s/rad, and for how long after it, s."""


class Admittance:
    """Integrates the model. Against a stiff surface it raises its damping, or it would bounce.

    Attributes:
        deflection: x, m and rad, shape (6,).
        velocity: Its rate.
    """

    def __init__(self) -> None:
        self.deflection, self.velocity, self._last_wrench = np.zeros((3, 6))
        self._contact_side, self._time_left = np.zeros((2, 6))

    def step(
        self, wrench: Array, mass: Array, damping: Array, stiffness: Array, period: float
    ) -> None:
        """Advance by an implicit Euler step of `period` (s), under the sensed `wrench`."""
        damping = np.maximum(damping, _CONTACT_DAMPING * (self._time_left > 0))
        force = wrench - stiffness * self.deflection
        resistance = mass + period * (damping + period * stiffness)
        self.velocity = (mass * self.velocity + period * force) / resistance
        self.deflection += period * self.velocity

    def sense_contact(self, wrench: Array, motion: Array, period: float) -> None:
        """Notice a load that rises fast against the frame's velocity `motion`. A push leads it."""
        side, is_moving = np.sign(wrench), np.abs(motion) > 1e-3
        is_rising = side * (wrench - self._last_wrench) > _IMPACT_RATE * period
        is_hit = is_rising & is_moving & (side * motion < 0) & (np.abs(wrench) > 3 * _RELEASED)
        self._contact_side[is_hit], self._last_wrench = side[is_hit], wrench
        is_loaded = (self._time_left > 0) & (self._contact_side * wrench > _RELEASED)
        self._time_left = np.where(is_hit | is_loaded, _CONTACT_MEMORY, self._time_left - period)

    def hold_back(self, error: Array) -> None:
        """Take back whatever deflection the robot lags behind by too much, given its `error`."""
        excess = np.sign(self.deflection) * error - _MAX_LEAD
        self.deflection -= np.sign(self.deflection) * excess.clip(0.0, np.abs(self.deflection))
        self.velocity[(excess > 0) & (self.velocity * error > 0)] = 0.0
