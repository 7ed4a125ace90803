"""A point contact with friction, which transmits a 3D force."""

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, setting
from wbc_controller.core.settings import Direction
from wbc_controller.model.contacts.unilateral import UnilateralContact, UnilateralSettings
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.shapes import Shape


class PointSettings(UnilateralSettings):
    """A point, free to pivot. It carries a force inside the friction cone."""

    normal: Direction = setting("Normal of the surface touched, in the world.", [0.0, 0.0, 1.0])
    radius: float = setting("Radius of its sphere in simulation.", 0.01, unit="m", gt=0)

    @property
    def load_size(self) -> int:
        """A force."""
        return 3


class PointContact(UnilateralContact):
    """A point contact, such as a quadruped's foot: `PointContact("FL_foot", friction=0.7)`.

    Main keys: `position` (m, in the frame), `friction`, `normal` and `max_force` (N).
    """

    settings: PointSettings

    def bind(self, model: RobotModel) -> None:
        """Also align the contact's z axis with the surface normal."""
        super().bind(model)
        up, normal = np.array([0.0, 0.0, 1.0]), np.array(self.settings.normal)
        self.axes = np.ascontiguousarray(pin.Quaternion.FromTwoVectors(up, normal).matrix())

    def compute_corners(self) -> Array:
        """Return the point itself."""
        return np.array([self.frame.position.value])

    def make_shape(self) -> Shape:
        """Return a sphere around the point."""
        return Shape(shape="sphere", size=[self.settings.radius])
