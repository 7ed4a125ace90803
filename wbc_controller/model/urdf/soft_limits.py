"""The soft position limits of `<safety_controller>`, read as ros2_control reads them."""

from collections.abc import Collection
from xml.etree.ElementTree import Element

from wbc_controller.core import InputError
from wbc_controller.model.findings import Findings
from wbc_controller.model.urdf.attributes import read_limit


def read_soft_limits(
    robot: Element, mimics: Collection[str], findings: Findings
) -> dict[str, tuple[float, float]]:
    """Return the lower and upper limit (rad or m) of each joint whose range they narrow.

    The joints must have been repaired. A mimic joint has none, as nothing commands it.
    """
    limits = {}
    for joint in robot.findall("joint[safety_controller]"):
        name = joint.attrib["name"]
        if joint.get("type") == "fixed" or name in mimics:
            continue
        try:
            if soft_range := _read_range(joint):
                limits[name] = soft_range
        except InputError as error:
            findings.warn(name, f"its soft limits are ignored, as {error.cause}")
        if name in limits and joint.get("type") == "continuous":
            findings.warn(name, "a continuous joint, but it is kept within its soft limits")
    return limits


def _read_range(joint: Element) -> tuple[float, float] | None:
    # As in urdfdom, a limit that is left out is 0. With both left out, the tag holds only gains.
    lower, upper = (
        read_limit(joint, f"soft_{side}_limit", "safety_controller") or 0.0
        for side in ("lower", "upper")
    )
    lowest, highest = (read_limit(joint, side) or 0.0 for side in ("lower", "upper"))
    if lower == upper or lowest == highest:
        return None
    narrowed = max(lower, lowest), min(upper, highest)
    if narrowed[0] >= narrowed[1]:
        raise InputError(f"from {lower:g} to {upper:g} they leave none of its range")
    return None if narrowed == (lowest, highest) else narrowed
