"""Read and write the numeric attributes of URDF elements."""

import math
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from wbc_controller.core import InputError, quote

MAX_MAGNITUDE = 1e9
"""Far above any real length, mass or inertia."""

REQUIRED = "required"
"""A word of `default` that marks a number as required."""


def read_numbers(holder: Element, path: str, attribute: str, default: str) -> list[float]:
    """Read as many numbers as `default` has words."""
    element, count = holder.find(path), len(default.split())
    text = "" if element is None else element.get(attribute, "")
    with suppress(ValueError):
        # A comma followed by a space is a separator, not a decimal comma.
        numbers = [float(word) for word in (text.strip() or default).replace(", ", " ").split()]
        if len(numbers) == count and all(abs(number) < MAX_MAGNITUDE for number in numbers):
            return numbers
    wanted = "a number" if count == 1 else f"{count} numbers"
    raise InputError(
        f"<{path}> needs {wanted} below {MAX_MAGNITUDE:g} as its {attribute}; got {quote(text)}"
    )


def read_limit(joint: Element, attribute: str, tag: str = "limit") -> float | None:
    """Read an attribute of a joint's `tag`: None if missing, and infinite if huge."""
    text = next(iter(joint.findall(tag)), Element(tag)).get(attribute, "").strip()
    if not text:
        return None
    with suppress(ValueError):
        if not math.isnan(number := float(text)):
            return number if abs(number) < MAX_MAGNITUDE else number * math.inf
    raise InputError(f"<{tag}> needs a number as its {attribute}; got {quote(text)}")


def write_numbers(holder: Element, tag: str, **attributes: ArrayLike) -> None:
    """Replace the child `tag` by one with only these attributes, at full precision."""
    for old in holder.findall(tag):
        holder.remove(old)
    texts = {key: " ".join(map(str, np.ravel(value).tolist())) for key, value in attributes.items()}
    holder.append(Element(tag, texts))


def read_placement(holder: Element) -> pin.SE3:
    """Return an element's `<origin>` as a rigid transform."""
    position, rpy = read_origin(holder)
    # Through a quaternion, as urdfdom does, so that Pinocchio's own parser gives the same bits.
    (sr, sp, sy), (cr, cp, cy) = ([f(angle / 2) for angle in rpy] for f in (math.sin, math.cos))
    x, y = sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy
    z, w = cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy
    quaternion = np.array([x, y, z, w]) / math.sqrt(x * x + y * y + z * z + w * w)
    return pin.SE3(pin.Quaternion(quaternion).matrix(), np.array(position))


def read_origin(holder: Element) -> tuple[list[float], list[float]]:
    """Return the position (m) and the roll, pitch and yaw (rad) of an element's `<origin>`."""
    position = read_numbers(holder, "origin", "xyz", "0 0 0")
    if holder.find("origin[@quat_xyzw]") is None:
        return position, read_numbers(holder, "origin", "rpy", "0 0 0")
    quaternion = np.array(read_numbers(holder, "origin", "quat_xyzw", "0 0 0 1"))
    if not np.linalg.norm(quaternion) > 1e-6:
        raise InputError("the quaternion of its <origin> is zero")
    return position, pin.rpy.matrixToRpy(pin.Quaternion(quaternion).normalized().matrix()).tolist()
