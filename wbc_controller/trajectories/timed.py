"""Settings of the trajectories whose timing the user chooses."""

from typing import Self

import numpy as np
from pydantic import model_validator

from wbc_controller.core import Array, InputError, Name, setting, unknown_name
from wbc_controller.trajectories.base import TrajectorySettings


class TimedSettings(TrajectorySettings):
    """A trajectory that passes each waypoint at a given time."""

    duration: float = setting("Time to the goal.", unit="s", ge=1e-3)
    times: dict[Name, float] = setting(
        "When to pass a waypoint, by its name. The others are spaced evenly.", {}, unit="s"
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
