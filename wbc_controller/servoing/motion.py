"""A trajectory laid into a task's space, from a start value and a start time."""

from typing import NamedTuple

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.errors import located
from wbc_controller.tasks import Space
from wbc_controller.trajectories import TRAJECTORIES, Sample, TrajectorySettings
from wbc_controller.trajectories.minimum_jerk import compute_progress
from wbc_controller.trajectories.set_point import SetPointSettings


class _Fade(NamedTuple):
    """The motion that another replaces, and the times (s) between which it does so."""

    earlier: "Motion"
    start: float
    end: float

    def compute_progress(self, time: float) -> tuple[float, float, float]:
        """Return the new motion's share at `time` (s), and its first two derivatives."""
        return compute_progress(max(time - self.start, 0), self.end - self.start)


class Motion:
    """Gives a task's reference at any time.

    Attributes:
        goal: The value at which it ends.
        start_time: When it begins, s.
        end_time: When it plans to be there, s.
    """

    def __init__(
        self, settings: TrajectorySettings | None, space: Space, origin: Array, start_time: float
    ) -> None:
        """Plan the trajectory. Without one, the motion stays at `origin`."""
        settings = settings or SetPointSettings(
            type="set_point", goal=[0.0] * space.size, relative=True
        )
        zero = np.zeros(space.size)
        offsets = [zero]
        for key, point in settings.list_points(space.coordinates).items():
            with located(key):
                offsets.append(space.compute_offset(point, origin, relative=settings.relative))
        self._trajectory = TRAJECTORIES.create(settings, np.array(offsets))
        self._space = space
        self._origin = origin
        self.start_time = start_time
        self._fade: _Fade | None = None
        self._at_goal = space.add(origin, Sample(offsets[-1], zero, zero))
        self.goal = self._at_goal.position
        self.end_time = start_time + self._trajectory.duration

    def sample(self, time: float) -> Sample:
        """Return the reference value, velocity and acceleration at `time` (s)."""
        if time >= self.end_time and not self._trajectory.settings.repeat:
            return self._at_goal
        return self._space.add(self._origin, self._sample_offset(time))

    def emphasize(self, time: float) -> Array | None:
        """Return the factor on each coordinate's weight at `time` (s), or None for ones."""
        new, fade = self._trajectory.emphasize(time - self.start_time), self._fade
        if fade is None or time >= fade.end:
            return new
        old = fade.earlier.emphasize(time)
        if old is None and new is None:
            return None
        ones = np.ones(self._space.size)
        old, new = (ones if factors is None else factors for factors in (old, new))
        return old + fade.compute_progress(time)[0] * (new - old)

    def trace(self, count: int) -> list[Array]:
        """Return the planned values at `count` even times from the start to the goal."""
        times = np.linspace(0.0, self._trajectory.duration, count)
        return [self._space.add(self._origin, self._trajectory.sample(t)).position for t in times]

    def fade_into(self, settings: TrajectorySettings | None, time: float, blend: float) -> "Motion":
        """Return a motion that is this one at `time` (s) and follows `settings` `blend` (s) later.

        It has the same origin and start time, so it passes no waypoint twice.
        """
        if self._fade is not None and time >= self._fade.end:
            self._fade = None
        motion = Motion(settings, self._space, self._origin, self.start_time)
        motion._fade = _Fade(self, time, time + blend)
        motion.end_time = max(motion.end_time, time + blend)
        return motion

    def _sample_offset(self, time: float) -> Sample:
        new, fade = self._trajectory.sample(time - self.start_time), self._fade
        if fade is None or time >= fade.end:
            return new
        old = fade.earlier._sample_offset(time)
        share, rate, acceleration = fade.compute_progress(time)
        gap = Sample(*(after - before for after, before in zip(new, old, strict=True)))
        return Sample(
            old.position + share * gap.position,
            old.velocity + share * gap.velocity + rate * gap.position,
            old.acceleration
            + share * gap.acceleration
            + 2 * rate * gap.velocity
            + acceleration * gap.position,
        )
