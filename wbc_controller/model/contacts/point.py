"""A point that carries a force."""

import numpy as np
import pinocchio as pin

from wbc_controller.core.arrays import Array
from wbc_controller.core.settings import Direction, setting
from wbc_controller.model import RobotModel
from wbc_controller.model.contacts.base import Slot
from wbc_controller.model.contacts.unilateral import UnilateralContact, UnilateralSettings
from wbc_controller.model.shapes import Shape

_FACETS = 6


class PointSettings(UnilateralSettings):
    """A point, free to pivot. It carries a force inside the friction cone."""

    normal: Direction = setting("Normal of the surface touched, in the world.", [0.0, 0.0, 1.0])
    radius: float = setting("Radius of its sphere in simulation.", 0.01, unit="m", gt=0)

    @property
    def load_size(self) -> int:
        """A force."""
        return 3


class PointContact(UnilateralContact):
    """Its axes are fixed in the world, as the surface is."""

    Settings = PointSettings
    settings: PointSettings
    facet_kinds = ("friction",) * _FACETS

    def __init__(self, settings: PointSettings, name: str, model: RobotModel, slot: Slot) -> None:
        super().__init__(settings, name, model, slot)
        up, normal = np.array([0.0, 0.0, 1.0]), np.array(settings.normal)
        self.axes = np.ascontiguousarray(pin.Quaternion.FromTwoVectors(up, normal).matrix())

    def compute_cone(self) -> Array:
        """Return the facets of a pyramid inscribed in the friction cone."""
        angles = 2 * np.pi * np.arange(_FACETS) / _FACETS
        slope = self.settings.friction * np.cos(np.pi / _FACETS)
        return np.column_stack([np.cos(angles), np.sin(angles), np.full(_FACETS, -slope)])

    def compute_corners(self) -> Array:
        """Return the point itself."""
        return np.array([self.frame.position.value])

    def make_shape(self) -> Shape:
        """Return a sphere around the point."""
        return Shape(shape="sphere", size=[self.settings.radius])
