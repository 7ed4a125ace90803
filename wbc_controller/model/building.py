"""Build a Pinocchio model at its start pose, from a description and a scenario's settings."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, located, unknown_name
from wbc_controller.model.description import Description
from wbc_controller.model.joints import (
    JointData,
    JointGroup,
    choose_locked_joints,
    choose_start_positions,
    find_axes,
    match_joints,
)
from wbc_controller.model.loops import Closure
from wbc_controller.model.loops.paths import Cut
from wbc_controller.model.settings import LoopSettings, RobotSettings, StartSettings
from wbc_controller.model.tree import build_tree, lock_joints


class Mechanism(NamedTuple):
    """The constant part of a robot model.

    Attributes:
        tree: The Pinocchio model, without the locked joints.
        start: The tree's start configuration, with any loops closed.
        joints: All of the tree's joints, actuated and passive.
        closure: The loop closure solver, if there are closed chains.
        locked_positions: The position of each locked joint, by name.
        urdf_names: The names of all joints, locked or not.
        urdf_data: The URDF's data for `urdf_names`, with soft limits as the position ranges.
    """

    tree: pin.Model
    start: Array
    joints: JointGroup
    closure: Closure | None
    locked_positions: dict[str, float]
    urdf_names: list[str]
    urdf_data: JointData


def build_mechanism(
    description: Description, robot: RobotSettings, start: StartSettings
) -> Mechanism:
    """Apply the overrides and the start positions, lock joints, close loops, and place the base."""
    whole = build_tree(description, floating=robot.floating)
    first_joint, in_joints = (2, slice(7, None)) if robot.floating else (1, slice(0, None))
    names = list(whole.names)[first_joint:]
    hard_limits = JointData.read(whole, names)
    urdf_data = hard_limits.narrow(description.soft_limits, names)
    data = urdf_data.apply(robot.joints, names)
    positions = choose_start_positions(start.joints, names, data, description.mimics)
    with located("robot.locked_joints"):
        locked = choose_locked_joints(robot.locked_joints, names, data, description.mimics)
    if len(locked) == len(names):
        key = "robot.locked_joints" if robot.locked_joints else "robot.urdf"
        raise InputError("no joint is free to move", key=key)
    configuration = pin.neutral(whole)
    configuration[in_joints] = positions
    tree = lock_joints(whole, [first_joint + index for index in locked], configuration)

    free_names = list(tree.names)[first_joint:]
    free = [names.index(name) for name in free_names]
    data, from_urdf = data.select(free), hard_limits.select(free)
    data.check_ranges(free_names, robot.joints)
    tree.armature[tree.nv - len(free) :] = data.armature
    stops = np.array(
        [np.minimum(from_urdf.lower, data.lower), np.maximum(from_urdf.upper, data.upper)]
    )
    configuration = pin.neutral(tree)
    configuration[in_joints] = positions[free]
    joints = JointGroup(free_names, data, stops, *find_axes(tree, free_names, configuration))

    closure = None
    if robot.loops:
        closure = _make_closure(whole, tree, joints, robot, description)
        named = {names[index] for index in match_joints(start.joints, names)}
        given = [index for index, name in enumerate(free_names) if name in named]
        configuration[in_joints] = closure.assemble(positions[free], given, free_names)
    _place_base(tree, configuration, start, floating=robot.floating)
    locked_positions = {names[index]: float(positions[index]) for index in locked}
    return Mechanism(tree, configuration, joints, closure, locked_positions, names, urdf_data)


def find_frame(tree: pin.Model, name: str, key: str = "frame") -> int:
    """Return the index of a link or joint frame. Where both have the name, the link wins."""
    for kind in (pin.FrameType.BODY, pin.FrameType.JOINT, pin.FrameType.FIXED_JOINT):
        if tree.existFrame(name, kind):
            return int(tree.getFrameId(name, kind))
    links = [frame.name for frame in tree.frames if frame.type == pin.FrameType.BODY]
    raise unknown_name("frame", name, links, key=key)


def _make_closure(
    whole: pin.Model,
    tree: pin.Model,
    joints: JointGroup,
    robot: RobotSettings,
    description: Description,
) -> Closure:
    with located("robot.passive_joints"):
        passive = sorted(match_joints(robot.passive_joints, joints.names, "unlocked joint"))
        if len(passive) == len(joints.names):
            raise InputError("leaves no joint with a motor")
        coupled = {n for name, mimic in description.mimics.items() for n in (name, mimic.leader)}
        for name in coupled.intersection(joints.names[index] for index in passive):
            raise InputError(f"{name} is tied by a <mimic>. Remove that, and close a loop instead.")
    cuts = []
    for name, loop in robot.loops.items():
        with located(f"robot.loops.{name}"):
            cuts.append(_cut(whole, tree, loop))
    return Closure(tree, joints.twists, cuts, passive)


def _cut(whole: pin.Model, tree: pin.Model, loop: LoopSettings) -> Cut:
    ends = {"frame": loop.frame, "other": loop.other}
    tip, root = (tree.frames[find_frame(tree, name, key)] for key, name in ends.items())
    if tip.parentJoint == root.parentJoint:
        raise InputError(f"{loop.frame} cannot move against {loop.other} anyway", key="other")
    on_tip = on_root = np.array(loop.position)
    if loop.other_position is not None:
        on_root = np.array(loop.other_position)
    else:
        data = whole.createData()
        pin.framesForwardKinematics(whole, data, pin.neutral(whole))
        at_tip, at_root = (data.oMf[find_frame(whole, name)] for name in ends.values())
        on_root = at_root.actInv(at_tip.act(on_tip))
    return Cut(
        (tip.parentJoint, tip.placement * pin.SE3(np.eye(3), on_tip)),
        (root.parentJoint, root.placement * pin.SE3(np.eye(3), on_root)),
        sorted({"xyz".index(axis) for axis in loop.axes}),
    )


def _place_base(
    tree: pin.Model, configuration: Array, start: StartSettings, *, floating: bool
) -> None:
    """Place the root so that `start.frame` has the start pose in the world."""
    root_in_world = start.to_transform()
    if start.frame is not None:
        data, index = tree.createData(), find_frame(tree, start.frame, "start.frame")
        pin.framesForwardKinematics(tree, data, configuration)
        root_in_world = root_in_world * data.oMf[index].inverse()
    if floating:
        configuration[:7] = pin.SE3ToXYZQUAT(root_in_world)
        return
    for joint in range(1, tree.njoints):
        if tree.parents[joint] == 0:
            tree.jointPlacements[joint] = root_in_world * tree.jointPlacements[joint]
    for index in range(1, tree.nframes):
        frame = tree.frames[index]
        if frame.parentJoint == 0:
            frame.placement = root_in_world * frame.placement
            tree.frames[index] = frame
