"""A point that presses on a surface and slides along it, for hybrid force and motion control."""

from typing import Self

import numpy as np
from pydantic import model_validator

from wbc_controller.core import Array, InputError, setting
from wbc_controller.model.contacts.point import PointContact, PointSettings


class SlidingSettings(PointSettings):
    """A point that presses along `normal`, while the tasks on its link move it in the plane.

    A `wrench` task sets its force, with feedback. Without one, it presses with `min_force`.
    """

    friction: float = setting(
        "Friction coefficient, whose force is fed forward.", 0.0, ge=0, le=2, live=True
    )
    approach_speed: float = setting(
        "Speed along the normal beyond which it is braked, as it closes a gap to the surface.",
        0.02,
        unit="m/s",
        gt=0,
        live=True,
    )

    @model_validator(mode="after")
    def _refuse_keys_of_sticking(self) -> Self:
        for key in ("weight", "max_slip"):
            if getattr(self, key) is not None:
                raise InputError("a sliding contact takes none", key=key)
        return self


class SlidingContact(PointContact):
    """A point that presses and slides: `SlidingContact("tool", min_force=10, friction=0.3)`.

    While it is active, tasks on its link ignore their error along the normal, so the surface need
    not be where it was planned.

    Main keys: `normal`, `friction`, `radius` (m) and `approach_speed` (m/s).

    Attributes:
        is_pressing: Whether the reference generator has it in use.
    """

    settings: SlidingSettings
    is_pressing = False

    def compute_corners(self) -> Array:
        """Return no point, as it neither supports the robot nor tells where that is."""
        return np.empty((0, 3))
