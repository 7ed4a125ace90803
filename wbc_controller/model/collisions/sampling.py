"""Sort the robot's pairs of parts by sampling its poses, as MoveIt's setup assistant does.

No single pose decides anything. Unlike there, a pair that never touched is dropped only if it is a
few joints apart: random poses seldom bring two hands together, but a task can.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import combinations

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Indices
from wbc_controller.model.collisions import exact
from wbc_controller.model.collisions.parts import Part
from wbc_controller.model.collisions.proximity import Proximity
from wbc_controller.model.description import Description
from wbc_controller.model.joint_motion import JointMotion

_SAMPLES, _FIRST_SAMPLES = 2000, 200
_BEYOND_RANGE = 0.1
"""Samples this share of a range past its ends are put on the ends, where links come closest."""

_MAX_SHORT_CHAIN = 3
_ALWAYS, _MOSTLY, _OFTEN = 0.95, 0.5, 0.15
_MESH_SAMPLES = 100
_UNLIMITED_SLIDE = 1.0


class Relation(IntEnum):
    """How two parts of the robot relate. Only the first two kinds are watched."""

    APART = 0
    """They can touch."""

    TIGHT = 1
    """They can touch, but only their meshes can tell: their hulls often overlap for nothing."""

    NEVER = 2
    """They are a few joints apart, and touched in no sample."""

    NESTED = 3
    """They overlap by design, as the halves of a wrist do."""

    JOINED = 4
    """They are one body, or meet at a joint, or are the fingers of one gripper."""


def sample_relations(
    description: Description, tree: pin.Model, parts: Sequence[Part], added: int, ranges: Array
) -> Indices:
    """Return the `Relation` of each pair, shape (parts, parts).

    Args:
        description: The robot.
        tree: Its model with a fixed base, and no joint locked.
        parts: Its parts, on that tree.
        added: How many of the first parts are added shapes. Unlike a link, a tool or a load is
            not made to fit the link at the other side of its joint.
        ranges: The joints' lower and upper limits, rad or m, shape (2, joints).
    """
    relations = np.full((len(parts), len(parts)), Relation.JOINED, np.intp)
    chains = _list_chains(description, tree, parts, added)
    if not chains:
        return relations
    pairs, lengths = np.array(list(chains)), np.array(list(chains.values()))
    poses = _draw_poses(description, tree, ranges)
    filled = [part._replace(solid=part.solid.fill()) for part in parts]
    overlaps = _measure(tree, filled, pairs, poses[:_FIRST_SAMPLES]) < 0
    is_nested = overlaps.mean(axis=0) >= np.where(lengths <= 2, _MOSTLY, _ALWAYS)
    kinds = np.where(is_nested, Relation.NESTED, Relation.APART)
    short = np.flatnonzero(~is_nested & (lengths <= _MAX_SHORT_CHAIN))
    for index, distances in zip(short, _measure(tree, parts, pairs[short], poses).T, strict=True):
        kinds[index] = _sort_close_pair(tree, [parts[n] for n in pairs[index]], poses, distances)
    relations[pairs[:, 0], pairs[:, 1]] = relations[pairs[:, 1], pairs[:, 0]] = kinds
    return relations


def _list_chains(
    description: Description, tree: pin.Model, parts: Sequence[Part], added: int
) -> dict[tuple[int, int], int]:
    """Return the number of joints between the parts of each pair that is not `JOINED`."""
    ancestors = [set(support) | {0} for support in tree.supports]
    solid_joints = {part.joint for part in parts}
    leaders = {name: mimic.leader for name, mimic in description.mimics.items()}
    chains = {}
    for (one, part), (other, other_part) in combinations(enumerate(parts), 2):
        inner, outer = sorted((part.joint, other_part.joint))
        chain = ancestors[inner] ^ ancestors[outer]
        is_child = inner in ancestors[outer] and not (chain - {outer}) & solid_joints
        motors = {leaders.get(tree.names[joint], tree.names[joint]) for joint in chain}
        are_fingers = len(chain) > len(motors) == 1
        meet = is_child and len(chain) <= _MAX_SHORT_CHAIN and one >= added
        if chain and not (are_fingers or meet):
            chains[one, other] = len(chain)
    return chains


def _draw_poses(description: Description, tree: pin.Model, ranges: Array) -> Array:
    names = list(tree.names)[1:]
    is_sliding = [description.joints[name].kind == "prismatic" for name in names]
    span = np.where(is_sliding, 2 * _UNLIMITED_SLIDE, 2 * np.pi)
    lower, upper = ranges
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, span / 2) - span)
    upper = np.where(np.isfinite(upper), upper, lower + span)
    draws = np.random.default_rng(0).uniform(-_BEYOND_RANGE, 1 + _BEYOND_RANGE, (_SAMPLES, tree.nq))
    poses: Array = lower + draws.clip(0, 1) * (upper - lower)
    for name, (leader, multiplier, offset) in description.mimics.items():
        led = poses[:, names.index(leader)] if leader else 0.0
        poses[:, names.index(name)] = multiplier * led + offset
    return poses


def _measure(tree: pin.Model, parts: Sequence[Part], pairs: Indices, poses: Array) -> Array:
    """Return the distances where they are negative, else some positive number: (poses, pairs)."""
    data, distances = tree.createData(), np.empty((len(poses), len(pairs)))
    proximity = Proximity(JointMotion(tree, data, np.zeros(tree.nv)), parts, pairs)
    for row, pose in zip(distances, poses if len(pairs) else (), strict=False):
        pin.forwardKinematics(tree, data, pose)
        row[:] = proximity.measure_pairs(1e-6)
    return distances


def _sort_close_pair(
    tree: pin.Model, pair: Sequence[Part], poses: Array, distances: Array
) -> Relation:
    """Check the overlaps of the convex bodies on the meshes."""
    overlapping, data = np.flatnonzero(distances < 0), tree.createData()
    if not len(overlapping):
        return Relation.NEVER
    if not any(part.solid.mesh for part in pair):
        return Relation.APART

    def touches(sample: int) -> bool:
        pin.forwardKinematics(tree, data, poses[sample])
        one, other = ((part.solid, data.oMi[part.joint] * part.placement) for part in pair)
        return exact.do_surfaces_cross(one, other)

    confirmed = np.mean([touches(sample) for sample in overlapping[:_MESH_SAMPLES]])
    if not (confirmed or any(map(touches, overlapping[_MESH_SAMPLES:]))):
        return Relation.NEVER
    is_tight = (1 - confirmed) * len(overlapping) > _OFTEN * len(poses)
    return Relation.TIGHT if is_tight else Relation.APART
