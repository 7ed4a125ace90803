"""Straight minimum-jerk moves from point to point."""

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.trajectories.base import Sample, Trajectory
from wbc_controller.trajectories.timed import TimedSettings


class MinimumJerkSettings(TimedSettings):
    """Straight moves of least jerk, with a stop at each waypoint."""


class MinimumJerk(Trajectory):
    """Covers the share 10 s³ - 15 s⁴ + 6 s⁵ of each leg in the share s of its time."""

    Settings = MinimumJerkSettings

    def __init__(self, settings: MinimumJerkSettings, points: Array) -> None:
        super().__init__(settings, points)
        self.duration = settings.duration
        self._knots = settings.compute_knots()

    def evaluate(self, time: float) -> Sample:
        """Evaluate on the leg that holds `time`."""
        leg = np.searchsorted(self._knots[1:-1], time)
        leg_time = self._knots[leg + 1] - self._knots[leg]
        travel = self.points[leg + 1] - self.points[leg]
        s = (time - self._knots[leg]) / leg_time
        return Sample(
            self.points[leg] + travel * (10 * s**3 - 15 * s**4 + 6 * s**5),
            travel * (30 * s**2 - 60 * s**3 + 30 * s**4) / leg_time,
            travel * (60 * s - 180 * s**2 + 120 * s**3) / leg_time**2,
        )
