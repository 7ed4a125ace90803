"""Simple solids, for the scene and for the parts of the robot that touch it."""

from typing import Literal, Self

from pydantic import PositiveFloat, model_validator

from wbc_controller.errors import InputError
from wbc_controller.model.settings import Placement
from wbc_controller.settings import setting

_SIZES = {"box": ["x", "y", "z"], "sphere": ["radius"], "cylinder": ["radius", "length"]}


class Shape(Placement):
    """A solid, placed by its centre."""

    shape: Literal["box", "sphere", "cylinder"] = setting("Its form. A cylinder runs along z.")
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
