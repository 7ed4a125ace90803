"""A clamped cubic spline."""

from scipy.interpolate import CubicSpline

from wbc_controller.arrays import Array
from wbc_controller.trajectories.base import Sample, Trajectory
from wbc_controller.trajectories.timed import TimedSettings


class SplineSettings(TimedSettings):
    """A cubic spline through the waypoints, without stopping. It may swing wide of them."""


class Spline(Trajectory):
    """Passes through every point, with continuous acceleration in between."""

    Settings = SplineSettings

    def __init__(self, settings: SplineSettings, points: Array) -> None:
        super().__init__(settings, points)
        self.duration = settings.duration
        self._spline = CubicSpline(settings.compute_knots(), points, bc_type="clamped")

    def evaluate(self, time: float) -> Sample:
        """Evaluate the spline and its derivatives."""
        return Sample(self._spline(time), self._spline(time, 1), self._spline(time, 2))
