"""The goals of a single task: a pose to reach, or a twist to follow."""

from collections import deque

import numpy as np

from wbc_controller.core import Array
from wbc_controller.servoing.conditions import TIME_TOLERANCE
from wbc_controller.servoing.goals.goal import Goal, GoalFailure, Pursuit
from wbc_controller.servoing.goals.task_motion import JerkLimitedMotion, SteeredTask
from wbc_controller.trajectories import Sample

SETTLING_TIME = 0.2
"""A task is at rest once it would take this long, s, to cross its tolerance."""

_LATE_FACTOR, _LEAST_TIMEOUT, _INTERVALS_KEPT = 1.5, 0.03, 8
"""Twists have stopped after this multiple of their longest recent interval, or this many s."""


class TaskPursuit(Pursuit):
    """Aborts its goal if the task lags. A subclass plans the motion."""

    def __init__(self, subject: str, steered: SteeredTask, start: Array) -> None:
        self.goal, self._steered, self._name = Goal(subject), steered, steered.task.name
        self._start, self._first_lag = start, np.linalg.norm(steered.measure_error(start))

    def stop(self, time: float) -> None:
        """Brake. A reference that the robot could not follow goes back to where the robot is."""
        present, rest = self._motion.sample(time), None
        if self.goal.is_lost:
            rest = self._steered.find_retreat(self._start, present.position)
        self._replan(present, time, goal=rest)

    def _replan(self, present: Sample, time: float, **aim: Array | None) -> None:
        self._motion = JerkLimitedMotion(self._steered, present, time, **aim)
        self.motions = {self._name: self._motion}

    def _check_lag(self, time: float, wanted: Array | None = None) -> None:
        steered = self._steered
        self._lag = steered.measure_error(self._motion.sample(time).position)
        has_grown = np.linalg.norm(self._lag) > self._first_lag  # It may back away from a load.
        if has_grown and (lag := steered.describe_excess(self._lag, "max_lag")):
            reason = f"{self._name} is {lag} behind its reference"
            if wanted is not None:
                rest = steered.describe_excess(steered.measure_error(wanted), "tolerance")
                reason += f", and {rest} from the goal" * bool(rest)
            self.goal.abort(GoalFailure.OFF_PATH, f"{reason}: it is out of reach, or blocked")


class PosePursuit(TaskPursuit):
    """Brings a task to rest at a value."""

    def __init__(self, steered: SteeredTask, present: Sample, time: float, target: Array) -> None:
        super().__init__(f"the target of {steered.task.name}", steered, present.position)
        self._target = target
        self._replan(present, time, goal=target)

    def is_bound_for(self, target: Array) -> bool:
        """Return whether it is still on its way to this very value."""
        return not self.goal.is_done and np.allclose(self._target, target, rtol=0, atol=1e-9)

    def review(self, time: float) -> None:
        """Succeed once the reference has arrived, and the task rests within its tolerance."""
        steered = self._steered
        self._check_lag(time, self._target)
        if (overtime := time - self._motion.end_time) < 0:
            return
        error = steered.describe_excess(steered.measure_error(self._target), "tolerance")
        travel = SETTLING_TIME * steered.task.compute_velocity()
        if not (error or steered.describe_excess(travel, "tolerance")):
            self.goal.succeed()
        elif overtime > steered.settings.patience:
            reason = f"stays {error} from the goal" if error else "does not come to rest"
            self.goal.abort(GoalFailure.OFF_GOAL, f"{self._name} {reason}")


class TwistPursuit(TaskPursuit):
    """Moves a task at the latest of a stream of velocities. It succeeds once they have stopped."""

    def __init__(self, steered: SteeredTask, present: Sample, time: float, twist: Array) -> None:
        super().__init__(f"the twist of {steered.task.name}", steered, present.position)
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)
        self._last_heard, self._twist = time, twist
        self._replan(present, time, velocity=twist)

    def take(self, twist: Array, time: float) -> bool:
        """Go on with the next twist, and return True, unless that begins a new goal.

        After an abort, the rest of the stream is ignored for as long as it pushes on.
        """
        silence, self._last_heard = time - self._last_heard, time
        if not self.goal.is_done:
            self._intervals.append(silence)
            self._twist = twist
            self._replan(self._motion.sample(time), time, velocity=twist)
            return True
        is_blocked = self.goal.failure is GoalFailure.OFF_PATH
        is_same_stream = is_blocked and silence <= self._steered.settings.twist_timeout
        return is_same_stream and bool(twist[self._steered.task.axes] @ self._lag > 0)

    def review(self, time: float) -> None:
        """Brake as soon as the next twist is overdue."""
        self._check_lag(time)
        timeout, silence = self._steered.settings.twist_timeout, time - self._last_heard
        overdue = max(_LATE_FACTOR * max(self._intervals, default=timeout), _LEAST_TIMEOUT)
        if self._twist.any() and silence >= min(overdue, timeout) - TIME_TOLERANCE:
            self._twist = np.zeros_like(self._twist)
            self._replan(self._motion.sample(time), time)
        elif silence >= timeout and time >= self._motion.end_time:
            self.goal.succeed()
