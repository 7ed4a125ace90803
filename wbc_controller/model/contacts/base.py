"""The contact interface: a frame that is held still, and transmits a force or wrench (its load)."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import Any

import numpy as np

from wbc_controller.core import Array, InputError, TypedSettings, quote, setting
from wbc_controller.core.settings import MAX_WEIGHT
from wbc_controller.model.component import Component
from wbc_controller.model.kinematics import Kinematics
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.settings import Placement

NORMAL = 2
"""Index of the normal force in a contact's load."""


class ContactSettings(Placement, TypedSettings):
    """A contact with the environment. `position` and `rpy` are offsets in `frame`."""

    frame: str = setting("Link or joint that carries the contact.")
    active: bool = setting("Whether the contact is active at the start.", True)
    max_force: float | None = setting(
        "Maximum normal force or, if bilateral, force along each axis. Default: three times the "
        "robot's weight.",
        None,
        unit="N",
        gt=0,
        live=True,
    )
    weight: float | None = setting(
        "Makes the contact soft: zero motion becomes a task of this weight. Default: rigid.",
        None,
        gt=0,
        le=MAX_WEIGHT,
        live=True,
    )
    damping: float = setting(
        "Gain that drives its velocity to zero.", 20.0, unit="1/s", ge=0, le=1e4, live=True
    )
    ramp: float = setting("Duration of its loading and unloading.", 0.1, unit="s", ge=0, live=True)
    max_slip: float | None = setting(
        "Slip beyond which an episode counts a violation.", None, unit="m", gt=0
    )

    @property
    @abstractmethod
    def load_size(self) -> int:
        """The dimension of the load: 3 for a force, 6 for a wrench."""


class Contact(Component, ABC):
    """A contact's geometry and state. `ContactConstraint` writes its rows of the QP.

    Attributes:
        load_share: The load share used when a controller gets no references; see `set_load_share`.
        ramped_share: The share that the controller now applies, which ramps to the one asked for.
        size: The dimension of the load: 3 for a force, 6 for a wrench.
        frame: The contact frame on the robot.
        axes: The contact's axes as columns, in the world, shape (3, 3). z is the normal.
        load: The force (N) and moment (N m) on the robot that the controller last planned, in
            those axes, shape (size,).
        engaged: Whether the controller holds it still: it is active, or is still being unloaded.
    """

    settings: ContactSettings
    axes: Array

    def __init__(self, frame: str, *, name: str = "", **keys: Any) -> None:
        """Create a contact on a link or joint. The `keys` are those of a scenario's contact."""
        self.settings, self.name = self.parse_keys({"frame": frame, **keys}), name
        self.size = self.settings.load_size
        self.load_share, self.ramped_share = float(self.settings.active), 1.0
        self.load, self.engaged = np.zeros(self.size), self.settings.active

    def bind(self, model: RobotModel) -> None:
        """Attach the contact to a robot, which must be at its start pose."""
        self.model = model
        self.frame = model.track(self.settings.frame, self.settings)
        self.axes = self.frame.rotation

    def set_load_share(self, share: float) -> None:
        """Load, unload or release the contact, from the next cycle on.

        Args:
            share: 0 releases it, and 1 allows its full `max_force`. In between, it stays in place
                and carries at most that fraction of the robot's weight.
        """
        if not (isinstance(share, Real) and 0 <= share <= 1):
            raise InputError(f"a load share is between 0 and 1; got {quote(share)}", key=self.name)
        self.load_share = float(share)

    @abstractmethod
    def compute_corners(self) -> Array:
        """Return the contact points in the world frame, m, shape (count, 3)."""

    def compute_motion(self) -> Kinematics:
        """Return the motion that the contact constrains, in world axes: linear, then angular."""
        return self.frame.pose

    def compute_jacobian(self) -> Array:
        """Return the contact Jacobian in the contact's axes, shape (size, nv)."""
        linear, angular = np.split(self.compute_motion().jacobian, 2)
        return np.vstack([self.axes.T @ linear, self.axes.T @ angular])[: self.size]

    def compute_load_scale(self) -> Array:
        """Return the factors that convert each entry of the load to a force in N, shape (size,)."""
        return np.ones(self.size)

    def compute_measured_load(self) -> Array | None:
        """Return the sensed load in the contact's axes, shape (size,), if there is a sensor."""
        wrench = self.model.state.wrenches.get(self.name)
        if wrench is None:
            return None
        force, moment = self.axes.T @ wrench[:3], self.axes.T @ wrench[3:]
        return np.concatenate([force, moment])[: self.size]
