"""A clamped cubic spline."""

from bisect import bisect_right

import numpy as np
import scipy

from wbc_controller.core import Array
from wbc_controller.trajectories.base import Sample, TimedSettings, Trajectory


class SplineSettings(TimedSettings):
    """A clamped cubic spline through the waypoints, without stopping. It may overshoot them."""


class Spline(Trajectory):
    """Interpolates the points with continuous acceleration, and zero velocity at both ends."""

    Settings = SplineSettings

    def __init__(self, settings: SplineSettings, points: Array) -> None:
        super().__init__(settings, points)
        self.duration = settings.duration
        self._knots = settings.compute_knots().tolist()
        # Each leg's coefficients of t³, t², t and 1. SciPy's own evaluation is five times slower.
        spline = scipy.interpolate.CubicSpline(self._knots, points, bc_type="clamped")
        self._factors = spline.c.swapaxes(0, 1).copy()

    def evaluate(self, time: float) -> Sample:
        """Evaluate the spline and its derivatives."""
        leg = bisect_right(self._knots[1:-1], time)
        t = time - self._knots[leg]
        powers = np.array(
            [[t**3, t**2, t, 1.0], [3 * t**2, 2 * t, 1.0, 0.0], [6 * t, 2.0, 0.0, 0.0]]
        )
        position, velocity, acceleration = powers.dot(self._factors[leg])
        return Sample(position, velocity, acceleration)
