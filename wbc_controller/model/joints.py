"""Pick joints by name or pattern, and merge the URDF's joint data with the scenario's."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, Mask, located, unknown_name
from wbc_controller.model.description import Mimic
from wbc_controller.model.settings import JointDynamics, JointSettings

LIMITS = ("lower", "upper", "velocity", "acceleration", "effort")
DYNAMICS = tuple(JointDynamics.model_fields)


def match_joints(patterns: Iterable[str], names: Sequence[str], noun: str = "joint") -> list[int]:
    """Return the indices of the names that shell-style patterns match, in the patterns' order."""
    indices: list[int] = []
    for pattern in patterns:
        if pattern in names:
            matches = [names.index(pattern)]
        else:
            matches = [index for index, name in enumerate(names) if fnmatchcase(name, pattern)]
        if not matches:
            raise unknown_name(noun, pattern, names)
        indices += [index for index in matches if index not in indices]
    return indices


def find_axes(tree: pin.Model, names: Sequence[str], configuration: Array) -> tuple[Array, Mask]:
    """Return each joint's local axis, shape (joints, 3), and a mask of the prismatic joints."""
    data, twists = tree.createData(), np.empty((len(names), 6))
    pin.computeJointJacobians(tree, data, configuration)
    for twist, index in zip(twists, map(tree.getJointId, names), strict=True):
        jacobian = pin.getJointJacobian(tree, data, index, pin.ReferenceFrame.LOCAL).reshape(6, -1)
        twist[:] = jacobian[:, tree.joints[index].idx_v]
    is_sliding = np.linalg.norm(twists[:, :3], axis=1) > 0.5
    return np.where(is_sliding[:, None], twists[:, :3], twists[:, 3:]), is_sliding


@dataclass(frozen=True)
class JointData:
    """The values of `JointSettings` for every joint, each of shape (joints,).

    A limit that does not exist is infinite.
    """

    lower: Array
    upper: Array
    velocity: Array
    acceleration: Array
    effort: Array
    damping: Array
    friction: Array
    armature: Array

    @classmethod
    def read(cls, tree: pin.Model, names: Sequence[str]) -> "JointData":
        """Take the named joints' data from the tree."""
        joints = [tree.joints[tree.getJointId(name)] for name in names]
        positions = [joint.idx_q for joint in joints]
        velocities = [joint.idx_v for joint in joints]
        return cls(
            lower=tree.lowerPositionLimit[positions],
            upper=tree.upperPositionLimit[positions],
            velocity=tree.velocityLimit[velocities],
            acceleration=np.full(len(names), np.inf),
            effort=tree.effortLimit[velocities],
            damping=tree.damping[velocities],
            friction=np.zeros(len(names)),
            armature=np.zeros(len(names)),
        )

    def apply(
        self,
        overrides: Mapping[str, JointDynamics],
        names: Sequence[str],
        key: str = "robot.joints",
    ) -> "JointData":
        """Return a copy with the overrides applied in order. An error names the setting `key`."""
        data = copy.deepcopy(self)
        for pattern, override in overrides.items():
            with located(f"{key}.{pattern}"):
                indices = match_joints([pattern], names)
            for quantity, value in override.model_dump(exclude_none=True).items():
                getattr(data, quantity)[indices] = value
        return data

    def narrow(
        self, ranges: Mapping[str, tuple[float, float]], names: Sequence[str]
    ) -> "JointData":
        """Return a copy with these lower and upper limits, given by joint name."""
        data = copy.deepcopy(self)
        for name, (lower, upper) in ranges.items():
            data.lower[names.index(name)], data.upper[names.index(name)] = lower, upper
        return data

    def select(self, indices: Sequence[int]) -> "JointData":
        """Return the data of the joints at `indices`."""
        return JointData(*(getattr(self, field.name)[indices] for field in fields(self)))

    def check_ranges(self, names: Sequence[str], overrides: Mapping[str, JointSettings]) -> None:
        """Raise if a joint's range is empty, naming the last override of that range."""
        for name, lower, upper in zip(names, self.lower, self.upper, strict=True):
            if lower < upper:
                continue
            key = f"robot.joints.{name}"
            for pattern, given in overrides.items():
                sides = [side for side in ("lower", "upper") if getattr(given, side) is not None]
                if sides and (pattern == name or fnmatchcase(name, pattern)):
                    key = ".".join(["robot.joints", pattern, *(sides if len(sides) == 1 else [])])
            cause = f"lower ({lower:g}) must be below upper ({upper:g}), or {name} locked"
            raise InputError(cause, key=key)


class JointGroup(NamedTuple):
    """A set of joints, such as the actuated or the passive ones.

    Attributes:
        names: Their names, in the order of the arrays.
        data: Their limits, friction and armature.
        stops: Lower and upper mechanical stops, rad or m, shape (2, joints). Soft limits and
            overrides that narrow a range do not move them.
        axes: Each joint's axis in its own frame, shape (joints, 3).
        is_sliding: Mask of the prismatic joints, shape (joints,).
    """

    names: list[str]
    data: JointData
    stops: Array
    axes: Array
    is_sliding: Mask

    @property
    def twists(self) -> Array:
        """Each joint's motion subspace: a local unit twist, linear first, shape (joints, 6)."""
        slides = self.is_sliding[:, None]
        return np.hstack([self.axes * slides, self.axes * ~slides])

    @property
    def is_continuous(self) -> Mask:
        """Mask of the revolute joints without stops, shape (joints,)."""
        endless: Mask = np.isinf(self.stops).all(axis=0) & ~self.is_sliding
        return endless

    def select(self, indices: Sequence[int]) -> "JointGroup":
        """Return a copy with only the joints at `indices`."""
        chosen = np.array(indices, dtype=np.intp)
        names, data = [self.names[index] for index in indices], self.data.select(indices)
        return JointGroup(
            names, data, self.stops[:, chosen], self.axes[chosen], self.is_sliding[chosen]
        )


def choose_start_positions(
    given: Mapping[str, float], names: Sequence[str], data: JointData, mimics: Mapping[str, Mimic]
) -> Array:
    """Return the start positions: as given, or else nearest 0. Mimics follow their leaders."""
    positions: Array = np.clip(0.0, data.lower, data.upper)
    for pattern, position in given.items():
        with located(f"start.joints.{pattern}"):
            positions[match_joints([pattern], names)] = position
    for name, (leader, multiplier, offset) in mimics.items():
        position = multiplier * positions[names.index(leader)] + offset if leader else offset
        if abs(given.get(name, position) - position) > 1e-3:
            cause = f"a mimic joint starts where its leader puts it, at {position:g}"
            raise InputError(cause, key=f"start.joints.{name}")
        positions[names.index(name)] = position
    return positions


def choose_locked_joints(
    patterns: Iterable[str], names: Sequence[str], data: JointData, mimics: Mapping[str, Mimic]
) -> list[int]:
    """Return the indices of the matching joints, those with no range, and their mimic joints."""
    locked = match_joints(patterns, names)
    locked += np.flatnonzero(data.lower == data.upper).tolist()
    still = {"", *(names[index] for index in locked)}
    locked += [names.index(name) for name, mimic in mimics.items() if mimic.leader in still]
    return list(dict.fromkeys(locked))
