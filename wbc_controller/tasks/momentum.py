"""Centroidal momentum."""

from wbc_controller.core.arrays import Array
from wbc_controller.core.settings import setting
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import SPATIAL_VECTOR, Space


class MomentumSettings(TaskSettings):
    """Momentum about the centre of mass, in world axes.

    Coordinates: x, y, z (kg m/s) and rx, ry, rz (kg m²/s).
    """

    kp: float = setting(
        "Rate of momentum per unit of error.", 10.0, unit="1/s", ge=0, le=1e4, live=True
    )


class MomentumTask(Task):
    """Asks for `rate of momentum = reference rate + kp * error`."""

    Settings = MomentumSettings
    settings: MomentumSettings

    @property
    def stiffness(self) -> float:
        """Its gain, or 1 in place of a smaller one."""
        return max(self.settings.kp, 1.0)

    def set_up(self) -> Space:
        """Nothing to look up."""
        return SPATIAL_VECTOR

    def measure(self) -> Array:
        """Return the linear and angular momentum."""
        return self.model.momentum_matrix @ self.model.state.velocity

    def write_rows(self, reference: Reference, age: float) -> None:
        """Write the proportional law."""
        error = reference.value + age * reference.velocity - self.measure()
        wanted_rate = reference.velocity + self.settings.kp * error
        self.rows.matrix[:, self.dynamics.motion] = self.model.momentum_matrix[self.axes]
        self.rows.target[:] = (wanted_rate - self.model.momentum_drift)[self.axes]
