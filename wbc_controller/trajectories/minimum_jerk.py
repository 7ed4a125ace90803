"""Minimum-jerk trajectories: piecewise quintics that minimise the integral of the squared jerk."""

from bisect import bisect_left
from math import factorial

import numpy as np
import scipy

from wbc_controller.core import Array, setting
from wbc_controller.trajectories.base import Sample, TimedSettings, Trajectory

_PROGRESS = np.array([0.0, 0.0, 0.0, 10.0, -15.0, 6.0])
_DEGREES = np.arange(6)


def compute_time_scaling(time: float, duration: float) -> tuple[float, float, float]:
    """Return the minimum-jerk time scaling, from 0 to 1, and its two derivatives at `time` (s)."""
    s = time / duration
    return (
        10 * s**3 - 15 * s**4 + 6 * s**5,
        (30 * s**2 - 60 * s**3 + 30 * s**4) / duration,
        (60 * s - 180 * s**2 + 120 * s**3) / duration**2,
    )


def evaluate_quintic(factors: Array, t: float) -> Sample:
    """Evaluate the polynomial with these coefficients of 1, t, ..., t⁵, shape (6, dimension)."""
    powers = np.array(
        [
            [1.0, t, t**2, t**3, t**4, t**5],
            [0.0, 1.0, 2 * t, 3 * t**2, 4 * t**3, 5 * t**4],
            [0.0, 0.0, 2.0, 6 * t, 12 * t**2, 20 * t**3],
        ]
    )
    position, velocity, acceleration = powers.dot(factors)
    return Sample(position, velocity, acceleration)


class MinimumJerkSettings(TimedSettings):
    """The minimum-jerk motion. Without waypoints it is a straight line."""

    stops: bool = setting(
        "Whether it goes straight to each waypoint and stops there, or curves through them.", True
    )


class MinimumJerk(Trajectory):
    """A quintic polynomial on each leg.

    From rest to rest, with s = t / T:

        x = x0 + (x1 - x0) (10 s³ - 15 s⁴ + 6 s⁵)

    Without `stops`, it is the quintic spline through the points, at rest at both ends.
    """

    Settings = MinimumJerkSettings

    def __init__(self, settings: MinimumJerkSettings, points: Array) -> None:
        super().__init__(settings, points)
        self.duration = settings.duration
        knots = settings.compute_knots()
        self._knots = knots.tolist()
        # For each leg, the coefficients of 1, t, ..., t⁵, shape (legs, 6, dimension).
        if settings.stops:
            shapes = _PROGRESS / np.diff(knots)[:, None] ** _DEGREES
            self._factors = shapes[:, :, None] * np.diff(points, axis=0)[:, None]
            self._factors[:, 0] = points[:-1]
        else:
            at_rest = [(order, np.zeros(points.shape[1])) for order in (1, 2)]
            curve = scipy.interpolate.make_interp_spline(
                knots, points, k=5, bc_type=(at_rest, at_rest)
            )
            self._factors = np.stack([curve(knots[:-1], n) / factorial(n) for n in range(6)], 1)

    def evaluate(self, time: float) -> Sample:
        """Evaluate on the leg that holds `time`."""
        leg = bisect_left(self._knots[1:-1], time)
        return evaluate_quintic(self._factors[leg], time - self._knots[leg])
