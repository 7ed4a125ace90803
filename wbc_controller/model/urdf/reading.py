"""Read a robot's file, and put it through every check and repair."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

from wbc_controller.core.errors import InputError, located, unknown_name
from wbc_controller.core.files import read_text
from wbc_controller.model.findings import Findings
from wbc_controller.model.urdf.inertias import repair_inertias
from wbc_controller.model.urdf.joints import repair_joints
from wbc_controller.model.urdf.macros import XACRO_ARGUMENTS, expand_xacro
from wbc_controller.model.urdf.mimics import Mimic, read_mimics
from wbc_controller.model.urdf.soft_limits import read_soft_limits
from wbc_controller.model.urdf.structure import repair_structure
from wbc_controller.model.urdf.xml_files import MAX_XML_BYTES, clean_xml, parse_xml


@dataclass(frozen=True, eq=False)
class Description:
    """A robot's file, as understood. It is shared, so change none of it.

    Attributes:
        path: The file.
        digest: SHA-256 of its text, with any macros expanded and without comments.
        robot: Its `<robot>` element, repaired.
        mimics: How each mimic joint moves, by its name.
        soft_limits: The range that `<safety_controller>` leaves a joint, rad or m, by its name.
        findings: What was repaired, and what is wrong.
    """

    path: Path
    digest: str
    robot: Element
    mimics: dict[str, Mimic]
    soft_limits: dict[str, tuple[float, float]]
    findings: Findings

    @property
    def mass(self) -> float:
        """Of all its links, those that never move included, kg."""
        masses = self.robot.iterfind("link/inertial/mass")
        return sum(float(mass.attrib["value"]) for mass in masses)


def read_urdf(path: Path, xacro_arguments: Mapping[str, object]) -> Description:
    """Read a URDF or xacro file, or raise one error that lists all its faults."""
    description = inspect_urdf(path, xacro_arguments)
    if description.findings.faults:
        with located(source=path):
            raise InputError.join(description.findings.faults)
    return description


def inspect_urdf(path: Path, xacro_arguments: Mapping[str, object]) -> Description:
    """Read a file that may have faults. It raises only if it cannot get as far as its links."""
    text = read_text(path, MAX_XML_BYTES)
    with located(source=path):
        has_macros = "<xacro:" in text and "<xacro:" in clean_xml(text)
        text, declared = expand_xacro(path, text, xacro_arguments) if has_macros else (text, [])
    for name in xacro_arguments:  # A wrong one is the fault of whatever gave it, not of the file.
        key = f"{XACRO_ARGUMENTS}.{name}"
        if not has_macros:
            raise InputError(f"{path} has no macros, so it takes no xacro arguments", key=key)
        if name not in declared:
            raise unknown_name("xacro argument", name, declared, key=key)
    with located(source=path):
        return _describe(path, text)


@lru_cache(maxsize=1)  # Each episode loads its robot several times.
def _describe(path: Path, text: str) -> Description:
    robot, findings = parse_xml(text), Findings()
    if robot.tag != "robot":
        raise InputError(f"the root element is <{robot.tag}>; a URDF has <robot>")
    repair_structure(robot, findings)
    repair_joints(robot, findings)
    mimics = read_mimics(robot, findings)
    soft_limits = {} if findings.faults else read_soft_limits(robot, mimics, findings)
    repair_inertias(robot, findings)
    digest = hashlib.sha256("".join(clean_xml(text).split()).encode()).hexdigest()
    return Description(path, digest, robot, mimics, soft_limits, findings)
