"""The robot keeps its distance, from obstacles and from itself."""

import numpy as np

from wbc_controller.collisions import Gap, Surroundings
from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.braking import choose_horizon, compute_safe_speed
from wbc_controller.constraints.dynamics import Dynamics
from wbc_controller.qp import YieldingRows

_ROWS = 48
"""So many of the narrowest gaps are bounded."""

_HORIZON = 0.05
_FASTEST, _RECOVERY_SPEED = 1.5, 0.2
"""In m/s: the approach from which it can still brake, and at which it leaves too narrow a gap."""


class Clearance(Constraint):
    """Lets no gap close faster than it could still be stopped at `collisions.clearance`.

    Where the joints cannot give what that takes, the bounds yield.
    """

    def __init__(self, dynamics: Dynamics, surroundings: Surroundings, period: float) -> None:
        self._dynamics, self._surroundings = dynamics, surroundings
        self._horizon = choose_horizon(_HORIZON, period)
        self._rows = YieldingRows.zeros("clearance", _ROWS, dynamics.width)
        self._rows.upper[:] = np.inf
        self._gaps: list[Gap] = []
        self.blocks = [self._rows]
        compute_safe_speed(0.0, 1.0, 1.0, 1.0)  # Has it compiled or loaded.

    def update(self) -> None:
        """Write a row for each gap that matters."""
        settings, model, rows = self._surroundings.settings, self._dynamics.model, self._rows
        rows.matrix[:], rows.lower[:] = 0.0, -np.inf
        if settings.clearance is None:
            return
        lead_time, braking = 2 * self._horizon, settings.braking
        fastest = _FASTEST + (settings.cloud.max_speed if settings.cloud else 0.0)
        reach = settings.clearance + fastest * lead_time + fastest**2 / (2 * braking)
        self._gaps = self._surroundings.find_gaps(reach)[:_ROWS]
        for row, gap in enumerate(self._gaps):
            jacobian, drift = gap.compute_motion(model.velocity)
            rows.matrix[row, self._dynamics.motion] = opening = gap.normal.dot(jacobian)
            # Driving apart what starts nearer, such as two legs, would throw a robot over.
            kept = settings.clearance if gap.at_start >= settings.clearance else gap.at_start / 2
            room = gap.distance - kept
            least = gap.threat - compute_safe_speed(room, braking, lead_time, _RECOVERY_SPEED)
            if not model.takes_velocities:
                missing = least - opening.dot(model.velocity)
                least = missing / (self._horizon / 2) - gap.normal.dot(drift)
            rows.lower[row] = least

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the two things."""
        if row >= len(self._gaps):
            return Limit("clearance", "nothing")
        return Limit("clearance", f"{self._gaps[row].part.name} from {self._gaps[row].other}")
