"""A rectangular surface contact, which transmits a 6D wrench."""

from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from wbc_controller.core import Array, InputError, setting
from wbc_controller.model.contacts.unilateral import UnilateralContact, UnilateralSettings
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.shapes import Shape

_BOX_THICKNESS = 0.02
_CORNER_SIGNS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])


class SurfaceSettings(UnilateralSettings):
    """A rectangle such as a sole, centred on the contact's origin. Its z points into the robot."""

    size: list[PositiveFloat] = setting(
        "Full lengths along x and y.", unit="m", min_length=2, max_length=2
    )
    margin: list[NonNegativeFloat] = setting(
        "Distance that the centre of pressure keeps from the edges, along x and y.",
        [0.005, 0.005],
        unit="m",
        min_length=2,
        max_length=2,
        live=True,
    )

    @property
    def load_size(self) -> int:
        """A force and a moment."""
        return 6

    @model_validator(mode="after")
    def _check_margin(self) -> Self:
        if any(2 * margin >= size for margin, size in zip(self.margin, self.size, strict=True)):
            cause = f"must be below half of the size, {self.size}; got {self.margin}"
            raise InputError(cause, key="margin")
        return self


class SurfaceContact(UnilateralContact):
    """A rectangular 6D contact, such as a sole: `SurfaceContact("sole", size=[0.2, 0.1])`.

    Main keys: `size` and `position` (m, in the frame), `friction`, `margin` and `max_force` (N).
    """

    settings: SurfaceSettings

    def bind(self, model: RobotModel) -> None:
        """Also compute the corners in the contact's axes."""
        super().bind(model)
        self._half_size = np.array(self.settings.size) / 2
        self._corners = np.pad(_CORNER_SIGNS * self._half_size, ((0, 0), (0, 1)))

    def compute_corners(self) -> Array:
        """Return the rectangle's corners, in order around it."""
        corners: Array = self.frame.position.value + self._corners.dot(self.axes.T)
        return corners

    def make_shape(self) -> Shape:
        """Return a thin box whose underside is the rectangle."""
        size = [*self.settings.size, _BOX_THICKNESS]
        return Shape(shape="box", size=size, position=[0.0, 0.0, _BOX_THICKNESS / 2])

    def compute_load_scale(self) -> Array:
        """Convert each moment to the force that would produce it at the rectangle's edge."""
        half_x, half_y = self._half_size
        return np.array([1.0, 1.0, 1.0, 1 / half_y, 1 / half_x, 1 / np.hypot(half_x, half_y)])
