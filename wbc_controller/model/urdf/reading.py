"""Read a URDF or xacro file into a `Description`, applying every check and repair."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import pinocchio as pin

from wbc_controller.core import InputError, located, unknown_name
from wbc_controller.core.files import read_text
from wbc_controller.model.description import Description, Link
from wbc_controller.model.findings import Findings
from wbc_controller.model.urdf.geometry import make_palette, read_geometries
from wbc_controller.model.urdf.inertias import read_inertia, repair_inertias
from wbc_controller.model.urdf.joints import read_joint, read_soft_limits, repair_joints
from wbc_controller.model.urdf.macros import XACRO_ARGUMENTS, expand_xacro
from wbc_controller.model.urdf.mimics import read_mimics
from wbc_controller.model.urdf.placeholder_inertias import NO_INERTIAS, add_placeholder_inertias
from wbc_controller.model.urdf.structure import repair_structure
from wbc_controller.model.urdf.xml_files import MAX_XML_BYTES, clean_xml, parse_xml


def read_urdf(path: Path, xacro_arguments: Mapping[str, object]) -> Description:
    """Read a URDF or xacro file, or raise one error that lists all its faults."""
    description = inspect_urdf(path, xacro_arguments)
    if description.findings.faults:
        with located(source=path):
            raise InputError.join(description.findings.faults)
    return description


def inspect_urdf(path: Path, xacro_arguments: Mapping[str, object]) -> Description:
    """Read a file, leaving its faults in `findings`. Raise only if its links cannot be read."""
    text = read_text(path, MAX_XML_BYTES)
    with located(source=path):
        has_macros = "<xacro:" in text and "<xacro:" in clean_xml(text)
        text, declared = expand_xacro(path, text, xacro_arguments) if has_macros else (text, [])
    for name in xacro_arguments:  # Report a bad argument at its key, not in the file.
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
    has_masses = repair_inertias(robot, findings)
    digest = hashlib.sha256("".join(clean_xml(text).split()).encode()).hexdigest()
    palette, links, joints = make_palette(robot), {}, {}
    for link in robot.findall("link"):
        inertia = pin.Inertia.Zero() if findings.faults else read_inertia(link)
        links[link.get("name", "")] = Link(inertia, read_geometries(link, palette))
    if not findings.faults:
        joints = {joint.attrib["name"]: read_joint(joint) for joint in robot.findall("joint")}
    if not has_masses:
        links = add_placeholder_inertias(links, joints)
        findings.warn(path.name, NO_INERTIAS)
    return Description(
        path, digest, links, joints, mimics, soft_limits, findings, robot, not has_masses
    )
