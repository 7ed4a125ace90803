"""Validate, repair and read a URDF's joints, including the soft limits of `<safety_controller>`."""

import math
from collections.abc import Collection
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from wbc_controller.core import InputError, unknown_name
from wbc_controller.model.description import Joint
from wbc_controller.model.findings import Findings
from wbc_controller.model.urdf.attributes import (
    read_limit,
    read_numbers,
    read_origin,
    read_placement,
    write_numbers,
)
from wbc_controller.model.urdf.structure import get_end

PLACEHOLDER_EFFORT, PLACEHOLDER_VELOCITY = 1e4, 1e3
"""A limit this high, in N m or rad/s, is taken as a placeholder for an unknown one."""

NO_EFFORT = "no real effort limit; set one in robot.joints"
NO_VELOCITY = "no real velocity limit; set one in robot.joints"
NO_RANGE = "no position limits, so it moves without end; set them in robot.joints"
NO_ROOM = "its lower and upper limits are equal, so it is locked there"

ENDLESS = 1e30
"""Stands for infinity, which a URDF cannot express."""

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")
_UNKNOWN_RANGES = [(0, 0), (0, -1), (1, -1)]
"""The ranges that CAD exporters write for an unknown range, and Bullet's models for none."""


def repair_joints(robot: Element, findings: Findings) -> None:
    """Give each joint a valid origin and, if it moves, a valid axis, limits and dynamics."""
    for joint in robot.findall("joint"):
        with findings.about(joint):
            position, rpy = read_origin(joint)
            write_numbers(joint, "origin", xyz=position, rpy=rpy)
        with findings.about(joint):
            if joint.get("type") not in _JOINT_TYPES:
                raise unknown_name("joint type", joint.get("type"), _JOINT_TYPES)
        if joint.get("type") in _JOINT_TYPES and joint.get("type") != "fixed":
            for repair in (_repair_axis, _repair_limits, _repair_dynamics):
                with findings.about(joint):
                    repair(joint, findings)


def read_joint(joint: Element) -> Joint:
    """Return a joint that has been repaired."""
    kind = joint.attrib["type"].replace("continuous", "revolute")
    fixed = Joint(kind, get_end(joint, "parent"), get_end(joint, "child"), read_placement(joint))
    if kind == "fixed":
        return fixed
    x, y, z = read_numbers(joint, "axis", "xyz", "1 0 0")
    axis = np.array([x, y, z]) / math.sqrt(x * x + y * y + z * z)
    limits: Any = {k: read_limit(joint, k) or 0.0 for k in ("lower", "upper", "velocity", "effort")}
    (damping,) = read_numbers(joint, "dynamics", "damping", "0")
    return fixed._replace(axis=axis, damping=damping, **limits)


def read_range(joint: Element, tag: str = "limit", key: str = "{}") -> tuple[float, float]:
    """Return a tag's lower and upper limit. As in urdfdom, a missing limit is 0."""
    lower, upper = (read_limit(joint, key.format(side), tag) or 0.0 for side in ("lower", "upper"))
    return lower, upper


def _repair_axis(joint: Element, findings: Findings) -> None:
    axis = np.array(read_numbers(joint, "axis", "xyz", "1 0 0"))
    length = np.linalg.norm(axis)
    if length < 1e-6:
        raise InputError("its <axis> is zero")
    if abs(length - 1) > 0.01:
        findings.warn(joint.get("name", ""), "its axis was scaled to a length of 1")
        axis /= length
    write_numbers(joint, "axis", xyz=axis)


def _repair_limits(joint: Element, findings: Findings) -> None:
    name = joint.get("name", "")
    lower, upper = -ENDLESS, ENDLESS
    if joint.get("type") != "continuous":
        given = read_range(joint)
        if given in _UNKNOWN_RANGES:
            findings.warn(name, NO_RANGE)
        elif given[0] > given[1] or (given[0] == given[1] and math.isinf(given[0])):
            raise InputError("its lower limit, {:g}, is above its upper, {:g}".format(*given))
        else:
            lower, upper = max(given[0], lower), min(given[1], upper)
    if lower == upper:
        findings.warn(name, NO_ROOM)
    # Exporters write 0 for a limit that they do not know, and Gazebo reads -1 as none.
    effort, velocity = (read_limit(joint, key) or ENDLESS for key in ("effort", "velocity"))
    effort, velocity = (limit if 0 < limit < ENDLESS else ENDLESS for limit in (effort, velocity))
    if effort >= PLACEHOLDER_EFFORT:
        findings.warn(name, NO_EFFORT)
    if velocity >= PLACEHOLDER_VELOCITY:
        findings.warn(name, NO_VELOCITY)
    write_numbers(joint, "limit", lower=lower, upper=upper, effort=effort, velocity=velocity)


def _repair_dynamics(joint: Element, findings: Findings) -> None:
    (damping,) = read_numbers(joint, "dynamics", "damping", "0")
    if damping < 0:
        findings.warn(joint.get("name", ""), "its negative damping is taken as 0")
    write_numbers(joint, "dynamics", damping=max(damping, 0.0))


def read_soft_limits(
    robot: Element, mimics: Collection[str], findings: Findings
) -> dict[str, tuple[float, float]]:
    """Return the soft range (rad or m) of each joint that it narrows, as ros2_control reads it.

    The joints must have been repaired. Mimic joints are skipped, as they are not commanded.
    """
    limits = {}
    for joint in robot.findall("joint[safety_controller]"):
        name = joint.attrib["name"]
        if joint.get("type") == "fixed" or name in mimics:
            continue
        try:
            if soft_range := _read_soft_range(joint):
                limits[name] = soft_range
        except InputError as error:
            findings.warn(name, f"its soft limits are ignored, as {error.cause}")
        if name in limits and joint.get("type") == "continuous":
            findings.warn(name, "a continuous joint, but it is kept within its soft limits")
    return limits


def _read_soft_range(joint: Element) -> tuple[float, float] | None:
    # With both limits missing, the tag holds only gains.
    lower, upper = read_range(joint, "safety_controller", "soft_{}_limit")
    lowest, highest = read_range(joint)
    if lower == upper or lowest == highest:
        return None
    narrowed = max(lower, lowest), min(upper, highest)
    if narrowed[0] >= narrowed[1]:
        raise InputError(f"from {lower:g} to {upper:g} they leave none of its range")
    return None if narrowed == (lowest, highest) else narrowed
