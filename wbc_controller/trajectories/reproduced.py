"""The trajectory of a motion learned from demonstration (GMR or ProMP), with its priorities."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pinocchio as pin
import scipy
from pydantic import PrivateAttr, model_validator

from wbc_controller.core import Array, InputError, setting, unknown_name
from wbc_controller.trajectories.base import Sample, Trajectory, TrajectorySettings
from wbc_controller.trajectories.minimum_jerk import compute_time_scaling
from wbc_controller.trajectories.taught import Reproduction
from wbc_controller.trajectories.taught.model import PHASES

_DEGREE, _SPANS = 3, 32


class TaughtTrajectorySettings(TrajectorySettings):
    """One motion of a model in the `taught` section, for a `position` or a `pose` task.

    Its priorities are factors on the task's weight. With `relative`, it starts where the task is.
    """

    model: str | None = setting("The model's name in that section. Default: the only one.", None)
    motion: str | None = setting(
        "Its name in the model. Default: the task's `frame`, or `FRAME@ROOT` with a root.", None
    )
    approach: float = setting(
        "Duration of the initial move to the motion's start.", 1.0, unit="s", ge=0.01
    )
    goal: list[float] = setting("Not used: give a via-point in the `taught` section.", [])

    # What `bind` adds. As lists, they take part when settings are compared.
    _duration: float
    _points: list[list[float]] = PrivateAttr(default_factory=list)
    _priorities: list[list[float]]

    @model_validator(mode="after")
    def _refuse_points(self) -> Self:
        for key in ("waypoints", "goal"):
            if getattr(self, key):
                raise InputError("a taught motion takes via-points, in `taught`, instead", key=key)
        return self

    def bind(self, reproduction: Reproduction, default_motion: str) -> Self:
        """Return a copy of these settings that holds the reproduced samples."""
        name = (self.motion or default_motion).casefold()
        if name not in reproduction.values:
            raise unknown_name("motion", name, reproduction.values, key="motion")
        values = reproduction.values[name]
        points = values[:, :3] - self.relative * values[0, :3]
        if values.shape[1] > 3:
            turns = np.array([pin.Quaternion(value[3:]).matrix() for value in values])
            turns = turns @ turns[0].T if self.relative else turns
            points = np.hstack([points, [pin.rpy.matrixToRpy(turn) for turn in turns]])
        bound = self.model_copy()
        bound._duration, bound._points = float(reproduction.time[-1]), points.tolist()
        bound._priorities = reproduction.priorities[name].tolist()
        return bound

    def list_points(self, coordinates: Sequence[str]) -> dict[str, list[float]]:
        """Return the motion's samples."""
        if not self._points:
            raise InputError("needs the `taught` section of a scenario, and `build_servoing`")
        size = len(self._points[0])
        if coordinates[0] != "x" or len(coordinates) > size:
            kinds = "position" if size == 3 else "position or pose"
            raise InputError(f"this taught motion is for a {kinds} task", key="type")
        return {str(index): point[: len(coordinates)] for index, point in enumerate(self._points)}


class TaughtTrajectory(Trajectory):
    """A minimum-jerk approach, and then a rest-to-rest least-squares B-spline of the samples."""

    settings: TaughtTrajectorySettings

    def __init__(self, settings: TaughtTrajectorySettings, points: Array) -> None:
        samples = points[1:]
        knots = np.pad(np.linspace(0.0, 1.0, _SPANS + 1), _DEGREE, mode="edge")
        design = scipy.interpolate.BSpline.design_matrix(PHASES, knots, _DEGREE).toarray()
        factors = np.zeros((design.shape[1], samples.shape[1]))
        factors[:2], factors[-2:] = samples[0], samples[-1]  # Doubled, for zero end speeds.
        factors[2:-2] = np.linalg.lstsq(design[:, 2:-2], samples - design @ factors)[0]
        super().__init__(settings, np.array([points[0], samples[0], samples[-1]]))
        self.duration = settings.approach + settings._duration
        times = settings.approach + settings._duration * knots
        self._curve = scipy.interpolate.BSpline(times, factors, _DEGREE)
        self._priorities = np.array(settings._priorities)[:, : samples.shape[1]]

    def evaluate(self, time: float) -> Sample:
        """Evaluate the approach or the spline."""
        if time >= self.settings.approach:
            return Sample(*(self._curve(time, order) for order in range(3)))
        way = self.points[1] - self.points[0]
        share, rate, acceleration = compute_time_scaling(time, self.settings.approach)
        return Sample(self.points[0] + share * way, rate * way, acceleration * way)

    def evaluate_emphasis(self, time: float) -> Array:
        """Interpolate the priorities linearly. The approach uses those of the first sample."""
        approach, last = self.settings.approach, len(PHASES) - 1
        place = last * max(time - approach, 0.0) / (self.duration - approach)
        index = min(int(place), last - 1)
        before, after = self._priorities[index : index + 2]
        return np.array(before + (place - index) * (after - before))
