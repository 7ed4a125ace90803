"""Parse the arguments of `Task.set_target` into a reference."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, quote, unknown_name
from wbc_controller.core.settings import MAX_MAGNITUDE
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import POSE, Space


def copy_target(*parts: Any) -> list[Any]:
    """Copy the arguments of `Task.set_target`, so that the caller may go on to modify them."""
    return [p.coeffs().copy() if isinstance(p, pin.Quaternion) else copy.copy(p) for p in parts]


def parse_target(parts: Sequence[Any], earlier: Reference | None, space: Space) -> Reference:
    """Merge those arguments into the `earlier` target. Coordinates never given are NaN."""
    whole, position, orientation, velocity, acceleration = parts
    if isinstance(position, pin.SE3):
        whole, position = position, None
    if getattr(whole, "shape", None) == (4, 4):
        whole = pin.SE3(np.array(whole, float))
    linear = space.coordinates[: space.size - 3 * space.has_rotation]
    linear_part, angular_part = _split(whole, len(linear), has_rotation=space.has_rotation)
    position = linear_part if position is None else position
    orientation = angular_part if orientation is None else orientation

    value = np.full(space.size + space.has_rotation, np.nan if earlier is None else earlier.value)
    if isinstance(position, Mapping):
        for name, number in position.items():
            if name not in linear:
                raise unknown_name("coordinate", name, linear, key="position")
            value[linear.index(name)] = _read_numbers([number], ["a number"], name)[0]
    elif position is not None:
        value[: len(linear)] = _read_numbers(position, linear, "position")
    if orientation is not None:
        if not space.has_rotation:
            raise InputError("this task controls no rotation", key="orientation")
        value[-4:] = _read_quaternion(orientation)
    velocity = read_rate(velocity, space, "velocity")
    return Reference(value, velocity, read_rate(acceleration, space, "acceleration"))


def _split(whole: Any, linear_count: int, *, has_rotation: bool) -> tuple[Any, Any]:
    """Return the linear and the angular part of a value, each None if it has no such part."""
    if isinstance(whole, pin.SE3):
        return whole.translation if linear_count else None, whole.rotation if has_rotation else None
    if not linear_count:
        return None, whole
    if has_rotation and isinstance(whole, Sequence | np.ndarray) and len(whole) > linear_count:
        return whole[:linear_count], whole[linear_count:]
    return whole, None


def _read_numbers(given: Any, names: Sequence[str], key: str) -> Array:
    with suppress(TypeError, ValueError):
        numbers = np.array(given, dtype=float, ndmin=1)
        if numbers.shape == (len(names),) and (np.abs(numbers) <= MAX_MAGNITUDE).all():
            return numbers
    cause = f"needs {len(names)} finite numbers ({', '.join(names)}); got {quote(given)}"
    raise InputError(cause, key=key)


def read_rate(given: Any, space: Space, key: str) -> Array:
    """Parse a velocity or an acceleration. For a pose, three numbers are the linear part."""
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
