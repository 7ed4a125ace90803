"""How a reference passes from one trajectory to another with no step in its velocity."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from wbc_controller.core import Array
from wbc_controller.trajectories import Sample
from wbc_controller.trajectories.minimum_jerk import compute_progress, evaluate_quintic
from wbc_controller.trajectories.time_optimal import TimeOptimal, TimeOptimalSettings

Curve = Callable[[float], Sample]
"""An offset and its rates, by the time in s since the episode began."""

_DECAY = np.array([[0, 1, 0, -6, 8, -3], [0, 0, 0.5, -1.5, 1.5, -0.5]]).T
"""Quintics from 0 to rest at 0 in unit time, that start with a unit velocity or acceleration."""


class Transition(ABC):
    """Stands in for the new trajectory between two times.

    Attributes:
        start: s since the episode began.
        end: Likewise.
    """

    start: float
    end: float

    @abstractmethod
    def sample(self, time: float) -> Sample:
        """Return the offset and its rates at a time (s) before `end`."""

    def compute_share(self, time: float) -> tuple[float, float, float]:
        """Return a share that rises from 0 to 1 meanwhile, and its first two derivatives."""
        return compute_progress(max(time - self.start, 0), self.end - self.start)


class Fade(Transition):
    """A minimum-jerk blend of two curves."""

    def __init__(self, old: Curve, new: Curve, start: float, duration: float) -> None:
        self._old, self._new = old, new
        self.start, self.end = start, start + duration

    def sample(self, time: float) -> Sample:
        """Blend, by the product rule."""
        old, new = self._old(time), self._new(time)
        share, rate, acceleration = self.compute_share(time)
        gap = Sample(*(after - before for after, before in zip(new, old, strict=True)))
        return Sample(
            old.position + share * gap.position,
            old.velocity + share * gap.velocity + rate * gap.position,
            old.acceleration
            + share * gap.acceleration
            + 2 * rate * gap.velocity
            + acceleration * gap.position,
        )


class Coast(Transition):
    """A curve that starts at rest, plus the present velocity and acceleration dying away."""

    def __init__(self, present: Sample, new: Curve, start: float, duration: float) -> None:
        self._new = new
        self.start, self.end = start, start + duration
        rates = np.array([present.velocity * duration, present.acceleration * duration**2])
        self._factors = _DECAY @ rates / duration ** np.arange(6)[:, None]

    def sample(self, time: float) -> Sample:
        """Add the two."""
        rest = evaluate_quintic(self._factors, max(time - self.start, 0.0))
        return Sample(*(a + b for a, b in zip(self._new(time), rest, strict=True)))


class Detour(Transition):
    """Brakes, and then goes through the points ahead, all within a trajectory's limits."""

    def __init__(
        self, present: Sample, settings: TimeOptimalSettings, ahead: Array, start: float
    ) -> None:
        """`ahead` holds the offsets of those points, shape (count, size)."""
        self._present = present
        braking = float(np.abs(present.velocity).max()) / settings.max_acceleration
        stop = present.position + present.velocity * braking / 2
        onward = settings.model_copy(update={"repeat": False})
        self._onward = TimeOptimal(onward, np.vstack([stop, ahead]))
        self._stop_time = start + braking
        self.start, self.end = start, self._stop_time + self._onward.duration

    def sample(self, time: float) -> Sample:
        """Brake evenly, or follow the way onward."""
        if time >= self._stop_time or self._stop_time == self.start:
            return self._onward.sample(time - self._stop_time)
        position, velocity, _ = self._present
        elapsed, acceleration = time - self.start, -velocity / (self._stop_time - self.start)
        travel = velocity * elapsed + acceleration * elapsed**2 / 2
        return Sample(position + travel, velocity + acceleration * elapsed, acceleration)

    def count_points_ahead(self, time: float) -> int:
        """Return how many of its points it has yet to pass at a time (s)."""
        return self._onward.count_points_ahead(time - self._stop_time)
