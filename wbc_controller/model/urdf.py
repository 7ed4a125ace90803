"""Read a URDF or xacro file into a Pinocchio model, opening no mesh."""

import copy
import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Callable, Mapping
from pathlib import Path
from unittest.mock import patch

import pinocchio as pin
import xacro
import xacro.substitution_args

from wbc_controller.arrays import Array
from wbc_controller.errors import InputError, located, unknown_name
from wbc_controller.files import find_package, read_text

MAX_URDF_BYTES = 16 * 2**20
_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")
_LINK_MARK = "<link> "
_ENDLESS = 1e30
"""Stands for infinity, which a URDF cannot spell."""


def read_urdf(path: Path, xacro_arguments: Mapping[str, object]) -> ElementTree.Element:
    """Return the `<robot>` element of a file, with any xacro macros expanded."""
    text = read_text(path, MAX_URDF_BYTES)
    with located(source=path):
        if "<!ENTITY" in text:
            raise InputError("XML entities are not allowed in a URDF; use xacro properties")
        if "<xacro:" in text:
            text = _expand_xacro(path, text, xacro_arguments)
        try:
            robot = ElementTree.fromstring(text.lstrip())
        except ElementTree.ParseError as error:
            raise InputError(f"not valid XML: {error}") from error
        if robot.tag != "robot":
            raise InputError(f"the root element is <{robot.tag}>; a URDF has <robot>")
        _check_joints(robot)
    return robot


def build_tree(robot: ElementTree.Element, *, floating: bool) -> pin.Model:
    """Build the kinematic tree, in which every joint has one position coordinate."""
    skeleton = ElementTree.Element("robot", name=robot.get("name", "robot"))
    for link in robot.findall("link"):
        ElementTree.SubElement(skeleton, "link", link.attrib).extend(link.findall("inertial"))
    skeleton.extend(copy.deepcopy(joint) for joint in robot.findall("joint"))
    for joint in skeleton.findall("joint[@type='continuous']"):
        _make_endless_revolute(joint)
    text = ElementTree.tostring(skeleton, encoding="unicode")
    try:
        if floating:
            tree = pin.buildModelFromXML(text, pin.JointModelFreeFlyer())
        else:
            tree = pin.buildModelFromXML(text)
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


def _expand_xacro(path: Path, text: str, arguments: Mapping[str, object]) -> str:
    mappings = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in arguments.items()
    }
    # xacro resolves $(find ...) through ROS alone, and offers no hook to do otherwise.
    finder = patch.object(xacro.substitution_args, "_eval_find", lambda n: str(find_package(n)))
    try:
        with finder:
            xacro.init_stacks(str(path))
            document = xacro.parse(re.sub(r"^\s*<\?xml.*?\?>", "", text))
            xacro.process_doc(document, mappings=mappings)
    except Exception as error:  # Macros evaluate Python, which can raise anything.
        raise InputError(f"xacro failed: {error}") from error
    return str(document.toxml())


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


def _make_endless_revolute(joint: ElementTree.Element) -> None:
    """Pinocchio gives a continuous joint two coordinates; one angle is simpler everywhere."""
    limit = joint.find("limit")
    if limit is None:
        limit = ElementTree.SubElement(joint, "limit", effort="0", velocity="0")
    limit.set("lower", str(-_ENDLESS))
    limit.set("upper", str(_ENDLESS))
    joint.set("type", "revolute")
