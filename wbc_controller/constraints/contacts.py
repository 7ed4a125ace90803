"""Contact constraints: no motion at the contact, and a load within its friction cone or bounds.

J dv/dt + dJ/dt v = -damping J v
"""

from abc import ABC, abstractmethod

import numpy as np

from wbc_controller.constraints.base import Constraint, Limit
from wbc_controller.constraints.friction_cones import (
    PYRAMID_LIMITS,
    WRENCH_CONE_LIMITS,
    compute_cone,
)
from wbc_controller.core import Array, Matrix, Vector, kernel, struct
from wbc_controller.core.kernels import add_scaled, copy, multiply_row
from wbc_controller.core.ramps import BoundRamp, WeightRamp
from wbc_controller.model.contacts import (
    NORMAL,
    BilateralContact,
    Contact,
    SlidingContact,
    SurfaceContact,
    UnilateralContact,
)
from wbc_controller.qp import CostRows, InequalityRows, SoftEqualityRows, Variables

_DEFAULT_FORCE_IN_WEIGHTS = 3.0

_UNLOADED = 0.1
"""Below this normal force, N, the load counts as at the cone's apex, where all facets meet."""

_SLIDING_SPEED = 0.005
"""The friction that is fed forward rises linearly up to this planned speed, m/s."""

_APPROACH_BRAKING = 100.0
"""The gain against a sliding contact's speed beyond its `approach_speed`, 1/s."""


@struct
class ContactConstraint(Constraint, ABC):
    """The rigid contact model `J dv/dt + dJ/dt v = -damping J v`, or `J v = 0` with velocities.

    See Lober (2017), eq. 2.44 to 2.48, which have no damping term. A soft contact has the same rows
    as a cost. A released contact has its load fixed at zero.

    Attributes:
        contact: The constrained contact.
        jacobian: The contact Jacobian in the contact's axes, shape (size, nv). Zero if released.
        load_limits: The inequalities on the contact's load.
    """

    jacobian: Matrix
    _rigid: SoftEqualityRows
    _soft: CostRows
    _is_engaged: bool
    _has_load: bool
    _damping: float
    _axes: Matrix
    _velocity: Vector
    _own_jacobian: Matrix
    _own_drift: Vector
    _other_jacobian: Matrix  # Of the link that it grasps, or of the world.
    _other_drift: Vector

    def __init__(self, contact: Contact, variables: Variables, jacobian: Array) -> None:
        self.contact, self.jacobian = contact, jacobian
        self._model, self._columns = contact.model, variables.loads.get(contact.name)
        self._robot_weight = 9.81 * contact.model.mass
        key, size, width = f"contacts.{contact.name}", contact.size, variables.size
        self.load_limits = InequalityRows.zeros(key, len(self.compute_limit_matrix()), width)
        self._rigid = SoftEqualityRows.zeros(key, size, width)
        self._soft = CostRows.zeros(key, size if contact.settings.weight else 0, width)
        self._no_load = np.eye(size, width, self._columns.start if self._columns else width)
        self.blocks = [self.load_limits] * bool(self._columns) + [self._rigid, self._soft]
        self._has_load, self._axes = bool(self._columns), contact.axes
        self._velocity, own = contact.model.velocity, contact.frame.pose
        _, self._own_jacobian, self._own_drift = own.arrays
        self._other_jacobian, self._other_drift = np.zeros_like(own.jacobian), np.zeros(6)
        if isinstance(contact, BilateralContact) and contact.other is not None:
            _, self._other_jacobian, self._other_drift = contact.other.pose.arrays
        self.retune()
        self.reset()

    @abstractmethod
    def compute_limit_matrix(self) -> Array:
        """Return the matrix of `load_limits` on the contact's load, shape (rows, size)."""

    @abstractmethod
    def bound_load(self, fraction: float) -> None:
        """Write the bounds of `load_limits`, for this fraction of the contact's `max_force`."""

    @abstractmethod
    def compute_carried_force(self) -> float:
        """Return the part of the contact's load that `max_force` bounds, N."""

    def get_held_rows(self) -> Array:
        """Return the rows of `jacobian` along which the contact cannot move."""
        return self.jacobian

    def retune(self) -> None:
        """Apply the contact's current settings."""
        default = _DEFAULT_FORCE_IN_WEIGHTS * 9.81 * self._model.mass
        self._max_force = self.contact.settings.max_force or default
        self._damping = self.contact.settings.damping
        if self._columns:
            self.load_limits.matrix[:, self._columns] = self.compute_limit_matrix()
        self._settled_at: float | None = None  # The load share, once the ramps have ended.

    def reset(self) -> None:
        """Forget all earlier cycles."""
        contact = self.contact
        contact.load, contact.engaged = np.zeros(contact.size), contact.settings.active
        self._is_engaged = contact.engaged
        self._force_ramp, self._weight_ramp = BoundRamp(), WeightRamp()
        contact.ramped_share, self._settled_at = 1.0, None

    def engage(self, load_share: float, period: float) -> None:
        """Ramp the force bounds towards a share of `References.contacts`."""
        if load_share == self._settled_at:
            return
        contact, time, active = self.contact, self._model.state.time, load_share != 0
        settings, share = contact.settings, load_share if 0 < load_share < 1 else 1.0
        ramped = contact.ramped_share
        if active:  # A share changes by at most 1 in the time of a ramp.
            was_loaded = contact.engaged and self._force_ramp.target is not None
            if was_loaded and share < ramped == 1.0:  # Start from the share that it carries.
                ramped = min(max(self.compute_carried_force() / self._robot_weight, share), 1.0)
            step = period / settings.ramp if settings.ramp and was_loaded else 1.0
            ramped = min(max(share, ramped - step), ramped + step)
        elif self._force_ramp.target == 1.0:
            # Unload from the force being carried, or most of the ramp would pass with no effect.
            carried = self.compute_carried_force() / self._max_force
            self._force_ramp.value = min(self._force_ramp.value, carried)
        duration = settings.ramp * (1.0 if active else ramped)
        fraction = self._force_ramp.follow(float(active), time, duration)
        # A soft contact lets go gradually, even if it is already unloaded.
        duration = settings.ramp if settings.weight else duration
        weight = self._weight_ramp.follow(active * (settings.weight or 1.0), time, duration)
        contact.engaged, contact.ramped_share = active or weight > 0, ramped
        self._is_engaged = contact.engaged
        allowed = ramped * self._robot_weight / self._max_force if ramped < 1 else 1.0
        self.bound_load(min(fraction, allowed))
        self._soft.weight[:] = weight
        # A soft contact that is still fading, but carries nothing, is not left at its cone's apex.
        is_spent = bool(settings.weight) and not (active or fraction)
        self._rigid.matrix[:] = 0.0 if contact.engaged and not is_spent else self._no_load
        self._rigid.target[:] = self.jacobian[:] = 0.0
        have_ramps_ended = (
            fraction == self._force_ramp.target and weight == self._weight_ramp.target
        )
        is_settled = have_ramps_ended and (ramped == share or not active)
        self._settled_at = load_share if is_settled else None


class UnilateralConstraint(ContactConstraint):
    """Limits the load to the linearised friction cone, and bounds the normal force."""

    contact: UnilateralContact

    def compute_limit_matrix(self) -> Array:
        """Return the cone's facets, and a last row that selects the normal force."""
        return np.vstack([compute_cone(self.contact), np.eye(self.contact.size)[NORMAL]])

    def bound_load(self, fraction: float) -> None:
        """Scale the normal force's range."""
        limits = self.load_limits
        limits.lower[:-1] = -np.inf
        limits.lower[-1] = fraction * min(self.contact.settings.min_force, self._max_force)
        limits.upper[-1] = fraction * self._max_force

    def compute_carried_force(self) -> float:
        """Return the normal force."""
        return max(float(self.contact.load[NORMAL]), 0.0)

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name a row's limit. At the cone's apex, every facet counts as `min_force`."""
        name, load = self.contact.name, self.contact.load
        kinds = WRENCH_CONE_LIMITS if isinstance(self.contact, SurfaceContact) else PYRAMID_LIMITS
        if row == len(kinds):
            return Limit("max_force" if is_upper else "min_force", name)
        is_lifting = load.any() and load[NORMAL] < _UNLOADED
        return Limit("min_force" if is_lifting else kinds[row], name)


class SlidingConstraint(UnilateralConstraint):
    """Keeps only the normal still. In the plane, the load is friction against the planned motion.

    Along the normal, the damping term is physical: the robot presses less while it sinks in. So a
    contact that has not touched yet closes the gap at a bounded speed.
    """

    contact: SlidingContact

    def compute_limit_matrix(self) -> Array:
        """Return the row that selects the normal force."""
        return np.eye(3)[[NORMAL]]

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Name a bound of the normal force."""
        return Limit("max_force" if is_upper else "min_force", self.contact.name)

    def get_held_rows(self) -> Array:
        """Return the normal's row."""
        return self.jacobian[NORMAL:]

    def free_plane(self, planned_velocity: Array) -> None:
        """Replace the rows of `write_contact`, given the planned velocity in the world, m/s."""
        settings, rows, count = self.contact.settings, self._rigid, len(self._velocity)
        along_normal = self._axes[:, NORMAL] @ rows.target
        rows.matrix[:], rows.target[:] = 0.0, 0.0
        rows.matrix[NORMAL, :count] = self.jacobian[NORMAL]
        if self._columns:
            excess = max(-self.jacobian[NORMAL] @ self._velocity - settings.approach_speed, 0.0)
            rows.target[NORMAL] = along_normal + _APPROACH_BRAKING * excess
            in_plane = planned_velocity @ self._axes[:, :NORMAL]
            direction = in_plane / max(float(np.linalg.norm(in_plane)), _SLIDING_SPEED)
            rows.matrix[:NORMAL, self._columns] = np.c_[np.eye(2), settings.friction * direction]


class BilateralConstraint(ContactConstraint):
    """Limits the load to a box, as the contact can both push and pull."""

    def compute_limit_matrix(self) -> Array:
        """Return the diagonal matrix that scales each entry of the load to a force."""
        return np.diag(self.contact.compute_load_scale())

    def bound_load(self, fraction: float) -> None:
        """Scale both bounds."""
        bound = fraction * self._max_force
        self.load_limits.lower[:], self.load_limits.upper[:] = -bound, bound

    def compute_carried_force(self) -> float:
        """Return the load's greatest entry, as a force."""
        return float(np.abs(self.contact.load * self.contact.compute_load_scale()).max())

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Every row stands for `max_force`."""
        return Limit("max_force", self.contact.name)


@kernel
def write_contact(contact: ContactConstraint) -> None:
    """Write the no-motion rows of an engaged contact, and its Jacobian."""
    if not contact._is_engaged:
        return
    matrix, target = contact._rigid.matrix, contact._rigid.target
    if len(contact._soft.matrix):
        matrix, target = contact._soft.matrix, contact._soft.target
    jacobian, axes, velocity = contact.jacobian, contact._axes, contact._velocity
    for row in range(len(jacobian)):
        copy(contact._own_jacobian[row], matrix[row])
        add_scaled(matrix[row, : len(velocity)], contact._other_jacobian[row], -1.0)
        drift = contact._own_drift[row] - contact._other_drift[row]
        braking = -contact._damping * multiply_row(matrix, row, velocity)
        target[row] = braking - drift if contact._has_load else 0.0
    for row in range(len(jacobian)):
        axis = row % 3
        x, y, z = row - axis, row - axis + 1, row - axis + 2  # The linear rows, or the angular.
        for column in range(len(velocity)):
            jacobian[row, column] = (
                axes[0, axis] * matrix[x, column]
                + axes[1, axis] * matrix[y, column]
                + axes[2, axis] * matrix[z, column]
            )
