"""Contacts between the robot and the world, or between two of its links."""

from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from wbc_controller.core import Catalog
from wbc_controller.model.contacts.base import NORMAL, Contact, ContactSettings
from wbc_controller.model.contacts.bilateral import BilateralContact
from wbc_controller.model.contacts.point import PointContact
from wbc_controller.model.contacts.sliding import SlidingContact
from wbc_controller.model.contacts.surface import SurfaceContact
from wbc_controller.model.contacts.unilateral import UnilateralContact

CONTACTS: Catalog[Contact] = Catalog(
    "contact type",
    Contact,
    {
        "point": PointContact,
        "surface": SurfaceContact,
        "sliding": SlidingContact,
        "bilateral": BilateralContact,
    },
)
AnyContact = Annotated[SerializeAsAny[ContactSettings], BeforeValidator(CONTACTS.parse)]
