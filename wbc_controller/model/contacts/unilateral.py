"""Unilateral contacts, which can only push, within a friction cone."""

from abc import abstractmethod

from wbc_controller.core import setting
from wbc_controller.model.contacts.base import Contact, ContactSettings
from wbc_controller.model.shapes import Shape


class UnilateralSettings(ContactSettings):
    """A contact with Coulomb friction on which the robot rests."""

    friction: float = setting(
        "Friction coefficient that the controller assumes.", 0.7, gt=0, live=True
    )
    min_force: float = setting("Minimum normal force.", 0.0, unit="N", ge=0, live=True)


class UnilateralContact(Contact):
    """A contact that can only push."""

    settings: UnilateralSettings

    @abstractmethod
    def make_shape(self) -> Shape:
        """Return the contact's collision shape for simulation, relative to `frame`."""
