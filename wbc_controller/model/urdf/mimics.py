"""Mimic joints, whose position is an affine function of another joint's."""

import math
from xml.etree.ElementTree import Element

from wbc_controller.core import InputError, quote
from wbc_controller.model.description import Mimic
from wbc_controller.model.findings import Findings
from wbc_controller.model.urdf.attributes import read_numbers, write_numbers
from wbc_controller.model.urdf.joints import read_range


def read_mimics(robot: Element, findings: Findings) -> dict[str, Mimic]:
    """Return how each mimic joint moves, by its name. The joints must have been repaired."""
    moving = {j.get("name", ""): j for j in robot.findall("joint") if j.get("type") != "fixed"}
    mimics = {}
    for name, joint in moving.items():
        if joint.find("mimic") is None:
            continue
        with findings.about(joint):
            mimics[name] = mimic = _follow(name, moving)
            if not mimic.leader:
                findings.warn(name, "a mimic joint that follows no moving joint, so it is locked")
            elif not findings.faults:
                _widen_range(joint, moving[mimic.leader], mimic, findings)
    return mimics


def _follow(name: str, moving: dict[str, Element]) -> Mimic:
    multiplier, offset, passed = 1.0, 0.0, set()
    while name in moving and (tag := moving[name].find("mimic")) is not None:
        if name in passed:
            raise InputError(f"its <mimic> goes round in a circle, through {quote(name)}")
        passed.add(name)
        offset += multiplier * read_numbers(moving[name], "mimic", "offset", "0")[0]
        multiplier *= read_numbers(moving[name], "mimic", "multiplier", "1")[0]
        name = tag.get("joint", "")
    return Mimic(name if name in moving and multiplier else "", multiplier, offset)


def _widen_range(joint: Element, leader: Element, mimic: Mimic, findings: Findings) -> None:
    """Cover the leader's range. Viewers ignore a mimic joint's limits, so they are often wrong."""
    lowest, highest = sorted(mimic.multiplier * end + mimic.offset for end in read_range(leader))
    limit = {key: float(text) for key, text in joint.findall("limit")[0].items()}
    if not math.isfinite(highest - lowest):
        return
    if max(limit["lower"] - lowest, highest - limit["upper"]) > 1e-3:
        findings.warn(joint.attrib["name"], "its range was widened to let it follow its leader")
    limit |= {"lower": min(limit["lower"], lowest), "upper": max(limit["upper"], highest)}
    write_numbers(joint, "limit", **limit)
