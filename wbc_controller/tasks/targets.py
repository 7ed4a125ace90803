"""A task's target, from the forms in which a Python user gives it."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, quote, unknown_name
from wbc_controller.core.settings import MAX_MAGNITUDE
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import POSE, Space


class Target(NamedTuple):
    """The arguments of `Task.set_target`."""

    value: Any
    position: Any
    orientation: Any
    velocity: Any
    acceleration: Any

    def copy(self) -> "Target":
        """Return one that the caller's later changes to its arrays do not reach."""
        return Target(
            *(p.coeffs().copy() if isinstance(p, pin.Quaternion) else copy.copy(p) for p in self)
        )

    def lay_over(self, earlier: Reference | None, space: Space) -> Reference:
        """Return it as a reference. Coordinates that were never given are NaN."""
        value = np.full(space.size + space.has_rotation, np.nan)
        if earlier is not None:
            value[:] = earlier.value
        linear = space.coordinates[: space.size - 3 * space.has_rotation]
        position, orientation = self._split(space, len(linear))
        if isinstance(position, Mapping):
            for name, number in position.items():
                if name not in linear:
                    raise unknown_name("coordinate", name, linear, key="position")
                value[linear.index(name)] = _read_numbers([number], ["a number"], name)[0]
        elif position is not None:
            value[: len(linear)] = _read_numbers(position, linear, "position")
        if orientation is not None:
            if not space.has_rotation:
                raise InputError("this task steers no rotation", key="orientation")
            value[-4:] = _read_quaternion(orientation)
        velocity = _read_rate(self.velocity, space, "velocity")
        return Reference(value, velocity, _read_rate(self.acceleration, space, "acceleration"))

    def _split(self, space: Space, linear_count: int) -> tuple[Any, Any]:
        """Return the linear and the angular part, each None if it is not given."""
        whole = self.position if isinstance(self.position, pin.SE3) else self.value
        position, orientation = whole, None
        if isinstance(whole, pin.SE3):
            position = whole.translation if linear_count else None
            orientation = whole.rotation if space.has_rotation else None
        elif not linear_count:
            position, orientation = None, whole
        elif (
            space.has_rotation
            and isinstance(whole, Sequence | np.ndarray)
            and len(whole) > linear_count
        ):
            position, orientation = whole[:linear_count], whole[linear_count:]
        return (
            position if self.position is None or self.position is whole else self.position,
            orientation if self.orientation is None else self.orientation,
        )


def _read_numbers(given: Any, names: Sequence[str], key: str) -> Array:
    with suppress(TypeError, ValueError):
        numbers = np.array(given, dtype=float, ndmin=1)
        if numbers.shape == (len(names),) and (np.abs(numbers) <= MAX_MAGNITUDE).all():
            return numbers
    cause = f"needs {len(names)} finite numbers ({', '.join(names)}); got {quote(given)}"
    raise InputError(cause, key=key)


def _read_rate(given: Any, space: Space, key: str) -> Array:
    """For a pose, three numbers are the linear part."""
    if given is None:
        return np.zeros(space.size)
    if space == POSE and isinstance(given, Sequence | np.ndarray) and len(given) == 3:
        given = [*given, 0.0, 0.0, 0.0]
    return _read_numbers(given, space.coordinates, key)


def _read_quaternion(given: Any) -> Array:
    with suppress(TypeError, ValueError):
        numbers = np.array(given, float)
        if numbers.shape == (3,):
            numbers = pin.rpy.rpyToMatrix(numbers)
        if numbers.shape == (3, 3) and _is_rotation(numbers):
            numbers = np.array(pin.Quaternion(np.ascontiguousarray(numbers)).coeffs())
        if numbers.shape == (4,) and abs((norm := float(np.linalg.norm(numbers))) - 1) < 1e-2:
            return np.array(numbers / norm)
    forms = "[roll, pitch, yaw], a unit quaternion (x, y, z, w) or a rotation matrix"
    raise InputError(f"needs {forms}; got {quote(given)}", key="orientation")


def _is_rotation(matrix: Array) -> bool:
    return np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-2) and bool(np.linalg.det(matrix) > 0)
