"""A dynamic movement primitive with a delayed goal and a sigmoid gate (Lober, 2017, A.1 to A.4).

In the phase x = t / duration, with primes for derivatives by it:

    y'' = K (delayed goal - y + gate · forcing) - 2 √K y'

The forcing is a blend of lines, one for each kernel. It is in the task's own unit, not times K, so
that a learned change to it means the same early and late.
"""

import numpy as np
import scipy

from wbc_controller.core import Array, setting
from wbc_controller.trajectories.base import Sample, Trajectory
from wbc_controller.trajectories.minimum_jerk import MinimumJerk, MinimumJerkSettings
from wbc_controller.trajectories.radial_basis import MAX_KERNELS, BasisSettings, compute_shares

_STIFFNESS = 400.0
_DAMPING = 2 * np.sqrt(_STIFFNESS)
_GOAL_RATE = 6.0
_GATE_RATE, _GATE_MIDDLE = 30.0, 0.95
_WIDTH = 0.5
"""Of a kernel, as a share of the distance between two."""

_PHASES = np.linspace(0.0, 1.4, 561)
"""By the last, all has settled to under a thousandth of the motion."""


class DmpSettings(BasisSettings):
    """A dynamic movement primitive, fitted to the smoothest motion through the waypoints.

    Whatever its `offsets` and `slopes`, it settles at the goal by 1.4 times `duration`.
    """

    kernels: int = setting("How many, spread evenly in time.", 8, ge=2, le=MAX_KERNELS)
    offsets: list[float] = setting(
        "Added to each kernel's fitted offset: all kernels of the first coordinate, then those of "
        "the next. Default: zeros.",
        [],
        unit="m or rad",
    )
    slopes: list[float] = setting(
        "Likewise for its slope, as the change from one kernel's centre to the next.",
        [],
        unit="m or rad",
    )


class Dmp(Trajectory):
    """Is integrated once, when it is planned."""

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
        kernels = compute_shares(lags / _WIDTH)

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
        """Return where the spring must pull to, from the start, to give the original motion."""
        shared = settings.model_dump(include={"type", "waypoints", "goal", "duration", "times"})
        original = MinimumJerk(MinimumJerkSettings(**shared, stops=False), points - points[0])
        scale = settings.duration
        samples = np.array([original.sample(phase * scale) for phase in _PHASES])
        position, velocity, acceleration = samples.swapaxes(0, 1)
        return np.array(
            position + (_DAMPING * velocity + acceleration * scale) * scale / _STIFFNESS
        )
