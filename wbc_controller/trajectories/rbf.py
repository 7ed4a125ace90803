"""A radial basis function (RBF) network with waypoint constraints: Modugno (2017), eq. 3.34-3.38.

The path is a normalised RBF network in the progress s, from 0 to 1:

    y(s) = Σ w_k ψ_k(s) / Σ ψ_k(s)

The weights of the free kernels shape the path. Each point adds a kernel whose weight is solved for,
so that the path interpolates the point. A second network gives the time law s(t). It scales a
minimum-jerk speed profile, because Modugno constrains only positions, and a reference has to start
and end at rest.
"""

from typing import Annotated, Self

import numpy as np
import scipy
from pydantic import Field, NonNegativeInt, model_validator

from wbc_controller.core import Array, InputError, setting
from wbc_controller.trajectories.base import Sample, Trajectory
from wbc_controller.trajectories.radial_basis import MAX_KERNELS, BasisSettings, compute_basis

_WIDTH = 0.75
"""A kernel's standard deviation, in kernel spacings. With less, the speed ripples."""

_PHASES = np.linspace(0.0, 1.0, 801)
_MIN_GAP = 1e-4
"""The least progress between two points."""


class RbfSettings(BasisSettings):
    """An RBF network, shaped by `offsets` and retimed by `pace`. It meets each point on time."""

    kernels: int = setting("Number of kernels, spaced evenly on the path.", 5, ge=1, le=MAX_KERNELS)
    bent: list[NonNegativeInt] | None = setting(
        "Coordinates that `offsets` act on, counted from 0. Default: all.", None, min_length=1
    )
    offsets: list[float] = setting(
        "Each kernel's offset from the straight lines between the points: all kernels of the "
        "first `bent` coordinate, then those of the next. Default: zeros.",
        [],
        unit="m or rad",
    )
    pace: list[Annotated[float, Field(ge=1e-3, le=1e3)]] = setting(
        "The time law: factors on a minimum-jerk speed, at even times from the start to the end. "
        "Only their ratios count.",
        [1.0] * 5,
        min_length=1,
        max_length=MAX_KERNELS,
    )

    @model_validator(mode="after")
    def _check_bent(self) -> Self:
        bent, last = self.bent or [], len(self.goal) - 1
        if max(bent, default=0) > last or len(set(bent)) < len(bent):
            raise InputError(f"needs different numbers from 0 to {last}; got {bent}", key="bent")
        return self


class Rbf(Trajectory):
    """Interpolates its points for any weights, so that learning cannot move the goal."""

    Settings = RbfSettings

    def __init__(self, settings: RbfSettings, points: Array) -> None:
        super().__init__(settings, points)
        self.duration = settings.duration
        self._time_law = _make_time_law(settings.pace, settings.duration)
        pins = self._time_law(settings.compute_knots())
        gaps = np.diff(pins)
        if gaps.min() < _MIN_GAP:
            raise InputError("leave next to no progress between two points", key="times")

        spacing = 1 / (settings.kernels + 1)
        free = spacing * np.arange(1, settings.kernels + 1)
        nearest = np.minimum(np.r_[spacing, gaps], np.r_[gaps, spacing]).clip(max=spacing)
        self._centres = np.r_[pins, free]
        self._widths = _WIDTH * np.r_[nearest, np.full(len(free), spacing)]

        weights = np.column_stack([np.interp(free, pins, column) for column in points.T])
        bent = settings.bent or list(range(points.shape[1]))
        weights[:, bent] += np.reshape(settings.offsets, (len(bent), -1)).T
        shares = compute_basis((pins[:, None] - self._centres) / self._widths)
        of_pins, of_free = np.hsplit(shares, [len(pins)])
        self._weights = np.vstack([np.linalg.solve(of_pins, points - of_free @ weights), weights])

    def evaluate(self, time: float) -> Sample:
        """Evaluate the path at the time law's progress."""
        progress, speed, speed_rate = (self._time_law(time, order) for order in range(3))
        lags = (progress - self._centres) / self._widths
        shares = compute_basis(lags)
        # Derivatives by the progress: of each kernel's logarithm, and then of its share.
        slopes, curvatures = -lags / self._widths, -1 / self._widths**2
        relative = slopes - shares @ slopes
        first = shares * relative
        second = first * relative + shares * (curvatures - shares @ curvatures - first @ slopes)
        position, tangent, bend = np.array([shares, first, second]) @ self._weights
        return Sample(position, tangent * speed, bend * speed**2 + tangent * speed_rate)


def _make_time_law(pace: list[float], duration: float) -> "scipy.interpolate.PPoly":
    """Return the monotonic progress s as a function of time (s)."""
    lags = _PHASES[:, None] * (len(pace) - 1) - np.arange(len(pace))
    speed = compute_basis(lags / _WIDTH) @ pace * (_PHASES * (1 - _PHASES)) ** 2
    law = scipy.interpolate.CubicSpline(
        duration * _PHASES, speed, bc_type="clamped"
    ).antiderivative()
    law.c /= law(duration)
    return law
