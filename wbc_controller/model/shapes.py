"""Primitive shapes, for the scene's objects and the robot's collision geometry."""

from typing import Literal, Self

import numpy as np
import pinocchio as pin
from pydantic import PositiveFloat, model_validator

from wbc_controller.core import Array, InputError, setting
from wbc_controller.core.settings import Vector3
from wbc_controller.model.settings import Placement

_SIZES = {"box": ["x", "y", "z"], "sphere": ["radius"], "cylinder": ["radius", "length"]}


class Shape(Placement):
    """A primitive shape, placed by its centre."""

    shape: Literal["box", "sphere", "cylinder"] = setting("The primitive. A cylinder runs along z.")
    size: list[PositiveFloat] = setting(
        "Box: full lengths [x, y, z]. Sphere: [radius]. Cylinder: [radius, length].", unit="m"
    )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        expected = _SIZES[self.shape]
        if len(self.size) != len(expected):
            cause = f"a {self.shape} takes [{', '.join(expected)}]; got {self.size}"
            raise InputError(cause, key="size")
        return self

    def compute_inertia(self, mass: float) -> pin.Inertia:
        """Return its spatial inertia in its own frame, for a mass (kg) of uniform density."""
        return getattr(pin.Inertia, f"From{self.shape.title()}")(mass, *self.size)


class SceneObject(Shape):
    """A fixed, driven or free object. `collisions` says whether the controller knows of it."""

    mass: float | None = setting(
        "With one, it is free to be pushed and grasped. Default: it is fixed.",
        None,
        unit="kg",
        ge=1e-3,
        le=1e6,
    )
    friction: float = setting("Friction coefficient against the robot.", 1.0, gt=0)
    appears: float = setting("Time at which it appears.", 0.0, unit="s", ge=0)
    velocity: Vector3 = setting("Its constant velocity from then on.", [0.0, 0.0, 0.0], unit="m/s")
    stops: float | None = setting("Time at which it stops. Default: never.", None, unit="s", ge=0)

    @model_validator(mode="after")
    def _check_freedom(self) -> Self:
        if self.mass is not None and (self.appears or self.moves):
            raise InputError("a free object has neither `appears` nor `velocity`", key="mass")
        return self

    @property
    def moves(self) -> bool:
        """Whether it has a velocity."""
        return any(self.velocity)

    def compute_shift(self, time: float) -> Array:
        """Return its displacement at `time` (s), in world axes, m, shape (3,)."""
        until = time if self.stops is None else min(time, self.stops)
        return np.multiply(self.velocity, max(until - self.appears, 0.0), dtype=float)


class RobotShape(Shape):
    """A solid on the robot that collides with the scene. Position and `rpy` are in `frame`."""

    frame: str = setting("Link or joint that carries it.")
    mass: float = setting("Payload mass, unknown to the controller.", 0.0, unit="kg", ge=0, le=1e6)
