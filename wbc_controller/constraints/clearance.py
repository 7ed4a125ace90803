"""Collision avoidance as QP inequalities: a velocity damper for each close pair of bodies.

The method is that of Faverjon and Tournassoud (1987), with the speed bound s of `braking` in place
of their linear one. For a pair at the distance d, with the normal n and the relative Jacobian J of
its closest points:

    nᵀ J v ≥ approach speed of the obstacle - s(d - clearance)

Where the variables are accelerations, a shortfall in that speed has to decay within half the
horizon.
"""

import numpy as np

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.braking import choose_horizon, compute_safe_speed
from wbc_controller.constraints.formulation import Formulation
from wbc_controller.core import Array
from wbc_controller.model.collisions import CollisionWorld, Gap
from wbc_controller.model.collisions.manifold import Manifold
from wbc_controller.qp import SoftInequalityRows

_ROWS = 48
"""The number of closest pairs that get a constraint."""

_NARROW = 1.5
"""A pair within this multiple of the clearance is nearly active."""

_BINDING = 1e-6
_HORIZON = 0.05
_MAX_APPROACH_SPEED, _RECOVERY_SPEED = 1.5, 0.2
"""In m/s: the approach speed that sets the query distance, and the speed out of a violation."""


class Clearance(Constraint):
    """Keeps `collisions.clearance` from obstacles and between the robot's own links.

    The constraints are soft: they are relaxed if the QP is otherwise infeasible.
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
        compute_safe_speed(0.0, 1.0, 1.0, 1.0)  # Compile or load the kernel now.

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self._is_narrow = self._is_blocking = False
        self._manifold.reset()

    def update(self) -> None:
        """Write a row for each pair within braking distance, the closest first."""
        settings, model, rows = self._collision_world.settings, self._model, self._rows
        rows.matrix[:], rows.lower[:] = 0.0, -np.inf
        if (clearance := settings.clearance) is None:
            self.reset()
            return
        lead_time, braking = 2 * self._horizon, settings.braking
        fastest = _MAX_APPROACH_SPEED + (settings.cloud.max_speed if settings.cloud else 0.0)
        reach = clearance + fastest * lead_time + fastest**2 / (2 * braking)
        gaps = self._collision_world.find_gaps(reach)
        narrow = [gap for gap in gaps if gap.distance < _NARROW * _choose_distance(gap, clearance)]
        self._is_narrow = bool(narrow)
        self._gaps = sorted(gaps + self._manifold.recall(narrow), key=lambda gap: gap.distance)
        del self._gaps[_ROWS:]
        for row, gap in enumerate(self._gaps):
            jacobian, drift = gap.compute_motion(model.velocity)
            rows.matrix[row, self._variables.motion] = normal_jacobian = gap.normal.dot(jacobian)
            room = gap.distance - _choose_distance(gap, clearance)
            least = gap.approach_speed - compute_safe_speed(
                room, braking, lead_time, _RECOVERY_SPEED
            )
            if not self._variables.are_velocities:
                missing = least - normal_jacobian.dot(model.velocity)
                least = missing / (self._horizon / 2) - gap.normal.dot(drift)
            rows.lower[row] = least

    def check_blocking(self, variables: Array) -> bool:
        """Return whether a row is active at x, or was so and a pair has stayed nearly active."""
        binds = (self._rows.matrix.dot(variables) < self._rows.lower + _BINDING).any()
        self._is_blocking = bool(binds) or (self._is_blocking and self._is_narrow)
        return self._is_blocking

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name the collision pair of a row."""
        if row >= len(self._gaps):
            return Limit("clearance", "nothing")
        return Limit("clearance", f"{self._gaps[row].part.name} from {self._gaps[row].other}")


def _choose_distance(gap: Gap, clearance: float) -> float:
    """Return the distance to keep, m. A pair that starts inside the clearance keeps half its gap.

    Driving such a pair apart, for example two legs, would make the robot fall.
    """
    return clearance if gap.at_start >= clearance else gap.at_start / 2
