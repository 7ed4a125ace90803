"""Turn a repaired URDF into a Pinocchio model."""

from collections.abc import Callable
from functools import lru_cache
from xml.etree.ElementTree import Element, SubElement, tostring

import pinocchio as pin

from wbc_controller.core.arrays import Array
from wbc_controller.core.errors import InputError
from wbc_controller.model.urdf.joints import ENDLESS
from wbc_controller.model.urdf.reading import Description
from wbc_controller.model.urdf.structure import get_end

_LINK_MARK = "<link> "


@lru_cache(maxsize=1)
def build_tree(description: Description, *, floating: bool) -> pin.Model:
    """Build the kinematic tree, in which every joint has one position coordinate. It is shared."""
    text = tostring(make_skeleton(description), encoding="unicode")
    try:
        tree = pin.buildModelFromXML(text, *([pin.JointModelFreeFlyer()] if floating else []))
    except (ValueError, RuntimeError) as error:
        cause = f"Pinocchio refuses it: {error}"
        raise InputError(cause, source=str(description.path)) from error
    ranges = (tree.lowerPositionLimit, tree.upperPositionLimit)
    for limits in (*ranges, tree.effortLimit, tree.velocityLimit):
        limits[abs(limits) >= ENDLESS] *= float("inf")
    return tree


def make_skeleton(description: Description) -> Element:
    """Return a URDF of what was checked and no more, so that no vendor's tag can upset a parser."""
    skeleton = Element("robot", name="robot")
    for link in description.robot.findall("link"):
        SubElement(skeleton, "link", name=link.attrib["name"]).extend(link.findall("inertial"))
    for joint in description.robot.findall("joint"):
        # Pinocchio gives a continuous joint two coordinates; one angle is simpler everywhere.
        kind = joint.attrib["type"].replace("continuous", "revolute")
        bare = SubElement(skeleton, "joint", name=joint.attrib["name"], type=kind)
        bare.extend(Element(end, link=get_end(joint, end)) for end in ("parent", "child"))
        tags = ["origin"] if kind == "fixed" else ["origin", "axis", "limit", "dynamics"]
        bare.extend(joint.findall(tag)[0] for tag in tags)
    return skeleton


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
