"""A constant reference."""

from typing import Self

from pydantic import model_validator

from wbc_controller.core import InputError
from wbc_controller.trajectories.base import Sample, Trajectory, TrajectorySettings


class SetPointSettings(TrajectorySettings):
    """Step to the goal at once, and let the task's gains shape the motion."""

    @model_validator(mode="after")
    def _refuse_waypoints(self) -> Self:
        if self.waypoints:
            raise InputError("a set point has a goal only", key="waypoints")
        return self


class SetPoint(Trajectory):
    """A step reference: its duration is zero."""

    Settings = SetPointSettings

    def evaluate(self, time: float) -> Sample:
        """Return the goal, at rest."""
        return self.sample(time)
