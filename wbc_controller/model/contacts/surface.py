"""A flat rectangle that carries a force and a moment."""

from itertools import product
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from wbc_controller.core.arrays import Array
from wbc_controller.core.errors import InputError
from wbc_controller.core.settings import setting
from wbc_controller.model import RobotModel
from wbc_controller.model.contacts.base import Slot
from wbc_controller.model.contacts.unilateral import UnilateralContact, UnilateralSettings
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
    """Its axes turn with its frame."""

    Settings = SurfaceSettings
    settings: SurfaceSettings
    facet_kinds = ("friction", "friction", "edge", "edge") * 2 + ("friction",) * 8

    def __init__(self, settings: SurfaceSettings, name: str, model: RobotModel, slot: Slot) -> None:
        self._half_size = np.array(settings.size) / 2
        self._corners = np.pad(_CORNER_SIGNS * self._half_size, ((0, 0), (0, 1)))  # In its axes.
        super().__init__(settings, name, model, slot)
        self.axes = self.frame.rotation

    def compute_cone(self) -> Array:
        """Return the wrench cone of Caron, Pham and Nakamura (2015).

        It holds exactly the wrenches that four corner forces can give, each in a square pyramid.
        """
        half_x, half_y = self._half_size - self.settings.margin
        slope = self.settings.friction / np.sqrt(2)  # Inscribes the pyramid in the cone.
        rows = []
        for sign in (1, -1):
            rows.append([sign, 0, -slope, 0, 0, 0])  # Sliding.
            rows.append([0, sign, -slope, 0, 0, 0])
            rows.append([0, 0, -half_y, sign, 0, 0])  # Tipping: the centre of pressure.
            rows.append([0, 0, -half_x, 0, sign, 0])
        grip = slope * (half_x + half_y)
        for sign_x, sign_y, spin in product((1, -1), repeat=3):  # Spinning about the normal.
            force_terms = [sign_x * half_y, sign_y * half_x, -grip]
            moment_terms = [spin * sign_x * slope, spin * sign_y * slope, spin]
            rows.append(force_terms + moment_terms)
        return np.array(rows, dtype=float)

    def compute_corners(self) -> Array:
        """Return the rectangle's corners, in order around it."""
        corners: Array = self.frame.position.value + self._corners.dot(self.axes.T)
        return corners

    def make_shape(self) -> Shape:
        """Return a thin box whose underside is the rectangle."""
        size = [*self.settings.size, _BOX_THICKNESS]
        return Shape(shape="box", size=size, position=[0.0, 0.0, _BOX_THICKNESS / 2])

    def compute_load_scale(self) -> Array:
        """Count a moment as the force that would give it at the edge."""
        half_x, half_y = self._half_size
        return np.array([1.0, 1.0, 1.0, 1 / half_y, 1 / half_x, 1 / np.hypot(half_x, half_y)])
