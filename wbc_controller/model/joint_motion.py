"""The motion of all joints at once, for kernels that choose their points anew in each cycle.

A `Frame` costs a microsecond per cycle, used or not. Here, any point of any link costs only when a
kernel asks for it. Vectors are in world axes, and twists are taken at the world's origin.
"""

from typing import Annotated

import numpy as np
import pinocchio as pin
from numpy.lib.stride_tricks import as_strided

from wbc_controller.core import Array, Matrix, Record, Records, Vector, WbcError, kernel, struct
from wbc_controller.core.kernels import Triple, add, cross, dot, get_triple, set_triple, subtract
from wbc_controller.model.kinematics import view_columns

POSE = (4, 3)
"""The shape of a pose in a kernel: the frame's x, y and z axes, and then its origin."""

JOINT = np.dtype(
    [
        ("parent", np.intp),
        ("first", np.intp),  # Its coordinates in the tree's velocity, as a range.
        ("last", np.intp),
        ("pose", float, POSE),
        ("twist", float, 6),
        ("drift", float, 6),  # The rate of the twist at zero acceleration.
    ]
)


@struct
class JointMotion:
    """Views of Pinocchio's results for a tree.

    Attributes:
        joints: A `JOINT` record for each joint, as of the last `update_joints`. 0 is the world.
        twists: The columns of the tree's Jacobian, shape (nv, 6).
        velocity: The tree's velocity, shape (nv,).
    """

    joints: Annotated[Records, JOINT, 1]
    twists: Matrix
    velocity: Vector
    _twist_rates: Matrix
    _poses: Annotated[Array, float, 3]

    def __init__(self, tree: pin.Model, data: pin.Data, velocity: Array) -> None:
        """`data` and the tree's `velocity`, shape (nv,), are read in place."""
        self._data = data
        self.joints = np.zeros(tree.njoints, JOINT)
        self.joints["parent"], self.joints["first"] = tree.parents, tree.idx_vs
        self.joints["last"][1:] = self.joints["first"][1:] + list(tree.nvs)[1:]
        self.twists, self.velocity = view_columns(data.J), velocity
        self._twist_rates, self._poses = view_columns(data.dJ), _view_poses(data)

    def get_pose(self, joint: int) -> pin.SE3:
        """Return a joint's pose in the world. It changes with the next update of the model."""
        return self._data.oMi[joint]


def _view_poses(data: pin.Data) -> Array:
    """Pinocchio keeps its joints' poses in one block, but offers no view of it."""
    first, last = data.oMi[0].rotation.T, data.oMi[len(data.oMi) - 1].translation
    poses: Array = as_strided(first, (len(data.oMi), *POSE), (96, 24, 8))
    if poses[-1, 3].ctypes.data != last.ctypes.data:
        raise WbcError("Pinocchio gives copies of its arrays. Leave its `sharedMemory` on.")
    return poses


@kernel
def update_joints(motion: JointMotion) -> None:
    """Copy each joint's pose, and sum its twist and drift from the root outwards."""
    joints, poses, velocity = motion.joints, motion._poses, motion.velocity
    twists, twist_rates = motion.twists, motion._twist_rates
    for index in range(len(joints)):
        joint = joints[index]
        copy_pose(poses[index], joint["pose"])
        parent = joints[joint["parent"]]
        for axis in range(6):
            twist, drift = parent["twist"][axis], parent["drift"][axis]
            for coordinate in range(joint["first"], joint["last"]):
                twist += twists[coordinate, axis] * velocity[coordinate]
                drift += twist_rates[coordinate, axis] * velocity[coordinate]
            joint["twist"][axis], joint["drift"][axis] = twist, drift


@kernel
def copy_pose(source: Array, target: Array) -> None:
    """Write `target[:] = source`."""
    for row in range(4):
        set_triple(target[row], 0, get_triple(source[row], 0))


@kernel
def to_world(pose: Array, point: Triple) -> Triple:
    """Return the world coordinates of a point that is given in a frame."""
    world = get_triple(pose[3], 0)
    for axis in range(3):
        world = add(world, get_triple(pose[axis], 0), point[axis])
    return world


@kernel
def turn_to_local(pose: Array, vector: Triple) -> Triple:
    """Return a world vector in a frame's axes."""
    x, y, z = get_triple(pose[0], 0), get_triple(pose[1], 0), get_triple(pose[2], 0)
    return dot(x, vector), dot(y, vector), dot(z, vector)


@kernel
def to_local(pose: Array, point: Triple) -> Triple:
    """Return a world point in a frame."""
    return turn_to_local(pose, subtract(point, get_triple(pose[3], 0)))


@kernel
def compute_point_velocity(joint: Record, point: Triple) -> Triple:
    """Return the velocity of a world point that moves with a joint's link, m/s."""
    return add(get_triple(joint["twist"], 0), cross(get_triple(joint["twist"], 3), point))


@kernel
def add_point_motion(
    joints: Records, twists: Array, index: int, point: Triple, direction: Triple, row: Array
) -> float:
    """Add dᵀ J to `row`, and return dᵀ J̇ v, for a world point on the link of the joint `index`."""
    joint = joints[index]
    swept = add(get_triple(joint["drift"], 0), cross(get_triple(joint["drift"], 3), point))
    turning = cross(get_triple(joint["twist"], 3), compute_point_velocity(joint, point))
    moment = cross(point, direction)
    while index:
        for coordinate in range(joints[index]["first"], joints[index]["last"]):
            linear, angular = get_triple(twists[coordinate], 0), get_triple(twists[coordinate], 3)
            row[coordinate] += dot(direction, linear) + dot(moment, angular)
        index = joints[index]["parent"]
    return dot(direction, add(swept, turning))
