"""Contacts that can only push, within a friction cone."""

from abc import abstractmethod

from wbc_controller.core import setting
from wbc_controller.model.contacts.base import Contact, ContactSettings
from wbc_controller.model.shapes import Shape


class UnilateralSettings(ContactSettings):
    """A place where the robot rests on the world."""

    friction: float = setting(
        "Friction coefficient that the controller relies on.", 0.7, gt=0, live=True
    )
    min_force: float = setting("Least normal force.", 0.0, unit="N", ge=0, live=True)


class UnilateralContact(Contact):
    """A contact that can only push."""

    settings: UnilateralSettings

    @abstractmethod
    def make_shape(self) -> Shape:
        """Return the solid that touches in a simulator, placed relative to `frame`."""
