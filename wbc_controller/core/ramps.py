"""Ramps that keep task weights and force bounds continuous when their targets change."""

_WEIGHT_FLOOR = 1e-6
"""Fraction of the larger end weight below which a weight counts as zero."""


class Ramp:
    """A linear ramp. The first target applies immediately, as there is no previous value."""

    def __init__(self) -> None:
        self.value = 0.0
        self.target: float | None = None
        self._origin = 0.0
        self._start_time = 0.0

    def rests_at(self, target: float) -> bool:
        """Return whether the ramp has reached `target`, so that `follow` can be skipped."""
        return self.value == target == self.target

    def follow(self, target: float, time: float, duration: float) -> float:
        """Return the value at `time` (s). A new target is reached after `duration` (s)."""
        if target != self.target:
            self._origin = target if self.target is None else self.value
            self._start_time = time
            self.target = target
        elapsed = time - self._start_time
        if self._origin == target or elapsed >= duration:
            self.value = target
        else:
            self.value = self._interpolate(self._origin, target, elapsed / duration)
        return self.value

    @staticmethod
    def _interpolate(origin: float, target: float, share: float) -> float:
        return origin + share * (target - origin)


class WeightRamp(Ramp):
    """A geometric (log-linear) ramp for task weights.

    Weights span several orders of magnitude. On a linear ramp, a task would dominate all weaker
    tasks from the first cycle, and the command would still jump.
    """

    @staticmethod
    def _interpolate(origin: float, target: float, share: float) -> float:
        floor = _WEIGHT_FLOOR * max(origin, target)
        ratio = (target + floor) / (origin + floor)
        return max((origin + floor) * ratio**share - floor, 0.0)


class BoundRamp(Ramp):
    """A ramp for force bounds: cubic when rising, linear when falling.

    The final bound is far above any usual contact force, which a linear ramp would pass within a
    few cycles.
    """

    @staticmethod
    def _interpolate(origin: float, target: float, share: float) -> float:
        return Ramp._interpolate(origin, target, share**3 if target > origin else share)
