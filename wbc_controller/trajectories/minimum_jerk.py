"""Straight minimum-jerk moves from point to point."""

from bisect import bisect_left

from wbc_controller.arrays import Array
from wbc_controller.trajectories.base import Sample, Trajectory
from wbc_controller.trajectories.timed import TimedSettings


def compute_progress(time: float, duration: float) -> tuple[float, float, float]:
    """Return the share of a move that is done after `time` (s), and its first two derivatives."""
    s = time / duration
    return (
        10 * s**3 - 15 * s**4 + 6 * s**5,
        (30 * s**2 - 60 * s**3 + 30 * s**4) / duration,
        (60 * s - 180 * s**2 + 120 * s**3) / duration**2,
    )


class MinimumJerkSettings(TimedSettings):
    """Straight moves of least jerk, with a stop at each waypoint."""


class MinimumJerk(Trajectory):
    """Covers the share 10 s³ - 15 s⁴ + 6 s⁵ of each leg in the share s of its time."""

    Settings = MinimumJerkSettings

    def __init__(self, settings: MinimumJerkSettings, points: Array) -> None:
        super().__init__(settings, points)
        self.duration = settings.duration
        self._knots = settings.compute_knots().tolist()
        self._travels = points[1:] - points[:-1]

    def evaluate(self, time: float) -> Sample:
        """Evaluate on the leg that holds `time`."""
        leg = bisect_left(self._knots[1:-1], time)
        leg_time = self._knots[leg + 1] - self._knots[leg]
        travel = self._travels[leg]
        share, rate, acceleration = compute_progress(time - self._knots[leg], leg_time)
        return Sample(self.points[leg] + travel * share, travel * rate, travel * acceleration)
