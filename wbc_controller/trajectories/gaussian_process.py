"""The mean of a Gaussian process through the points, whose variance can lower the task's weight."""

from typing import Annotated, Self

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from pydantic import Field, model_validator

from wbc_controller.core import Array, InputError, setting
from wbc_controller.trajectories.base import Sample, TimedSettings, Trajectory

_JITTER = 1e-12
_MAX_MISS = 1e-4
"""By which the mean may miss a point, as a share of the furthest one's distance from the prior."""

_MAX_VARIANCE = 0.99
_VARIANCE_SAMPLES = 50
"""For each leg, from which the greatest variance is found."""


class GaussianProcessSettings(TimedSettings):
    """The mean of a Gaussian process through the waypoints. It may swing wide of them."""

    length_scale: float | None = setting(
        "Of its squared-exponential kernel. Longer is smoother; shorter sags further to "
        "`prior_mean` between points. Default: the mean time from one point to the next.",
        None,
        unit="s",
        ge=1e-3,
    )
    prior_mean: list[float] | None = setting(
        "What the mean tends to far from any point, as an offset from the start. Default: zeros.",
        None,
        unit="m or rad",
    )
    variable_weight: bool = setting(
        "Whether the task's weight is whole only at the points, and falls to 1% where the "
        "variance is greatest.",
        False,
    )
    variance_scales: list[Annotated[float, Field(ge=1e-3)]] | None = setting(
        "Length scale of the variance, for each coordinate. Shorter gives up the weight for "
        "longer. Default: `length_scale`.",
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
    """A process of unit variance, observed at some times and at rest at the first and the last.

    Lober (2017) gets that rest from two extra waypoints beside the ends. This is their limit.
    """

    def __init__(self, knots: Array, length_scale: float) -> None:
        self._scale = length_scale
        self._times = np.r_[knots, knots[0], knots[-1]]
        self._orders = np.r_[np.zeros(len(knots), dtype=int), 1, 1]  # Positions, then velocities.
        rows = [self.compute_covariances(time) for time in self._times]
        covariance = np.array([row[order] for row, order in zip(rows, self._orders, strict=True)])
        self._covariance = covariance + _JITTER * np.eye(len(covariance))

    def compute_covariances(self, time: float) -> Array:
        """Relate position, velocity and acceleration at `time` (s) to each observation.

        Rates are per length scale. The shape is (3, observations).
        """
        lag = (time - self._times) / self._scale
        # The nth derivative of exp(-x²/2) is itself times (-1)ⁿ and the nth Hermite polynomial.
        hermite = hermevander(lag, 3) * np.exp(-(lag**2) / 2)[:, None]
        own_orders = np.arange(3)[:, None]
        return np.array((-1.0) ** own_orders * hermite[range(len(lag)), own_orders + self._orders])

    def fit(self, points: Array) -> Array:
        """Return each observation's factor in the mean, shape (observations, dimension)."""
        return np.linalg.solve(self._covariance, np.pad(points, ((0, 2), (0, 0))))

    def compute_variance(self, time: float) -> float:
        """Return the variance of the position at `time` (s)."""
        covariances = self.compute_covariances(time)[0]
        return max(1 - float(covariances @ np.linalg.solve(self._covariance, covariances)), 0.0)


class GaussianProcess(Trajectory):
    """The trajectory of Lober (2017), section 5.3, with its variance-modulated weight."""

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
        """Return 1 less the variance, which is taken as a share of its peak."""
        if not self._variances:
            return None
        shares = {
            scale: min(process.compute_variance(time) / peak, _MAX_VARIANCE)
            for scale, (process, peak) in self._variances.items()
        }
        return np.array([1 - shares[scale] for scale in self._variance_scales])
