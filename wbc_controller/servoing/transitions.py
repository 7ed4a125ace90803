"""Transitions from one trajectory to another, with continuous velocity."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from wbc_controller.core import Array
from wbc_controller.trajectories import Sample
from wbc_controller.trajectories.minimum_jerk import compute_time_scaling, evaluate_quintic
from wbc_controller.trajectories.time_optimal import TimeOptimal, TimeOptimalSettings

Curve = Callable[[float], Sample]
"""An offset and its two derivatives, as a function of the episode's time in s."""

_DECAY = np.array([[0, 1, 0, -6, 8, -3], [0, 0, 0.5, -1.5, 1.5, -0.5]]).T
"""Quintics on [0, 1] that start at 0 with a unit velocity or acceleration, and end at rest at 0."""


class Transition(ABC):
    """Replaces the new trajectory between two times.

    Attributes:
        start: When it begins, s since the episode began.
        end: When it ends, on the same clock.
    """

    start: float
    end: float

    @abstractmethod
    def sample(self, time: float) -> Sample:
        """Return the offset and its rates at a time (s) before `end`."""

    def compute_share(self, time: float) -> tuple[float, float, float]:
        """Return the minimum-jerk blend factor, from 0 to 1, and its first two derivatives."""
        return compute_time_scaling(max(time - self.start, 0), self.end - self.start)


class CrossFade(Transition):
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


class VelocityDecay(Transition):
    """A curve that starts at rest, plus a quintic decay of the current rates."""

    def __init__(self, present: Sample, new: Curve, start: float, duration: float) -> None:
        self._new = new
        self.start, self.end = start, start + duration
        rates = np.array([present.velocity * duration, present.acceleration * duration**2])
        self._factors = _DECAY @ rates / duration ** np.arange(6)[:, None]

    def sample(self, time: float) -> Sample:
        """Add the decay to the new curve."""
        rest = evaluate_quintic(self._factors, max(time - self.start, 0.0))
        return Sample(*(a + b for a, b in zip(self._new(time), rest, strict=True)))


class Replan(Transition):
    """Brakes, and then replans through the remaining points, within a trajectory's limits."""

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
        """Brake at constant deceleration, or follow the replanned trajectory."""
        if time >= self._stop_time or self._stop_time == self.start:
            return self._onward.sample(time - self._stop_time)
        position, velocity, _ = self._present
        elapsed, acceleration = time - self.start, -velocity / (self._stop_time - self.start)
        travel = velocity * elapsed + acceleration * elapsed**2 / 2
        return Sample(position + travel, velocity + acceleration * elapsed, acceleration)

    def count_points_ahead(self, time: float) -> int:
        """Return how many of its points remain at a time (s)."""
        return self._onward.count_points_ahead(time - self._stop_time)
