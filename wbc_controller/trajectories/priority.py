"""A time-varying soft task priority: Modugno (2017), eq. 3.10.

    α(t) = sigmoid(Σ values_k ψ_k(t) / Σ ψ_k(t))

The ψ_k are Gaussian kernels, spaced evenly from 0 to `duration`.
"""

import math
import operator
from typing import Annotated

from pydantic import Field

from wbc_controller.core import Settings, setting
from wbc_controller.trajectories.minimum_jerk import compute_time_scaling
from wbc_controller.trajectories.radial_basis import MAX_KERNELS

_WIDTH = 0.5
"""A kernel's standard deviation, in kernel spacings."""


class PrioritySettings(Settings):
    """A smooth factor on a task's weight, between 0 and 1. It keeps its last value at the end."""

    values: list[Annotated[float, Field(ge=-50, le=50)]] = setting(
        "RBF weights, spaced evenly from the episode's start to `duration`. Their blend y gives "
        "the factor 1 / (1 + exp(-y)): 0.0025 at -6, 0.5 at 0 and 0.9975 at 6.",
        min_length=1,
        max_length=MAX_KERNELS,
    )
    duration: float = setting(
        "Time of the last value. No episode succeeds before it.", unit="s", ge=1e-3
    )


class Priority:
    """Evaluates α(t).

    Attributes:
        end_time: The time after which α is constant, s since the episode's start.
    """

    def __init__(self, settings: PrioritySettings) -> None:
        self.settings = settings
        self.end_time = settings.duration
        self._gap = self._fade_start = self._fade_end = 0.0

    def sample(self, time: float) -> float:
        """Return the factor at `time` (s)."""
        return 1 / (1 + math.exp(-self._blend(time)))

    def fade_into(self, settings: PrioritySettings, time: float, blend: float) -> "Priority":
        """Return a priority that fades from this one at `time` to `settings` over `blend` (s)."""
        priority = Priority(settings)
        priority._gap = self._blend(time) - priority._blend(time)
        priority._fade_start, priority._fade_end = time, time + blend
        priority.end_time = max(priority.end_time, time + blend)
        return priority

    def _blend(self, time: float) -> float:
        values = self.settings.values
        phase = min(max(time / self.settings.duration, 0.0), 1.0)
        # On so few numbers, plain floats take a tenth of NumPy's time.
        place = phase * (len(values) - 1)
        kernels = [math.exp(-(((place - k) / _WIDTH) ** 2) / 2) for k in range(len(values))]
        blend = sum(map(operator.mul, kernels, values), 0.0) / sum(kernels)
        if self._fade_start <= time < self._fade_end:
            elapsed, length = time - self._fade_start, self._fade_end - self._fade_start
            blend += self._gap * (1 - compute_time_scaling(elapsed, length)[0])
        return blend
