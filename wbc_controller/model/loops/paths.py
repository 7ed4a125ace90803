"""The loop closure residual, Jacobian and drift. Each loop is cut open into a serial chain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Indices, kernel
from wbc_controller.core.kernels import Triple, add, cross, get_triple, scale, set_triple
from wbc_controller.core.rotations import compose, from_rotation_vector, get_quaternion, rotate

_SHIFT, _TURN, _SLIDING_AXIS, _TURNING_AXIS = 0, 3, 7, 10
"""Offsets in a row of `steps`: a fixed pose, then the joint's linear and angular axes."""


class Cut(NamedTuple):
    """The two ends of a cut loop, each a joint's index and a pose in that joint's frame.

    Attributes:
        tip: The first end. Only its position is used.
        root: The second end. The residual is the tip's position in this frame.
        axes: The indices of the residual's components that are constrained to zero.
    """

    tip: tuple[int, pin.SE3]
    root: tuple[int, pin.SE3]
    axes: list[int]


class Paths(NamedTuple):
    """The serial chains of all cuts, packed into arrays for the kernels.

    Attributes:
        steps: One row for each joint of each path, and one for the path's tip, shape (steps, 13).
        joints: The index in a joint vector of each step's joint, or -1 for a path's last step.
        rows: For each path and axis, its row among the residuals, or -1, shape (paths, 3).
    """

    steps: Array
    joints: Indices
    rows: Indices

    @classmethod
    def trace(cls, tree: pin.Model, twists: Array, cuts: Sequence[Cut]) -> "Paths":
        """Trace each cut from root to tip. `twists` is `JointGroup.twists`, shape (joints, 6)."""
        first_joint, steps, joints = tree.njoints - len(twists), [], []
        rows = np.full((len(cuts), 3), -1, dtype=np.intp)
        for number, ((tip, on_tip), (root, on_root), axes) in enumerate(cuts):
            up, down = list(tree.supports[root]), list(tree.supports[tip])
            pose = on_root.inverse()
            for joint in (joint for joint in reversed(up) if joint not in down):
                steps.append([*pin.SE3ToXYZQUAT(pose), *-twists[joint - first_joint]])
                joints.append(joint - first_joint)
                pose = tree.jointPlacements[joint].inverse()
            for joint in (joint for joint in down if joint not in up):
                pose = pose * tree.jointPlacements[joint]
                steps.append([*pin.SE3ToXYZQUAT(pose), *twists[joint - first_joint]])
                joints.append(joint - first_joint)
                pose = pin.SE3.Identity()
            steps.append([*pin.SE3ToXYZQUAT(pose * on_tip), *np.zeros(6)])
            joints.append(-1)
            rows[number, axes] = rows.max() + 1 + np.arange(len(axes))
        return cls(np.array(steps), np.array(joints, dtype=np.intp), rows)


@kernel
def evaluate_loops(
    steps: Array,
    joints: Indices,
    rows: Indices,
    positions: Array,
    speeds: Array,
    twists: Array,
    residual: Array,
    jacobian: Array,
    drift: Array,
) -> None:
    """Write the residuals (m), their Jacobian over the joints, and their drift.

    `twists` is scratch space, shape (steps, 6).
    """
    path = first = 0
    point = angular = linear_rate = angular_rate = (0.0, 0.0, 0.0)
    orientation = (0.0, 0.0, 0.0, 1.0)
    for index, joint in enumerate(joints):
        step = steps[index]
        position, speed = (positions[joint], speeds[joint]) if joint >= 0 else (0.0, 0.0)
        shift = rotate(orientation, get_triple(step, _SHIFT))
        orientation = compose(orientation, get_quaternion(step, _TURN))
        slide = rotate(orientation, get_triple(step, _SLIDING_AXIS))
        turn = rotate(orientation, get_triple(step, _TURNING_AXIS))
        shift = add(shift, slide, position)

        point = add(point, shift)
        linear_rate = add(linear_rate, cross(angular_rate, shift))
        linear_rate = add(linear_rate, cross(angular, add(cross(angular, shift), slide, 2 * speed)))
        angular_rate = add(angular_rate, cross(angular, turn), speed)
        angular = add(angular, turn, speed)
        orientation = compose(from_rotation_vector(scale(turn, position)), orientation)
        set_triple(twists[index], 0, add(slide, cross(point, turn)))  # At the root's origin.
        set_triple(twists[index], 3, turn)
        if joint >= 0:
            continue

        _scatter(point, rows[path], residual)
        _scatter(linear_rate, rows[path], drift)
        for earlier in range(first, index):
            twist = twists[earlier]
            column = add(get_triple(twist, 0), cross(get_triple(twist, 3), point))
            _scatter(column, rows[path], jacobian[:, joints[earlier]])
        path, first = path + 1, index + 1
        point = angular = linear_rate = angular_rate = (0.0, 0.0, 0.0)
        orientation = (0.0, 0.0, 0.0, 1.0)


@kernel
def _scatter(entries: Triple, rows: Indices, vector: Array) -> None:
    for axis, row in enumerate(rows):
        if row >= 0:
            vector[row] = entries[axis]
