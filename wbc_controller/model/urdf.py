"""Read a URDF or xacro file into a Pinocchio model, opening no mesh."""

import copy
import xml.etree.ElementTree as ElementTree
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path

import pinocchio as pin

from wbc_controller.arrays import Array
from wbc_controller.errors import InputError, located
from wbc_controller.files import read_text
from wbc_controller.model.macros import expand_xacro
from wbc_controller.model.urdf_checks import check_urdf

MAX_URDF_BYTES = 16 * 2**20
_LINK_MARK = "<link> "
_ENDLESS = 1e30
"""Stands for infinity, which a URDF cannot spell."""


def read_urdf(path: Path, xacro_arguments: Mapping[str, object]) -> ElementTree.Element:
    """Return the `<robot>` element of a file, with any xacro macros expanded. It is shared."""
    text = read_text(path, MAX_URDF_BYTES)
    with located(source=path):
        if "<!ENTITY" in text:
            raise InputError("XML entities are not allowed in a URDF; use xacro properties")
        if "<xacro:" in text:
            text = expand_xacro(path, text, xacro_arguments)
        return _parse(text)


@lru_cache(maxsize=1)  # Each episode loads its robot three times.
def _parse(text: str) -> ElementTree.Element:
    try:
        robot = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from error
    check_urdf(robot)
    return robot


@lru_cache(maxsize=1)
def build_tree(robot: ElementTree.Element, *, floating: bool) -> pin.Model:
    """Build the kinematic tree, in which every joint has one position coordinate. It is shared."""
    skeleton = ElementTree.Element("robot", name=robot.get("name", "robot"))
    for link in robot.findall("link"):
        ElementTree.SubElement(skeleton, "link", link.attrib).extend(link.findall("inertial"))
    for joint in robot.findall("joint"):
        skeleton.append(_make_endless(joint) if joint.get("type") == "continuous" else joint)
    text = ElementTree.tostring(skeleton, encoding="unicode")
    try:
        tree = pin.buildModelFromXML(text, *([pin.JointModelFreeFlyer()] if floating else []))
    except (ValueError, RuntimeError) as error:
        raise InputError("not a valid URDF; the parser's own message is above") from error
    for limits in (tree.lowerPositionLimit, tree.upperPositionLimit):
        limits[abs(limits) >= _ENDLESS] *= float("inf")
    return tree


def lock_joints(tree: pin.Model, joints: list[int], configuration: Array) -> pin.Model:
    """Return a tree in which some joints, by index, are rigid at their place in `configuration`."""
    # Pinocchio fails here on a link that has a joint's name, so links get other names meanwhile.
    marked = _rename_links(tree.copy(), lambda name: _LINK_MARK + name)
    reduced = pin.buildReducedModel(marked, joints, configuration)
    return _rename_links(reduced, lambda name: name.removeprefix(_LINK_MARK))


def _rename_links(tree: pin.Model, rename: Callable[[str], str]) -> pin.Model:
    for index in range(tree.nframes):
        if tree.frames[index].type == pin.FrameType.BODY:
            tree.frames[index].name = rename(tree.frames[index].name)
    return tree


def _make_endless(continuous: ElementTree.Element) -> ElementTree.Element:
    """Pinocchio gives a continuous joint two coordinates; one angle is simpler everywhere."""
    joint = copy.deepcopy(continuous)
    limit = joint.find("limit")
    if limit is None:
        limit = ElementTree.SubElement(joint, "limit", effort="0", velocity="0")
    limit.set("lower", str(-_ENDLESS))
    limit.set("upper", str(_ENDLESS))
    joint.set("type", "revolute")
    return joint
