"""Build a Pinocchio model from a robot description."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model.description import Description, Joint

_LINK_MARK = "<link> "
_JOINT_MODELS = {
    "revolute": (
        pin.JointModelRX,
        pin.JointModelRY,
        pin.JointModelRZ,
        pin.JointModelRevoluteUnaligned,
    ),
    "prismatic": (
        pin.JointModelPX,
        pin.JointModelPY,
        pin.JointModelPZ,
        pin.JointModelPrismaticUnaligned,
    ),
}


@lru_cache(maxsize=1)
def build_tree(description: Description, *, floating: bool) -> pin.Model:
    """Build the kinematic tree, with one position coordinate per joint. It is cached: copy it.

    Joints are numbered depth first, and siblings by name, as in Pinocchio's URDF parser.
    """
    tree, outgoing = pin.Model(), defaultdict(list)
    for name in sorted(description.joints, reverse=True):
        outgoing[description.joints[name].parent].append(name)
    (root,) = description.links.keys() - {joint.child for joint in description.joints.values()}
    base, frame = 0, 0
    if floating:
        base = tree.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root_joint")
        frame = tree.addJointFrame(base, 0)
    tree.appendBodyToJoint(base, description.links[root].inertia, pin.SE3.Identity())
    frames = {root: tree.addBodyFrame(root, base, pin.SE3.Identity(), frame)}
    unvisited = outgoing[root]
    while unvisited:
        joint = description.joints[name := unvisited.pop()]
        inertia = description.links[joint.child].inertia
        frames[joint.child] = _add_joint(tree, frames[joint.parent], name, joint, inertia)
        unvisited += outgoing[joint.child]
    return tree


def _add_joint(tree: pin.Model, parent: int, name: str, joint: Joint, inertia: pin.Inertia) -> int:
    """Add a joint and its child link to the frame `parent`. Return the child's frame."""
    carrier = tree.frames[parent].parentJoint
    placement = tree.frames[parent].placement * joint.placement
    if joint.kind == "fixed":
        fixed = pin.Frame(name, carrier, parent, placement, pin.FrameType.FIXED_JOINT, inertia)
        frame = tree.addFrame(fixed)
    else:
        limits = np.array([[joint.effort], [joint.velocity], [joint.lower], [joint.upper]])
        carrier = tree.addJoint(carrier, _choose_joint_model(joint), placement, name, *limits)
        frame, placement = tree.addJointFrame(carrier, parent), pin.SE3.Identity()
        tree.appendBodyToJoint(carrier, inertia, placement)
        tree.damping[-1] = joint.damping
    return int(tree.addBodyFrame(joint.child, carrier, placement, frame))


def _choose_joint_model(joint: Joint) -> Any:
    """Pinocchio is quicker on a joint that it knows to lie along x, y or z."""
    *aligned, unaligned = _JOINT_MODELS[joint.kind]
    for axis, joint_model in zip(np.eye(3), aligned, strict=True):
        if math.dist(axis, joint.axis) < 1e-12:
            return joint_model()
    return unaligned(joint.axis)


def lock_joints(tree: pin.Model, joints: list[int], configuration: Array) -> pin.Model:
    """Return a reduced model, with `joints` (indices) locked at `configuration`."""
    # Pinocchio fails here on a link that has a joint's name, so links get other names meanwhile.
    marked = _rename_links(tree.copy(), lambda name: _LINK_MARK + name)
    reduced = pin.buildReducedModel(marked, joints, configuration)
    return _rename_links(reduced, lambda name: name.removeprefix(_LINK_MARK))


def _rename_links(tree: pin.Model, rename: Callable[[str], str]) -> pin.Model:
    for index in range(tree.nframes):
        if tree.frames[index].type == pin.FrameType.BODY:
            tree.frames[index].name = rename(tree.frames[index].name)
    return tree
