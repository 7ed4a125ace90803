"""Refuse, by name, the faults of a URDF that its parser would hide or not explain."""

import math
import xml.etree.ElementTree as ElementTree
from contextlib import suppress

from wbc_controller.errors import InputError, located, quote, unknown_name

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")


def check_urdf(robot: ElementTree.Element) -> None:
    """Raise at the first fault in a file's root element."""
    if robot.tag != "robot":
        raise InputError(f"the root element is <{robot.tag}>; a URDF has <robot>")
    _check_links(robot)
    _check_joints(robot)


def _check_links(robot: ElementTree.Element) -> None:
    """The URDF parser drops a mass that it cannot read, and carries on."""
    for link in robot.findall("link[inertial]"):
        with located(f"link {link.get('name')!r}"):
            if _read_numbers(link, "inertial/mass", "value", count=1)[0] < 0:
                raise InputError("its mass is negative")
            for entry in ("ixx", "ixy", "ixz", "iyy", "iyz", "izz"):
                _read_numbers(link, "inertial/inertia", entry, count=1)
            for part in ("xyz", "rpy"):
                _read_numbers(link, "inertial/origin", part, count=3, default="0 0 0")


def _read_numbers(
    holder: ElementTree.Element, path: str, attribute: str, *, count: int, default: str = ""
) -> list[float]:
    element = holder.find(path)
    text = default if element is None else element.get(attribute, default)
    with suppress(ValueError):
        numbers = [float(word) for word in text.split()]
        if len(numbers) == count and all(map(math.isfinite, numbers)):
            return numbers
    wanted = "a finite number" if count == 1 else f"{count} finite numbers"
    raise InputError(f"<{path}> needs {wanted} as its {attribute}; got {quote(text)}")


def _check_joints(robot: ElementTree.Element) -> None:
    links = [link.get("name", "") for link in robot.findall("link")]
    for joint in robot.findall("joint"):
        with located(f"joint {joint.get('name')!r}"):
            if joint.get("type") not in _JOINT_TYPES:
                raise unknown_name("joint type", joint.get("type"), _JOINT_TYPES)
            for end in joint.findall("parent") + joint.findall("child"):
                if end.get("link") not in links:
                    raise unknown_name("link", end.get("link"), links)
            if joint.get("type") in ("revolute", "prismatic") and joint.find("limit") is None:
                raise InputError("needs a <limit> with lower, upper, effort and velocity")
            moves = joint.get("type") != "fixed"
            if moves and not any(_read_numbers(joint, "axis", "xyz", count=3, default="1 0 0")):
                raise InputError("its <axis> is zero")
