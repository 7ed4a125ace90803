"""Forward kinematics of frames: pose, Jacobian J and drift J̇ v, updated in place each cycle.

A frame's Jacobian gives the velocity of its origin and its angular velocity in world axes, as with
Pinocchio's `LOCAL_WORLD_ALIGNED`. Its classical acceleration is J dv/dt + J̇ v.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, IndexVector, Matrix, Vector, kernel, struct
from wbc_controller.core.kernels import Triple, add, cross, get_triple, set_triple
from wbc_controller.core.rotations import from_matrix, set_quaternion


@dataclass(frozen=True, slots=True)
class Kinematics:
    """A quantity x with velocity `jacobian @ v` and acceleration `jacobian @ dv/dt + drift`.

    Attributes:
        value: x itself. An orientation takes four entries (a quaternion) for its three rows.
        jacobian: Shape (rows, nv).
        drift: J̇ v, the acceleration of x when dv/dt is zero, shape (rows,).
    """

    value: Array
    jacobian: Array
    drift: Array

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The value, Jacobian and drift, in the order in which kernels take them."""
        return self.value, self.jacobian, self.drift


class Frame:
    """A frame on the robot, such as an end effector, that `RobotModel.update` keeps current.

    Its pose, Jacobian and drift are in world axes.

    Attributes:
        joint: Index of the joint that carries it, in the Pinocchio model.
        placement: Its pose in that joint's frame.
        pose: Position (m) and quaternion (x, y, z, w); linear rows, then angular ones.
        position: The linear part of `pose`, sharing its memory.
        orientation: The angular part of `pose`, sharing its memory.
        rotation: The frame's axes as columns, shape (3, 3).
    """

    def __init__(self, joint: int, placement: pin.SE3, nv: int, same: Self | None = None) -> None:
        """Allocate the arrays. Share the pose of `same`, this frame in other coordinates."""
        value = same.pose.value if same else np.zeros(7)
        jacobian, drift = np.zeros((6, nv)), np.zeros(6)
        self.joint = joint
        self.placement = placement
        self.pose: Kinematics = Kinematics(value, jacobian, drift)
        self.position = Kinematics(value[:3], jacobian[:3], drift[:3])
        self.orientation = Kinematics(value[3:], jacobian[3:], drift[3:])
        self.rotation: Array = same.rotation if same else np.eye(3)


@struct
class TreeFrame:
    """What `write_frame` needs to update a `Frame`. Its joint's pose is a view of Pinocchio's."""

    joint_axes: Matrix
    joint_position: Vector
    placement: Matrix
    support: IndexVector
    rotation: Matrix
    value: Vector
    jacobian: Matrix
    drift: Vector


def attach_frame(frame: Frame, tree: pin.Model, data: pin.Data) -> TreeFrame:
    """Return the link between a frame and Pinocchio's `data`."""
    support = [
        tree.idx_vs[ancestor] + offset
        for ancestor in list(tree.supports[frame.joint])[1:]  # The first is the world.
        for offset in range(tree.nvs[ancestor])
    ]
    pose, placement = data.oMi[frame.joint], np.ascontiguousarray(frame.placement.homogeneous)
    inputs = pose.rotation.T, pose.translation, placement, np.array(support, dtype=np.intp)
    return TreeFrame(*inputs, frame.rotation, *frame.pose.arrays)


def view_columns(matrix: Array) -> Array:
    """Return a view, shape (nv, 6), of a Pinocchio matrix of shape (6, nv), or (6,) if nv is 1."""
    return matrix.T.reshape(-1, 6)


@kernel
def write_frame(frame: TreeFrame, twists: Array, twist_rates: Array, velocity: Array) -> None:
    """`twists` and `twist_rates` are the columns of J and J̇, expressed at the world's origin."""
    axes, placement, rotation = frame.joint_axes, frame.placement, frame.rotation
    value, jacobian, drift = frame.value, frame.jacobian, frame.drift
    for row in range(3):
        value[row] = frame.joint_position[row] + _multiply(axes, row, placement, 3)
        for column in range(3):
            rotation[row, column] = _multiply(axes, row, placement, column)
    set_quaternion(value, 3, from_matrix(rotation))

    point = get_triple(value, 0)
    linear = angular = linear_rate = angular_rate = (0.0, 0.0, 0.0)
    for coordinate in frame.support:
        twist, twist_rate, speed = twists[coordinate], twist_rates[coordinate], velocity[coordinate]
        linear_column, angular_column = _compute_point_velocity(point, twist), get_triple(twist, 3)
        set_triple(jacobian[:, coordinate], 0, linear_column)
        set_triple(jacobian[:, coordinate], 3, angular_column)
        linear = add(linear, linear_column, speed)
        angular = add(angular, angular_column, speed)
        linear_rate = add(linear_rate, _compute_point_velocity(point, twist_rate), speed)
        angular_rate = add(angular_rate, get_triple(twist_rate, 3), speed)
    # From spatial to classical acceleration: add cross(ω, v).
    set_triple(drift, 0, add(linear_rate, cross(angular, linear)))
    set_triple(drift, 3, angular_rate)


@kernel
def _multiply(a: Array, row: int, b: Array, column: int) -> float:
    """Return one entry of `a.T @ b[:3]`."""
    return float(a[0, row] * b[0, column] + a[1, row] * b[1, column] + a[2, row] * b[2, column])


@kernel
def _compute_point_velocity(point: Triple, twist: Array) -> Triple:
    return add(get_triple(twist, 0), cross(get_triple(twist, 3), point))
