"""A trajectory placed in a task's space, from a start value and a start time."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from wbc_controller.core import Array
from wbc_controller.servoing.chart import Chart
from wbc_controller.servoing.transitions import CrossFade, Replan, Transition, VelocityDecay
from wbc_controller.tasks import Task
from wbc_controller.trajectories import TRAJECTORIES, Sample, TimedSettings, TrajectorySettings
from wbc_controller.trajectories.set_point import SetPointSettings
from wbc_controller.trajectories.time_optimal import TimeOptimal

_DECAY_TIME = 0.5
"""The longest time over which the velocity of an interrupted motion decays, s."""


class BaseMotion(ABC):
    """Gives a task's reference at any time.

    Attributes:
        goal: Its final value.
        start_time: When it begins, s.
        end_time: When it plans to reach the goal, s.
    """

    goal: Array
    start_time: float
    end_time: float
    _task: Task

    @property
    def repeats(self) -> bool:
        """Whether it runs back and forth for ever."""
        return False

    @abstractmethod
    def sample(self, time: float) -> Sample:
        """Return the reference value, velocity and acceleration at `time` (s)."""

    def emphasize(self, time: float) -> Array | None:
        """Return the factor on each coordinate's weight at `time` (s), or None for ones."""
        return None

    def trace(self, count: int) -> list[Array]:
        """Return the planned values at `count` even times from the start to the goal."""
        return [self.sample(t).position for t in np.linspace(self.start_time, self.end_time, count)]

    def lead_into(self, settings: TrajectorySettings | None, time: float) -> "Motion":
        """Return a motion that starts at `time` (s), with this one's value and velocity."""
        value, *rates = self.sample(time)
        motion = Motion(settings, self._task, value, time)
        trajectory = motion._trajectory
        present = Sample(trajectory.points[0], *map(motion._chart.flatten, rates))
        if not present.velocity.any() or trajectory.settings.type == "set_point":
            return motion
        if isinstance(trajectory, TimeOptimal):
            motion._replan(trajectory, present, len(trajectory.points) - 1, time)
            return motion
        first_leg = trajectory.duration or _DECAY_TIME
        if isinstance(settings, TimedSettings):
            first_leg = settings.compute_knots()[1]
        duration = min(first_leg, _DECAY_TIME)
        motion._begin_with(VelocityDecay(present, motion._sample_trajectory, time, duration))
        return motion


class Motion(BaseMotion):
    """A scripted trajectory."""

    _transition: Transition | None
    _replaced: "Motion | None"

    def __init__(
        self, settings: TrajectorySettings | None, task: Task, origin: Array, start_time: float
    ) -> None:
        """Plan the trajectory from rest. Without one, the motion stays at `origin`."""
        self._task = task
        self.start_time = start_time
        settings = self._complete(settings)
        self._chart = Chart(task, origin, settings)
        self._plan(settings, self._chart.place(settings))

    @property
    def repeats(self) -> bool:
        """Whether it runs back and forth for ever."""
        return self._trajectory.settings.repeat

    def sample(self, time: float) -> Sample:
        """Return the reference value, velocity and acceleration at `time` (s)."""
        if time >= self.end_time and not self._trajectory.settings.repeat:
            return self._at_goal
        return self._chart.lift(self._sample_offset(time))

    def emphasize(self, time: float) -> Array | None:
        """Return the factor on each coordinate's weight at `time` (s), or None for ones."""
        new, transition = self._trajectory.emphasize(time - self._clock_start), self._transition
        if self._replaced is None or transition is None or time >= transition.end:
            return new
        old = self._replaced.emphasize(time)
        if old is None and new is None:
            return None
        ones = np.ones(self._task.space.size)
        old, new = (ones if factors is None else factors for factors in (old, new))
        return old + transition.compute_share(time)[0] * (new - old)

    def trace(self, count: int) -> list[Array]:
        """Return the planned values at `count` even times from the start to the goal."""
        times = np.linspace(0.0, self._trajectory.duration, count)
        return [self._chart.lift(self._trajectory.sample(time)).position for time in times]

    def change_into(
        self, settings: TrajectorySettings | None, time: float, blend: float
    ) -> "Motion":
        """Return a motion that equals this one at `time` (s), and then follows changed settings.

        It passes no waypoint twice. The change takes `blend` (s) or, for a time-optimal trajectory,
        as long as its limits require.
        """
        if self._transition is not None and time >= self._transition.end:
            self._transition = self._replaced = None
        motion, settings = copy.copy(self), self._complete(settings)
        motion._plan(settings, self._chart.place(settings, self._offsets))
        if isinstance(trajectory := motion._trajectory, TimeOptimal):
            ahead = self._count_points_ahead(time)
            motion._replan(trajectory, self._sample_offset(time), ahead, time)
        else:
            motion._begin_with(
                CrossFade(self._sample_offset, motion._sample_trajectory, time, blend)
            )
            motion._replaced = self
        return motion

    def _complete(self, settings: TrajectorySettings | None) -> TrajectorySettings:
        here = [0.0] * self._task.space.size
        return settings or SetPointSettings(type="set_point", goal=here, relative=True)

    def _plan(self, settings: TrajectorySettings, offsets: Array) -> None:
        self._offsets = offsets
        self._trajectory = TRAJECTORIES.create(settings, offsets.copy())
        self._clock_start = self.start_time  # When the trajectory's own time is 0.
        self._transition = self._replaced = None
        zero = np.zeros(self._task.space.size)
        self._at_goal = self._chart.lift(Sample(offsets[-1], zero, zero))
        self.goal = self._at_goal.position
        self.end_time = self.start_time + self._trajectory.duration

    def _begin_with(self, transition: Transition) -> None:
        self._transition = transition
        self.end_time = max(self._clock_start + self._trajectory.duration, transition.end)

    def _replan(self, trajectory: TimeOptimal, present: Sample, ahead: int, time: float) -> None:
        """Replan to the goal. Shift the clock so that a repeated trajectory returns from there."""
        replan = Replan(present, trajectory.settings, self._offsets[1:][-ahead:], time)
        self._clock_start = replan.end - trajectory.duration
        self._begin_with(replan)

    def _count_points_ahead(self, time: float) -> int:
        if isinstance(self._transition, Replan):
            return self._transition.count_points_ahead(time)
        if isinstance(self._trajectory, TimeOptimal):
            return self._trajectory.count_points_ahead(time - self._clock_start)
        return 1

    def _sample_trajectory(self, time: float) -> Sample:
        return self._trajectory.sample(time - self._clock_start)

    def _sample_offset(self, time: float) -> Sample:
        if self._transition is None or time >= self._transition.end:
            return self._sample_trajectory(time)
        return self._transition.sample(time)
