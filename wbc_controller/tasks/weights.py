"""The weight of a task's row in the QP: `W_i(t) = w_i s_i(t)`.

The constant weight w_i of each axis comes from the keys `weight`, `axis_weights` and `axes`. The
scheduled factor s_i(t) comes with each reference; see `servoing.WeightSchedule`.
"""

from collections import defaultdict

import numpy as np

from wbc_controller.core import Array
from wbc_controller.core.ramps import WeightRamp
from wbc_controller.tasks.references import Reference


class Weights:
    """Stores w as a peak times a profile, each with its ramp, which smooths a step in W.

    Attributes:
        peak: The greatest entry of the `weight` key.
        profile: w over the peak, shape (coordinates,). An axis that has 0 here is left free.
    """

    def __init__(self) -> None:
        self.reset()

    @property
    def values(self) -> Array:
        """The weights w, shape (coordinates,)."""
        return self.peak * self.profile

    def retune(self, weight: float | list[float], axis_weights: Array) -> None:
        """Set w from the `weight` key, and from `axis_weights` masked by `axes`."""
        self.peak = float(np.max(weight))
        self.profile: Array = axis_weights * (np.divide(weight, self.peak) if self.peak else 1.0)
        self._is_written = False

    def reset(self) -> None:
        """Apply the next factor at once, without a ramp."""
        self._ramp, self._is_written = WeightRamp(), False
        self._axis_ramps: defaultdict[int, WeightRamp] = defaultdict(WeightRamp)
        self._applied: Array = np.zeros(0)  # It is `profile` once the axes' ramps have ended.

    def rests_at(self, reference: Reference) -> bool:
        """Return whether `follow` would repeat its last result."""
        is_constant = self._is_written and reference.emphasis is None
        return is_constant and self._ramp.rests_at(self.peak * reference.activation)

    def follow(self, reference: Reference, time: float, duration: float) -> tuple[float, Array]:
        """Return W at `time` (s) as a scalar and a profile. A step takes `duration` (s)."""
        if self._applied is not self.profile:
            ramps = self._axis_ramps
            ramped = [ramps[axis].follow(w, time, duration) for axis, w in enumerate(self.profile)]
            self._applied = self.profile if ramped == self.profile.tolist() else np.array(ramped)
        profile, emphasis = self._applied, reference.emphasis
        self._is_written = emphasis is None and profile is self.profile
        scalar = self._ramp.follow(self.peak * reference.activation, time, duration)
        return scalar, profile if emphasis is None else profile * emphasis
