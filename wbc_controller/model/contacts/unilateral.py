"""Contacts that can only push, within a friction cone."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from wbc_controller.constraints.base import Limit
from wbc_controller.core.arrays import Array
from wbc_controller.core.settings import setting
from wbc_controller.model.contacts.base import NORMAL, Contact, ContactSettings
from wbc_controller.model.shapes import Shape

_UNLOADED = 0.1
"""Under this normal force, in N, a contact is at its cone's tip, where all facets meet."""


class UnilateralSettings(ContactSettings):
    """A place where the robot rests on the world."""

    friction: float = setting(
        "Friction coefficient that the controller relies on.", 0.7, gt=0, live=True
    )
    min_force: float = setting("Least normal force.", 0.0, unit="N", ge=0, live=True)


class UnilateralContact(Contact):
    """Its load limits are the facets of a cone, and then the normal force's range.

    Attributes:
        facet_kinds: The kind of `Limit` that each facet is.
    """

    settings: UnilateralSettings
    facet_kinds: ClassVar[Sequence[str]]

    @abstractmethod
    def compute_cone(self) -> Array:
        """Return C such that the loads it can carry are `C @ load <= 0`, shape (rows, size)."""

    @abstractmethod
    def make_shape(self) -> Shape:
        """Return the solid that touches in a simulator, placed relative to `frame`."""

    def compute_limit_matrix(self) -> Array:
        """Return the facets, and a row that picks the normal force."""
        return np.vstack([self.compute_cone(), np.eye(self.size)[NORMAL]])

    def bound_load(self, share: float, max_force: float) -> None:
        """The ramp scales the normal force's range."""
        limits = self.load_limits
        limits.lower[:-1] = -np.inf
        limits.lower[-1] = share * min(self.settings.min_force, max_force)
        limits.upper[-1] = share * max_force

    def compute_carried_force(self) -> float:
        """Return the normal force."""
        return max(float(self.load[NORMAL]), 0.0)

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """A contact that carries nothing is kept from pulling, whichever facet binds."""
        if row == len(self.facet_kinds):
            return Limit("max_force" if is_upper else "min_force", self.name)
        is_lifting = self.load.any() and self.load[NORMAL] < _UNLOADED
        return Limit("min_force" if is_lifting else self.facet_kinds[row], self.name)
