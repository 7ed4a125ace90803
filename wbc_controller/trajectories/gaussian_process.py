"""The Gaussian process (GP) trajectory of Lober (2017), section 5.3, eq. 5.11 to 5.15.

With the kernel `k(t, t') = exp(-(t - t')² / (2 l²))`, and the points Y as noise-free observations:

    reference(t) = prior + k(t)ᵀ K⁻¹ (Y - prior)
    σ²(t) = 1 - k(t)ᵀ K⁻¹ k(t)

With `variable_weight`, the task's weight is scaled by `1 - min(σ² / max σ², 0.99)`.
"""

from typing import Annotated, Self

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from pydantic import Field, model_validator

from wbc_controller.core import Array, InputError, setting
from wbc_controller.trajectories.base import Sample, TimedSettings, Trajectory

_JITTER = 1e-12
_MAX_MISS = 1e-4
"""The greatest interpolation error, relative to the furthest point's distance from the prior."""

_MAX_VARIANCE = 0.99
_VARIANCE_SAMPLES = 50
"""Samples per leg in the search for the greatest variance."""


class GaussianProcessSettings(TimedSettings):
    """The mean of a Gaussian process through the waypoints. It may overshoot them."""

    length_scale: float | None = setting(
        "Length scale of the squared-exponential kernel. Longer is smoother; shorter reverts "
        "further to `prior_mean` between points. Default: the mean time between points.",
        None,
        unit="s",
        ge=1e-3,
    )
    prior_mean: list[float] | None = setting(
        "The prior mean, as an offset from the start. Default: zeros.", None, unit="m or rad"
    )
    variable_weight: bool = setting(
        "Whether the task's weight falls from 100% at the points to 1% at the peak variance.", False
    )
    variance_scales: list[Annotated[float, Field(ge=1e-3)]] | None = setting(
        "Length scale of the variance, for each coordinate. Shorter lowers the weight for longer. "
        "Default: `length_scale`.",
        None,
        unit="s",
    )

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        for key in ("prior_mean", "variance_scales"):
            if (values := getattr(self, key)) is not None and len(values) != len(self.goal):
                cause = f"needs {len(self.goal)} numbers, as the goal has; got {len(values)}"
                raise InputError(cause, key=key)
        return self


class _Process:
    """A unit-variance GP, observed at the knots, and with zero velocity at the first and the last.

    Lober (2017) approximates those velocities by two extra waypoints beside the ends. The
    derivative observations here are the limit of that.
    """

    def __init__(self, knots: Array, length_scale: float) -> None:
        self._scale = length_scale
        self._times = np.r_[knots, knots[0], knots[-1]]
        self._orders = np.r_[np.zeros(len(knots), dtype=int), 1, 1]  # Positions, then velocities.
        rows = [self.compute_covariances(time) for time in self._times]
        covariance = np.array([row[order] for row, order in zip(rows, self._orders, strict=True)])
        self._covariance = covariance + _JITTER * np.eye(len(covariance))

    def compute_covariances(self, time: float) -> Array:
        """Return the covariances of position, velocity and acceleration with each observation.

        `time` is in s, and the derivatives are per length scale. The shape is (3, observations).
        """
        lag = (time - self._times) / self._scale
        # The nth derivative of exp(-x²/2) is itself times (-1)ⁿ and the nth Hermite polynomial.
        hermite = hermevander(lag, 3) * np.exp(-(lag**2) / 2)[:, None]
        own_orders = np.arange(3)[:, None]
        return np.array((-1.0) ** own_orders * hermite[range(len(lag)), own_orders + self._orders])

    def fit(self, points: Array) -> Array:
        """Return K⁻¹ Y, shape (observations, dimension)."""
        return np.linalg.solve(self._covariance, np.pad(points, ((0, 2), (0, 0))))

    def compute_variance(self, time: float) -> float:
        """Return the variance of the position at `time` (s)."""
        covariances = self.compute_covariances(time)[0]
        return max(1 - float(covariances @ np.linalg.solve(self._covariance, covariances)), 0.0)


class GaussianProcess(Trajectory):
    """The GP's posterior mean as the reference, with variance-modulated task weights."""

    Settings = GaussianProcessSettings

    def __init__(self, settings: GaussianProcessSettings, points: Array) -> None:
        super().__init__(settings, points)
        self.duration = settings.duration
        knots, dimension = settings.compute_knots(), points.shape[1]
        scale = settings.length_scale or self.duration / (len(knots) - 1)
        self._mean = _Process(knots, scale)
        self._prior = points[0] + (settings.prior_mean or 0.0)
        self._factors = self._mean.fit(points - self._prior)
        self._per_second = scale ** -np.arange(3.0)[:, None]
        miss = np.array([self.evaluate(time).position for time in knots]) - points
        if not np.abs(miss).max() <= _MAX_MISS * np.abs(points - self._prior).max():
            cause = f"{scale:g} s is too long for the mean to pass through points so near in time"
            raise InputError(cause, key="length_scale")

        scales = settings.variance_scales or [scale] * dimension
        self._variances: dict[float, tuple[_Process, float]] = {}  # With its peak, by its scale.
        self._variance_scales = scales if settings.variable_weight else []
        times = np.linspace(knots[:-1], knots[1:], _VARIANCE_SAMPLES, endpoint=False).ravel()
        for own_scale in set(self._variance_scales):
            process = _Process(knots, own_scale)
            peak = max(_JITTER, *map(process.compute_variance, times))
            self._variances[own_scale] = process, peak

    def evaluate(self, time: float) -> Sample:
        """Evaluate the mean and its derivatives."""
        rates = self._per_second * self._mean.compute_covariances(time) @ self._factors
        return Sample(self._prior + rates[0], rates[1], rates[2])

    def evaluate_emphasis(self, time: float) -> Array | None:
        """Return 1 minus the variance relative to its peak, for each coordinate."""
        if not self._variances:
            return None
        shares = {
            scale: min(process.compute_variance(time) / peak, _MAX_VARIANCE)
            for scale, (process, peak) in self._variances.items()
        }
        return np.array([1 - shares[scale] for scale in self._variance_scales])
