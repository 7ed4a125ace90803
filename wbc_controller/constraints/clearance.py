"""The robot keeps its distance, from obstacles and from itself."""

import numpy as np

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.braking import choose_horizon, compute_safe_speed
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.core import Array
from wbc_controller.model.collisions import CollisionWorld, Gap
from wbc_controller.model.collisions.manifold import Manifold
from wbc_controller.qp import SoftInequalityRows

_ROWS = 48
"""So many of the narrowest gaps are bounded."""

_NARROW = 1.5
"""A gap within this many clearances is about to bind."""

_BINDING = 1e-6
_HORIZON = 0.05
_FASTEST, _RECOVERY_SPEED = 1.5, 0.2
"""In m/s: the approach from which it can still brake, and at which it leaves too narrow a gap."""


class Clearance(Constraint):
    """Lets no gap close faster than it could still be stopped at `collisions.clearance`.

    Where the joints cannot give what that takes, the bounds yield.
    """

    def __init__(
        self, formulation: Formulation, collision_world: CollisionWorld, period: float
    ) -> None:
        self._model, self._variables = formulation.model, formulation.variables
        self._collision_world = collision_world
        self._horizon = choose_horizon(_HORIZON, period)
        self._rows = SoftInequalityRows.zeros("clearance", _ROWS, self._variables.size)
        self._rows.upper[:] = np.inf
        self._gaps: list[Gap] = []
        self._manifold = Manifold()
        self.reset()
        self.blocks = [self._rows]
        compute_safe_speed(0.0, 1.0, 1.0, 1.0)  # Has it compiled or loaded.

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self._is_narrow = self._is_blocking = False
        self._manifold.reset()

    def update(self) -> None:
        """Write a row for each gap that matters."""
        settings, model, rows = self._collision_world.settings, self._model, self._rows
        rows.matrix[:], rows.lower[:] = 0.0, -np.inf
        if (clearance := settings.clearance) is None:
            self.reset()
            return
        lead_time, braking = 2 * self._horizon, settings.braking
        fastest = _FASTEST + (settings.cloud.max_speed if settings.cloud else 0.0)
        reach = clearance + fastest * lead_time + fastest**2 / (2 * braking)
        gaps = self._collision_world.find_gaps(reach)
        narrow = [gap for gap in gaps if gap.distance < _NARROW * _choose_kept(gap, clearance)]
        self._is_narrow = bool(narrow)
        self._gaps = sorted(gaps + self._manifold.recall(narrow), key=lambda gap: gap.distance)
        del self._gaps[_ROWS:]
        for row, gap in enumerate(self._gaps):
            jacobian, drift = gap.compute_motion(model.velocity)
            rows.matrix[row, self._variables.motion] = opening = gap.normal.dot(jacobian)
            room = gap.distance - _choose_kept(gap, clearance)
            least = gap.approach_speed - compute_safe_speed(
                room, braking, lead_time, _RECOVERY_SPEED
            )
            if not self._variables.are_velocities:
                missing = least - opening.dot(model.velocity)
                least = missing / (self._horizon / 2) - gap.normal.dot(drift)
            rows.lower[row] = least

    def check_blocking(self, variables: Array) -> bool:
        """Return whether a gap bounds a solution x, or has done so and is still about as narrow."""
        binds = (self._rows.matrix.dot(variables) < self._rows.lower + _BINDING).any()
        self._is_blocking = bool(binds) or (self._is_blocking and self._is_narrow)
        return self._is_blocking

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the two things."""
        if row >= len(self._gaps):
            return Limit("clearance", "nothing")
        return Limit("clearance", f"{self._gaps[row].part.name} from {self._gaps[row].other}")


def _choose_kept(gap: Gap, clearance: float) -> float:
    """Driving apart what starts nearer, such as two legs, would throw a robot over."""
    return clearance if gap.at_start >= clearance else gap.at_start / 2
