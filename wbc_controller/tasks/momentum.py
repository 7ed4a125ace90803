"""The centroidal momentum task: `A dv/dt + dA/dt v = dh_ref/dt + kp (h_ref - A v)`."""

import numpy as np

from wbc_controller.core import Array, setting
from wbc_controller.core.settings import PerAxis
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import SPATIAL_VECTOR, Space


class MomentumSettings(TaskSettings):
    """Momentum about the centre of mass, in world axes.

    Coordinates: x, y, z (kg m/s) and rx, ry, rz (kg m²/s).
    """

    kp: PerAxis = setting(
        "Proportional gain on the momentum error, for all axes or each.",
        10.0,
        unit="1/s",
        ge=0,
        le=1e4,
        live=True,
    )


class MomentumTask(Task):
    """Tracks the centroidal momentum `h = A v` with `dh/dt = dh_ref/dt + kp (h_ref - h)`.

        spin = MomentumTask(axes=["rx", "ry", "rz"], kp=10, weight=1e-3)

    A is the centroidal momentum matrix. The coordinates are in world axes, about the centre of
    mass: x, y, z (kg m/s) and rx, ry, rz (kg m²/s). It needs a `TorqueController`.

    Main keys: `kp` (1/s), `axes`, `weight` and `level`.
    """

    settings: MomentumSettings

    @property
    def row_stiffness(self) -> Array:
        """Each row's kp, but at least 1."""
        return np.maximum(self.settings.kp, np.ones(self.space.size))[self.axes]

    def set_up(self) -> Space:
        """Return the space of a linear and an angular momentum."""
        return SPATIAL_VECTOR

    def measure(self) -> Array:
        """Return the linear and angular momentum."""
        return self.model.momentum_matrix @ self.model.state.velocity

    def write_rows(self, reference: Reference, age: float) -> None:
        """Write the proportional law."""
        error = reference.value + age * reference.velocity - self.measure()
        wanted_rate = reference.velocity + np.array(self.settings.kp) * error
        self.rows.matrix[:, self.variables.motion] = self.model.momentum_matrix[self.axes]
        self.rows.target[:] = (wanted_rate - self.model.momentum_drift)[self.axes]
