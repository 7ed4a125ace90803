"""External joint torques without a force sensor, by a momentum observer (De Luca et al., 2006).

The generalised momentum p = M v changes by `τ + τ_ext - h + (dM/dt) v`. Over one cycle that gives

    r ← r + (1 - exp(-K Δt)) (M Δv / Δt + h - τ - r)

So r is τ_ext through a first-order filter of bandwidth K. It needs no inverse of M, and velocity
noise reaches it times K M, however short the cycle is. Model errors count as external.
"""

import math

import numpy as np

from wbc_controller.core import Array, kernel
from wbc_controller.core.kernels import copy
from wbc_controller.model import RobotModel

_MAX_GAP = 0.1
"""States that are further apart than this, s, say nothing of the forces between them."""


class MomentumObserver:
    """Estimates the generalised force that the world puts on a robot.

        observer = MomentumObserver(controller.model)
        external = observer.update(torques)  # After each `controller.step`.

    Attributes:
        bandwidth: K, 1/s.
        external: The estimate of τ_ext = Σ Jᵀ w, with the contacts' loads, N m or N, shape (nv,).
    """

    def __init__(self, model: RobotModel, bandwidth: float = 100.0) -> None:
        """It reads a model that something else keeps current."""
        self._model, self.bandwidth = model, bandwidth
        self.external, self._last_velocity = np.zeros((2, len(model.velocity)))
        self._filter(np.zeros(len(model.joint_names)), 0.0, 1.0)  # Compile or load its kernel.
        self.reset()

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self.external[:], self._last_time = 0.0, -math.inf

    def update(self, torques: Array) -> Array:
        """Return `external` at the model's state.

        Args:
            torques: The joint torques that have acted since the last state, N m, shape (joints,).
        """
        time = self._model.state.time
        period, self._last_time = float(time - self._last_time), time
        if period > _MAX_GAP:
            self._last_velocity[:] = self._model.velocity
        elif period > 0:
            self._filter(torques, 1 - math.exp(-self.bandwidth * period), period)
        return self.external

    def _filter(self, torques: Array, share: float, period: float) -> None:
        model, memory = self._model, (self._last_velocity, self.external)
        _filter(model.mass_matrix, model.bias, model.velocity, torques, share, period, *memory)


@kernel
def _filter(
    mass_matrix: Array,
    bias: Array,
    velocity: Array,
    torques: Array,
    share: float,
    period: float,
    last_velocity: Array,
    external: Array,
) -> None:
    first_joint = len(velocity) - len(torques)
    for row in range(len(velocity)):
        force = bias[row] - (torques[row - first_joint] if row >= first_joint else 0.0)
        for column in range(len(velocity)):
            force += mass_matrix[row, column] * (velocity[column] - last_velocity[column]) / period
        if math.isfinite(force):
            external[row] += share * (force - external[row])
    copy(velocity, last_velocity)
