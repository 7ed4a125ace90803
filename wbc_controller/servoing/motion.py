"""A trajectory laid into a task's space, from a start value and a start time."""

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.errors import located
from wbc_controller.tasks import Space
from wbc_controller.trajectories import TRAJECTORIES, Sample, TrajectorySettings
from wbc_controller.trajectories.set_point import SetPointSettings


class Motion:
    """Gives a task's reference at any time.

    Attributes:
        goal: The value at which it ends.
        end_time: When it plans to be there, s.
    """

    def __init__(
        self, settings: TrajectorySettings | None, space: Space, origin: Array, start_time: float
    ) -> None:
        """Plan the trajectory. Without one, the motion stays at `origin`."""
        settings = settings or SetPointSettings(
            type="set_point", goal=[0.0] * space.size, relative=True
        )
        points = {f"waypoints.{name}": point for name, point in settings.waypoints.items()}
        zero = np.zeros(space.size)
        offsets = [zero]
        for key, point in {**points, "goal": settings.goal}.items():
            with located(key):
                offsets.append(space.compute_offset(point, origin, relative=settings.relative))
        self._trajectory = TRAJECTORIES.create(settings, np.array(offsets))
        self._space = space
        self._origin = origin
        self._start_time = start_time
        self._at_goal = space.add(origin, Sample(offsets[-1], zero, zero))
        self.goal = self._at_goal.position
        self.end_time = start_time + self._trajectory.duration

    def sample(self, time: float) -> Sample:
        """Return the reference value, velocity and acceleration at `time` (s)."""
        if time >= self.end_time and not self._trajectory.settings.repeat:
            return self._at_goal
        return self._space.add(self._origin, self._trajectory.sample(time - self._start_time))
