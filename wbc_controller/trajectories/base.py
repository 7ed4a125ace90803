"""The interface of a trajectory generator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from wbc_controller.core import Array, Configurable, InputError, Name, TypedSettings, setting
from wbc_controller.core.errors import unknown_name


class TrajectorySettings(TypedSettings):
    """A motion from where the task is to a goal. Points are in the task's coordinates."""

    waypoints: dict[Name, list[float]] = setting("Named points on the way, in order.", {})
    goal: list[float] = setting("Where the motion ends.")
    relative: bool = setting("Whether points are offsets from the start, in world axes.", False)
    repeat: bool = setting("Whether to run back and forth for ever.", False)

    def list_points(self, coordinates: Sequence[str]) -> dict[str, list[float]]:
        """Return the points after the start by their keys, for a task with these coordinates."""
        waypoints = {f"waypoints.{name}": point for name, point in self.waypoints.items()}
        return {**waypoints, "goal": self.goal}


class TimedSettings(TrajectorySettings):
    """A trajectory that passes each waypoint at a given time."""

    duration: float = setting("Time to the goal.", unit="s", ge=1e-3)
    times: dict[Name, float] = setting(
        "Time of each waypoint, by its name. The others are spaced evenly.", {}, unit="s"
    )

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        for name in self.times:
            if name not in self.waypoints:
                raise unknown_name("waypoint", name, self.waypoints, key=f"times.{name}")
        if not np.all(np.diff(self.compute_knots()) > 0):
            cause = f"must increase strictly between 0 and {self.duration:g}; got {self.times}"
            raise InputError(cause, key="times")
        return self

    def compute_knots(self) -> Array:
        """Return the times (s) of the start, of each waypoint and of the goal."""
        wanted = [0.0, *(self.times.get(name) for name in self.waypoints), self.duration]
        given = {index: time for index, time in enumerate(wanted) if time is not None}
        return np.interp(range(len(wanted)), list(given), list(given.values()))


class Sample(NamedTuple):
    """One point of a trajectory: `Sample(position, velocity, acceleration)`.

    Attributes:
        position: In the task's unit, shape (dimension,).
        velocity: Per s, of the same shape.
        acceleration: Per s², of the same shape.
    """

    position: Array
    velocity: Array
    acceleration: Array


class Trajectory(Configurable, ABC):
    """A rest-to-rest curve in time. A task's `trajectory` key selects and configures one.

        rise = {"type": "minimum_jerk", "goal": [0, 0, 0.1], "relative": True, "duration": 1.0}
        hand = PositionTask("panda_hand", trajectory=rise)

    The types are `set_point`, `minimum_jerk`, `spline`, `time_optimal`, `gaussian_process`, `dmp`,
    `rbf` and `taught`. Their common keys are `goal`, `waypoints`, `relative` and `repeat`. A
    subclass of your own writes `evaluate` and sets `duration`; its type is `module:Class`.

    Attributes:
        points: The start, the waypoints and the goal, shape (count, dimension).
        duration: Planned time to the goal, s. Subclasses set it.
    """

    Settings: ClassVar[type[TrajectorySettings]] = TrajectorySettings

    def __init__(self, settings: TrajectorySettings, points: Array) -> None:
        self.settings = settings
        self.points = points
        self.duration = 0.0

    def sample(self, time: float) -> Sample:
        """Evaluate at any time (s) since the start. The goal is held once it is reached."""
        time, is_returning = self._fold(time)
        if is_returning:
            position, velocity, acceleration = self.evaluate(time)
            return Sample(position, -velocity, acceleration)
        if time >= self.duration:
            goal = self.points[-1]
            return Sample(goal, np.zeros_like(goal), np.zeros_like(goal))
        return self.evaluate(time)

    def emphasize(self, time: float) -> Array | None:
        """Return the factor on each coordinate's weight at any time (s), or None for ones."""
        return self.evaluate_emphasis(min(self._fold(time)[0], self.duration))

    @abstractmethod
    def evaluate(self, time: float) -> Sample:
        """Evaluate at a time (s) between 0 and `duration`."""

    def evaluate_emphasis(self, time: float) -> Array | None:
        """Return the weight factors, shape (dimension,), at a time up to `duration`, or None."""
        return None

    def _fold(self, time: float) -> tuple[float, bool]:
        """Return the time along the curve, and whether a repeated motion is on its way back."""
        time = max(time, 0.0)
        if not (self.settings.repeat and self.duration > 0):
            return time, False
        laps, time = divmod(time, self.duration)
        return (self.duration - time, True) if laps % 2 else (time, False)
