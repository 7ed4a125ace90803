"""A dynamic movement primitive (DMP) with a delayed goal: Lober (2017), eq. A.1 to A.4.

In the phase x = t / duration, with primes for derivatives by x:

    y'' = K (delayed goal - y + gate · f) - 2 √K y'
    f = Σ ψ_k (offset_k + slope_k (x - c_k)) / Σ ψ_k

The gate is a falling sigmoid, and the ψ_k are Gaussian kernels with the centres c_k. The forcing
term f is inside the factor K, and so in the task's own unit. A learned change to it therefore has
the same effect early and late.
"""

import numpy as np
import scipy

from wbc_controller.core import Array, setting
from wbc_controller.trajectories.base import Sample, Trajectory
from wbc_controller.trajectories.minimum_jerk import MinimumJerk, MinimumJerkSettings
from wbc_controller.trajectories.radial_basis import MAX_KERNELS, BasisSettings, compute_basis

_STIFFNESS = 400.0
_DAMPING = 2 * np.sqrt(_STIFFNESS)
_GOAL_RATE = 6.0
_GATE_RATE, _GATE_MIDDLE = 30.0, 0.95
_WIDTH = 0.5
"""A kernel's standard deviation, in kernel spacings."""

_PHASES = np.linspace(0.0, 1.4, 561)
"""By the last phase, the motion has settled to within 0.1% of its amplitude."""


class DmpSettings(BasisSettings):
    """A dynamic movement primitive (DMP), fitted to the minimum-jerk motion through the waypoints.

    Whatever its `offsets` and `slopes`, it settles at the goal by 1.4 times `duration`.
    """

    kernels: int = setting("Number of kernels, spaced evenly in time.", 8, ge=2, le=MAX_KERNELS)
    offsets: list[float] = setting(
        "Added to each kernel's fitted offset: all kernels of the first coordinate, then those of "
        "the next. Default: zeros.",
        [],
        unit="m or rad",
    )
    slopes: list[float] = setting(
        "Added to each kernel's fitted slope, per kernel spacing, in the order of `offsets`.",
        [],
        unit="m or rad",
    )


class Dmp(Trajectory):
    """A DMP that is integrated once, at construction, and then interpolated."""

    Settings = DmpSettings

    def __init__(self, settings: DmpSettings, points: Array) -> None:
        super().__init__(settings, points)
        self._time_scale = settings.duration
        self.duration = settings.duration * _PHASES[-1]
        travel = points[-1] - points[0]
        delayed_goal = np.outer(1 - np.exp(-_GOAL_RATE * _PHASES), travel)
        gate = 1 / (1 + np.exp(_GATE_RATE * (_PHASES - _GATE_MIDDLE)))[:, None]

        # From each kernel's centre to each phase, in kernel spacings, shape (phases, kernels).
        lags = _PHASES[:, None] * (settings.kernels - 1) - np.arange(settings.kernels)
        kernels = compute_basis(lags / _WIDTH)

        wanted = self._compute_wanted_attractor(settings, points) - delayed_goal
        # All lines are fitted together. One by one, they would leave ripples in the acceleration.
        features = gate * np.hstack([kernels, kernels * lags])
        fitted = np.linalg.lstsq(features, wanted, rcond=1e-3)[0]
        changes = [np.reshape(v, (len(travel), -1)).T for v in (settings.offsets, settings.slopes)]
        attractor = delayed_goal + features @ (fitted + np.vstack(changes))

        spring = ([[0, 1], [-_STIFFNESS, -_DAMPING]], [[0], [_STIFFNESS]], np.eye(2), [[0], [0]])
        states = np.stack(
            [scipy.signal.lsim(spring, pull, _PHASES)[1] for pull in attractor.T], axis=2
        )
        self._curve = scipy.interpolate.CubicHermiteSpline(
            _PHASES, points[0] + states[:, 0], states[:, 1]
        )

    def evaluate(self, time: float) -> Sample:
        """Interpolate the integrated motion."""
        scale = self._time_scale
        return Sample(*(self._curve(time / scale, order) / scale**order for order in range(3)))

    @staticmethod
    def _compute_wanted_attractor(settings: DmpSettings, points: Array) -> Array:
        """Return the attractor, relative to the start, that reproduces the minimum-jerk motion."""
        shared = settings.model_dump(include={"type", "waypoints", "goal", "duration", "times"})
        original = MinimumJerk(MinimumJerkSettings(**shared, stops=False), points - points[0])
        scale = settings.duration
        samples = np.array([original.sample(phase * scale) for phase in _PHASES])
        position, velocity, acceleration = samples.swapaxes(0, 1)
        return np.array(
            position + (_DAMPING * velocity + acceleration * scale) * scale / _STIFFNESS
        )
