"""A bilateral contact (a grasp), with the world or between two links."""

from typing import Literal

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, setting
from wbc_controller.model.contacts.base import Contact, ContactSettings
from wbc_controller.model.kinematics import Frame, Kinematics
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.settings import Placement

_LEVER = 0.1
"""Lever arm that converts a moment to an equivalent force, m."""


class BilateralSettings(ContactSettings):
    """A grasp that pushes and pulls. It joins the points that coincide in the start pose.

    A simulator keeps it closed for the whole episode, even while the controller has it inactive.
    """

    other: str | None = setting("Link or joint that it is joined to. Default: the world.", None)
    holds: Literal["pose", "position"] = setting(
        "`pose` is a weld, and `position` a ball joint.", "pose"
    )

    @property
    def load_size(self) -> int:
        """A ball joint carries no moment."""
        return 6 if self.holds == "pose" else 3


class BilateralContact(Contact):
    """A grasp, whose axes rotate with its frame. The other link receives the opposite wrench.

    Attributes:
        other: The coincident frame on the other link, or None for a grasp on the world.
    """

    settings: BilateralSettings

    def bind(self, model: RobotModel) -> None:
        """Also find the point that coincides with it on the other link."""
        super().bind(model)
        settings = self.settings
        self.other = None if settings.other is None else self._track_other(settings.other)
        if self.frame.joint == (self.other.joint if self.other else 0):
            cause = f"{settings.frame} cannot move against {settings.other or 'the world'} anyway"
            raise InputError(cause, key="frame")

    def compute_load_scale(self) -> Array:
        """Convert moments to forces with a lever arm the size of a hand."""
        return np.repeat([1.0, 1 / _LEVER], 3)[: self.size]

    def compute_corners(self) -> Array:
        """Return the contact's origin, or no point if it joins two links."""
        return np.empty((0, 3)) if self.other else np.array([self.frame.position.value])

    def compute_motion(self) -> Kinematics:
        """Return the frame's motion relative to the other link."""
        own = self.frame.pose
        if self.other is None:
            return own
        other = self.other.pose
        return Kinematics(own.value, own.jacobian - other.jacobian, own.drift - other.drift)

    def _track_other(self, name: str) -> Frame:
        try:
            link = self.model.track(name)
        except InputError as error:
            raise InputError(error.cause, key="other") from error
        offset = pin.XYZQUATToSE3(link.pose.value).actInv(pin.XYZQUATToSE3(self.frame.pose.value))
        rpy = pin.rpy.matrixToRpy(offset.rotation).tolist()
        return self.model.track(name, Placement(position=offset.translation.tolist(), rpy=rpy))
