"""A grasp, which can pull as well as push: on the world, or between two links."""

from typing import Literal

import numpy as np
import pinocchio as pin

from wbc_controller.constraints.base import Limit
from wbc_controller.core.arrays import Array
from wbc_controller.core.errors import InputError
from wbc_controller.core.settings import setting
from wbc_controller.model import Frame, Kinematics, RobotModel
from wbc_controller.model.contacts.base import Contact, ContactSettings, Slot
from wbc_controller.model.settings import Placement

_LEVER = 0.1
"""A moment counts as the force that would give it at this distance, m."""


class BilateralSettings(ContactSettings):
    """A grasp that pushes and pulls. It joins the points that coincide in the start pose.

    A simulator holds it all through an episode, whether or not the controller uses it.
    """

    other: str | None = setting("Link or joint that it is joined to. Default: the world.", None)
    holds: Literal["pose", "position"] = setting(
        "Whether it is rigid, or free to turn like a ball joint.", "pose"
    )

    @property
    def load_size(self) -> int:
        """A ball joint carries no moment."""
        return 6 if self.holds == "pose" else 3


class BilateralContact(Contact):
    """Its axes turn with its frame. The other link bears the opposite load.

    Attributes:
        other: The same place on the other link, or None if that is the world.
    """

    Settings = BilateralSettings
    settings: BilateralSettings

    def __init__(
        self, settings: BilateralSettings, name: str, model: RobotModel, slot: Slot
    ) -> None:
        super().__init__(settings, name, model, slot)
        self.axes = self.frame.rotation
        self.other = None if settings.other is None else self._track_other(settings.other)
        if self.frame.joint == (self.other.joint if self.other else 0):
            cause = f"{settings.frame} cannot move against {settings.other or 'the world'} anyway"
            raise InputError(cause, key="frame")

    def compute_limit_matrix(self) -> Array:
        """Each part of the load is bounded by itself."""
        return np.diag(self.compute_load_scale())

    def bound_load(self, share: float, max_force: float) -> None:
        """The ramp scales both bounds."""
        self.load_limits.lower[:], self.load_limits.upper[:] = -share * max_force, share * max_force

    def compute_carried_force(self) -> float:
        """Return the load's greatest part."""
        return float(np.abs(self.load * self.compute_load_scale()).max())

    def compute_load_scale(self) -> Array:
        """Count a moment as a force at the size of a hand."""
        return np.repeat([1.0, 1 / _LEVER], 3)[: self.size]

    def compute_corners(self) -> Array:
        """Return its origin, unless it joins two links."""
        return np.empty((0, 3)) if self.other else np.array([self.frame.position.value])

    def compute_motion(self) -> Kinematics:
        """Return the frame's motion against the other link."""
        own = self.frame.pose
        if self.other is None:
            return own
        other = self.other.pose
        return Kinematics(own.value, own.jacobian - other.jacobian, own.drift - other.drift)

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """It has only one."""
        return Limit("max_force", self.name)

    def _track_other(self, name: str) -> Frame:
        try:
            link = self.model.track(name)
        except InputError as error:
            raise InputError(error.cause, key="other") from error
        offset = pin.XYZQUATToSE3(link.pose.value).actInv(pin.XYZQUATToSE3(self.frame.pose.value))
        rpy = pin.rpy.matrixToRpy(offset.rotation).tolist()
        return self.model.track(name, Placement(position=offset.translation.tolist(), rpy=rpy))
