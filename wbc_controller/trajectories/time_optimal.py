"""The fastest motion along a blended path, under per-axis velocity and acceleration limits."""

from bisect import bisect_right

import numpy as np

from wbc_controller.core import Array, setting
from wbc_controller.trajectories.base import Sample, Trajectory, TrajectorySettings
from wbc_controller.trajectories.blended_path import blend_corners


class TimeOptimalSettings(TrajectorySettings):
    """The time-optimal motion (TOPP-RA) along lines with blended corners. It needs no times."""

    max_velocity: float = setting("Limit on each axis.", unit="m/s or rad/s", gt=0)
    max_acceleration: float = setting("Limit on each axis.", unit="m/s² or rad/s²", gt=0)
    max_deviation: float = setting(
        "How far a corner may be cut. 0 stops at each waypoint.", 0.1, unit="m or rad", ge=0
    )


class TimeOptimal(Trajectory):
    """The blended path of Kunz and Stilman (2012), timed by TOPP-RA (Pham and Pham, 2018).

    For the path p(s), it finds the fastest s(t) that satisfies, on each axis:

        |p' ds/dt| ≤ max_velocity
        |p' d²s/dt² + p'' (ds/dt)²| ≤ max_acceleration
    """

    settings: TimeOptimalSettings

    def __init__(self, settings: TimeOptimalSettings, points: Array) -> None:
        super().__init__(settings, points)
        # toppra loads matplotlib, which would slow the start of every node that never plans.
        from wbc_controller.trajectories.topp_ra import plan_steps

        limits = (settings.max_velocity, settings.max_acceleration)
        stretches = blend_corners(points, settings.max_deviation)
        self._steps = [step for stretch in stretches for step in plan_steps(stretch, *limits)]
        times = np.cumsum([0.0, *(step.duration for step in self._steps)]).tolist()
        self._start_times, self.duration = times[:-1], times[-1]

    def count_points_ahead(self, time: float) -> int:
        """Return how many points remain at a time (s). The goal always counts."""
        time, _ = self._fold(time)
        if time >= self.duration:
            return 1
        step = self._steps[bisect_right(self._start_times, time) - 1]
        return len(self.points) - step.segment.heads_for

    def evaluate(self, time: float) -> Sample:
        """Evaluate within the step that holds `time`."""
        index = bisect_right(self._start_times, time) - 1
        step, elapsed = self._steps[index], time - self._start_times[index]
        speed = step.speed + step.acceleration * elapsed
        distance = step.distance + (step.speed + speed) / 2 * elapsed
        point, tangent, bend = step.segment.evaluate(distance)
        return Sample(point, tangent * speed, tangent * step.acceleration + bend * speed**2)
