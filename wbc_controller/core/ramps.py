"""A value that moves to each new target over a set time instead of jumping."""

_WEIGHT_FLOOR = 1e-6
"""Share of the larger end below which a weight counts as off."""


class Ramp:
    """Moves linearly. The first target is taken at once, as there is nothing to move from."""

    def __init__(self) -> None:
        self.value = 0.0
        self.target: float | None = None
        self._origin = 0.0
        self._start_time = 0.0

    def rests_at(self, target: float) -> bool:
        """Return whether it has reached `target`, so that following it would change nothing."""
        return self.value == target == self.target

    def follow(self, target: float, time: float, duration: float) -> float:
        """Return the value at `time` (s), reaching a changed target `duration` (s) later."""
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
    """Moves by equal ratios.

    Weights span decades. On a linear ramp a task would overrule all weaker ones in its first
    cycle, which is the jump that the ramp is there to prevent.
    """

    @staticmethod
    def _interpolate(origin: float, target: float, share: float) -> float:
        floor = _WEIGHT_FLOOR * max(origin, target)
        ratio = (target + floor) / (origin + floor)
        return max((origin + floor) * ratio**share - floor, 0.0)


class BoundRamp(Ramp):
    """Rises slowly at first.

    A bound on a force ends far above any usual load. On a linear ramp it would pass that load
    in its first few cycles.
    """

    @staticmethod
    def _interpolate(origin: float, target: float, share: float) -> float:
        return Ramp._interpolate(origin, target, share**3 if target > origin else share)
