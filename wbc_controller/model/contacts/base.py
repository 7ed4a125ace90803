"""What all contacts share: they stay still, carry a load, and ramp in and out."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from wbc_controller.constraints.base import Constraint
from wbc_controller.core.arrays import Array
from wbc_controller.core.kernels import kernel, multiply_row
from wbc_controller.core.ramps import BoundRamp, WeightRamp
from wbc_controller.core.settings import MAX_WEIGHT, Configurable, TypedSettings, setting
from wbc_controller.model import Kinematics, RobotModel
from wbc_controller.model.settings import Placement
from wbc_controller.qp import CostRows, InequalityRows, SoftEqualityRows

NORMAL = 2
"""Index of the normal force among a contact's variables."""

_DEFAULT_FORCE_IN_WEIGHTS = 3.0


class ContactSettings(Placement, TypedSettings):
    """A place where the robot rests or holds on. Position and `rpy` are offsets in `frame`."""

    frame: str = setting("Link or joint that carries the contact.")
    active: bool = setting("Whether the controller uses it from the start.", True)
    max_force: float | None = setting(
        "Greatest normal force or, if bilateral, along each axis. Default: three times the "
        "robot's weight.",
        None,
        unit="N",
        gt=0,
        live=True,
    )
    weight: float | None = setting(
        "Makes staying still a task of this weight, so the contact may yield. Default: rigid.",
        None,
        gt=0,
        le=MAX_WEIGHT,
        live=True,
    )
    damping: float = setting(
        "Rate at which its velocity is brought to 0.", 20.0, unit="1/s", ge=0, le=1e4, live=True
    )
    ramp: float = setting(
        "Time over which it takes or gives up load.", 0.1, unit="s", ge=0, live=True
    )
    max_slip: float | None = setting(
        "Slip beyond which an episode counts a violation.", None, unit="m", gt=0
    )

    @property
    @abstractmethod
    def load_size(self) -> int:
        """Number of its variables: 3 for a force, 6 for a force and a moment."""


class Slot(NamedTuple):
    """A contact's place: its `columns` in a QP of `width` variables, and its Jacobian's array."""

    columns: slice
    width: int
    jacobian: Array


class Contact(Configurable, Constraint):
    """Its variables are the load on the robot, in the contact's axes.

    The variables exist whether or not it is active, so that the QP never changes size. On a robot
    that takes velocities it has none, and only stays still.

    Attributes:
        size: Number of variables.
        frame: Its origin on the robot.
        columns: Where its variables are in the QP's.
        axes: The contact's axes as columns, in the world, shape (3, 3). z is the normal.
        jacobian: Maps the robot's velocity to the contact's, in those axes, shape (size, nv).
            Zero while it is not engaged.
        load_limits: The inequalities on its variables.
        load: The load that the last solution gave it, N and N m, shape (size,).
        engaged: Whether it is active, or still ramping out.
    """

    Settings = ContactSettings
    axes: Array

    def __init__(self, settings: ContactSettings, name: str, model: RobotModel, slot: Slot) -> None:
        """Allocate its rows."""
        self.columns, width, self.jacobian = slot
        self.settings = settings
        self.name = name
        self.model = model
        self.size = settings.load_size
        self.frame = model.track(settings.frame, settings)

        key = f"contacts.{name}"
        self.load_limits = InequalityRows.zeros(key, len(self.compute_limit_matrix()), width)
        self._rigid = SoftEqualityRows.zeros(key, self.size, width)
        self._soft = CostRows.zeros(key, self.size if settings.weight else 0, width)
        self._no_load = np.eye(self.size, width, self.columns.start)
        self._has_load = not model.takes_velocities
        self.blocks = [self.load_limits] * self._has_load + [self._rigid, self._soft]
        self.retune(settings)
        self.reset()

    @abstractmethod
    def compute_limit_matrix(self) -> Array:
        """Return the matrix of `load_limits` on its own variables, shape (rows, size)."""

    @abstractmethod
    def bound_load(self, share: float, max_force: float) -> None:
        """Write the bounds of `load_limits` for a ramp that stands at `share` of `max_force`, N."""

    @abstractmethod
    def compute_carried_force(self) -> float:
        """Return the part of `load` that `max_force` bounds, N."""

    @abstractmethod
    def compute_corners(self) -> Array:
        """Return the points at which it touches the world, there, m, shape (count, 3)."""

    def compute_motion(self) -> Kinematics:
        """Return what has to stay still, in world axes: linear rows, then angular ones."""
        return self.frame.pose

    def retune(self, settings: ContactSettings) -> None:
        """Take up changed live settings."""
        self.settings = settings
        self._max_force = settings.max_force or _DEFAULT_FORCE_IN_WEIGHTS * 9.81 * self.model.mass
        if self._has_load:
            self.load_limits.matrix[:, self.columns] = self.compute_limit_matrix()
        self._settled: bool | None = None  # Whether it is active, once its ramps have ended.

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self.load = np.zeros(self.size)
        self.engaged = self.settings.active
        self._force_share = BoundRamp()
        self._weight = WeightRamp()
        self._settled = None

    def compute_load_scale(self) -> Array:
        """Return the force (N) that one unit of each variable is worth, shape (size,)."""
        return np.ones(self.size)

    def compute_measured_load(self) -> Array | None:
        """Return the sensed load in the contact's axes, shape (size,), if there is a sensor."""
        wrench = self.model.state.wrenches.get(self.name)
        if wrench is None:
            return None
        force, moment = self.axes.T @ wrench[:3], self.axes.T @ wrench[3:]
        return np.concatenate([force, moment])[: self.size]

    def engage(self, active: bool) -> None:
        """Move towards being on, or carrying nothing. Call it each cycle, before `update`."""
        if active == self._settled:
            return
        time, settings = self.model.state.time, self.settings
        if not active and self._force_share.target == 1.0:
            # Unload from the force being carried, or most of the ramp would pass with no effect.
            carried = self.compute_carried_force() / self._max_force
            self._force_share.value = min(self._force_share.value, carried)
        force_share = self._force_share.follow(float(active), time, settings.ramp)
        weight = self._weight.follow(active * (settings.weight or 1.0), time, settings.ramp)
        self.engaged = active or weight > 0
        self.bound_load(force_share, self._max_force)
        self._soft.weight[:] = weight
        self._rigid.matrix[:] = 0.0 if self.engaged else self._no_load
        self._rigid.target[:] = self.jacobian[:] = 0.0
        is_settled = force_share == self._force_share.target and weight == self._weight.target
        self._settled = active if is_settled else None

    def update(self) -> None:
        """Ask an engaged contact to stay still."""
        if not self.engaged:
            return
        motion, settings = self.compute_motion(), self.settings
        still = self._rigid if settings.weight is None else self._soft
        _write_stillness(
            motion.jacobian,
            motion.drift,
            self.axes,
            self.model.velocity,
            settings.damping,
            self.jacobian,
            still.matrix,
            still.target,
        )
        if not self._has_load:
            still.target[:] = 0.0


@kernel
def _write_stillness(
    world_jacobian: Array,
    drift: Array,
    axes: Array,
    velocity: Array,
    damping: float,
    jacobian: Array,
    matrix: Array,
    target: Array,
) -> None:
    for row in range(len(jacobian)):
        target[row] = -damping * multiply_row(world_jacobian, row, velocity) - drift[row]
        axis = row % 3
        x, y, z = row - axis, row - axis + 1, row - axis + 2  # The linear rows, or the angular.
        for column in range(len(velocity)):
            matrix[row, column] = world_jacobian[row, column]
            jacobian[row, column] = (
                axes[0, axis] * world_jacobian[x, column]
                + axes[1, axis] * world_jacobian[y, column]
                + axes[2, axis] * world_jacobian[z, column]
            )
