"""Read a robot's file, and put it through every check and repair."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

from wbc_controller.errors import InputError, located
from wbc_controller.files import read_text
from wbc_controller.model.urdf.findings import Findings
from wbc_controller.model.urdf.inertias import repair_inertias
from wbc_controller.model.urdf.joints import repair_joints
from wbc_controller.model.urdf.macros import expand_xacro
from wbc_controller.model.urdf.mimics import Mimic, read_mimics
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
        findings: What was repaired, and what is wrong.
    """

    path: Path
    digest: str
    robot: Element
    mimics: dict[str, Mimic]
    findings: Findings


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
        if "<xacro:" in text and "<xacro:" in clean_xml(text):
            text = expand_xacro(path, text, xacro_arguments)
        elif xacro_arguments:
            raise InputError("has no macros, so it takes no xacro arguments")
        return _describe(path, text)


@lru_cache(maxsize=1)  # Each episode loads its robot several times.
def _describe(path: Path, text: str) -> Description:
    robot, findings = parse_xml(text), Findings()
    if robot.tag != "robot":
        raise InputError(f"the root element is <{robot.tag}>; a URDF has <robot>")
    repair_structure(robot, findings)
    repair_joints(robot, findings)
    mimics = read_mimics(robot, findings)
    repair_inertias(robot, findings)
    digest = hashlib.sha256("".join(clean_xml(text).split()).encode()).hexdigest()
    return Description(path, digest, robot, mimics, findings)
