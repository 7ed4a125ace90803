"""What all contacts share: they stay still, push within a friction cone, and ramp."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.constraints.base import Constraint
from wbc_controller.model import RobotModel
from wbc_controller.model.settings import Placement
from wbc_controller.qp import CostRows, EqualityRows, InequalityRows
from wbc_controller.ramp import BoundRamp, WeightRamp
from wbc_controller.settings import MAX_WEIGHT, Configurable, TypedSettings, setting
from wbc_controller.shapes import Shape

NORMAL = 2
"""Index of the normal force among a contact's variables."""

_DEFAULT_FORCE_IN_WEIGHTS = 3.0


class ContactSettings(Placement, TypedSettings):
    """A place where the robot rests on the world. Position and `rpy` are offsets in `frame`."""

    frame: str = setting("Link or joint that carries the contact.")
    active: bool = setting("Whether the controller uses it from the start.", True)
    friction: float = setting(
        "Friction coefficient that the controller relies on.", 0.7, gt=0, live=True
    )
    min_force: float = setting("Least normal force.", 0.0, unit="N", ge=0, live=True)
    max_force: float | None = setting(
        "Greatest normal force. Default: three times the robot's weight.",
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


class Contact(Configurable, Constraint):
    """A unilateral contact. Its variables are the load on the robot, in the contact's axes.

    The variables exist whether or not it is active, so that the QP never changes size.

    Attributes:
        size: Number of variables: 3 for a force, 6 for a force and a moment.
        frame: Its origin on the robot.
        columns: Where its variables are in the QP's.
        axes: The contact's axes as columns, in the world, shape (3, 3). z is the normal.
        jacobian: Maps the robot's velocity to the contact's, in those axes, shape (size, nv).
        load: The load that the last solution gave it, N and N m, shape (size,).
        engaged: Whether it is active, or still ramping out.
    """

    Settings = ContactSettings
    size: ClassVar[int]
    axes: Array

    def __init__(
        self, settings: ContactSettings, name: str, model: RobotModel, columns: slice, width: int
    ) -> None:
        """Allocate rows in a QP of `width` variables, of which `columns` are this contact's."""
        self.settings = settings
        self.name = name
        self.model = model
        self.columns = columns
        self.frame = model.track(settings.frame, settings)
        self.jacobian = np.zeros((self.size, model.tree.nv))

        key = f"contacts.{name}"
        self._load_limits = InequalityRows.zeros(key, len(self.compute_cone()) + 1, width)
        self._load_limits.lower[:-1] = -np.inf
        self._load_limits.matrix[-1, columns.start + NORMAL] = 1.0
        self._rigid = EqualityRows.zeros(key, self.size, width)
        self._soft = CostRows.zeros(key, self.size if settings.weight else 0, width)
        self._no_load = np.eye(width)[columns]
        self.blocks = [self._load_limits, self._rigid, self._soft]
        self.retune(settings)
        self.reset()

    @abstractmethod
    def compute_cone(self) -> Array:
        """Return C such that the loads it can carry are `C @ load <= 0`, shape (rows, size)."""

    @abstractmethod
    def compute_corners(self) -> Array:
        """Return the points that touch, in the world, m, shape (count, 3)."""

    @abstractmethod
    def make_shape(self) -> Shape:
        """Return the solid that touches in a simulator, placed relative to `frame`."""

    def retune(self, settings: ContactSettings) -> None:
        """Take up changed live settings."""
        self.settings = settings
        self._max_force = settings.max_force or _DEFAULT_FORCE_IN_WEIGHTS * 9.81 * self.model.mass
        self._load_limits.matrix[:-1, self.columns] = self.compute_cone()

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self.load = np.zeros(self.size)
        self.engaged = self.settings.active
        self._force_share = BoundRamp()
        self._weight = WeightRamp()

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
        """Move towards being on or off. Call it each cycle, before `update`."""
        time, settings = self.model.state.time, self.settings
        if not active and self._force_share.target == 1.0:
            # Unload from the force being carried, or most of the ramp would pass with no effect.
            carried = max(self.load[NORMAL] / self._max_force, 0.0)
            self._force_share.value = min(self._force_share.value, carried)
        force_share = self._force_share.follow(float(active), time, settings.ramp)
        weight = self._weight.follow(active * (settings.weight or 1.0), time, settings.ramp)
        self.engaged = active or weight > 0
        self._load_limits.upper[-1] = force_share * self._max_force
        self._load_limits.lower[-1] = force_share * min(settings.min_force, self._max_force)

    def update(self) -> None:
        """Ask an engaged contact to stay still, and any other to carry nothing."""
        rigid, soft, settings = self._rigid, self._soft, self.settings
        if not self.engaged:
            rigid.matrix[:] = self._no_load
            rigid.target[:] = 0.0
            soft.weight[:] = 0.0
            return
        jacobian = self.frame.pose.jacobian[: self.size]
        for part in range(0, self.size, 3):
            np.matmul(self.axes.T, jacobian[part : part + 3], out=self.jacobian[part : part + 3])

        rigid.matrix[:, self.columns] = 0.0
        still = rigid if settings.weight is None else soft
        velocity = jacobian @ self.model.state.velocity
        still.matrix[:, : jacobian.shape[1]] = jacobian
        still.target[:] = -settings.damping * velocity - self.frame.pose.drift[: self.size]
        if settings.weight is not None:
            soft.weight[:] = self._weight.value
