"""Quantities that move with the robot, kept in arrays that are filled in place each cycle."""

from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from wbc_controller.arrays import Array

_WORLD_AXES = pin.ReferenceFrame.LOCAL_WORLD_ALIGNED


@dataclass(frozen=True, slots=True)
class Kinematics:
    """A quantity x with velocity `jacobian @ v` and acceleration `jacobian @ dv/dt + drift`.

    Attributes:
        value: x itself. An orientation takes four entries (a quaternion) for its three rows.
        jacobian: Shape (rows, nv).
        drift: Acceleration of x when dv/dt is zero, shape (rows,).
    """

    value: Array
    jacobian: Array
    drift: Array


class Frame:
    """A frame on the robot that `RobotModel.update` keeps current. All is in world axes.

    Attributes:
        index: Its index in the Pinocchio model.
        pose: Position (m) and quaternion (x, y, z, w); linear rows, then angular ones.
        position: The linear part of `pose`, sharing its memory.
        orientation: The angular part of `pose`, sharing its memory.
        rotation: The frame's axes as columns, shape (3, 3).
    """

    def __init__(self, index: int, velocity_count: int) -> None:
        value, jacobian, drift = np.zeros(7), np.zeros((6, velocity_count)), np.zeros(6)
        self.index = index
        self.pose = Kinematics(value, jacobian, drift)
        self.position = Kinematics(value[:3], jacobian[:3], drift[:3])
        self.orientation = Kinematics(value[3:], jacobian[3:], drift[3:])
        self.rotation = np.eye(3)

    def update(self, tree: pin.Model, data: pin.Data) -> None:
        """Read the frame from `data`, which holds a forward pass at zero acceleration."""
        placement = pin.updateFramePlacement(tree, data, self.index)
        jacobian = pin.getFrameJacobian(tree, data, self.index, _WORLD_AXES)
        drift = pin.getFrameClassicalAcceleration(tree, data, self.index, _WORLD_AXES)
        self.rotation[:] = placement.rotation
        self.pose.value[:] = pin.SE3ToXYZQUAT(placement)
        self.pose.jacobian[:] = jacobian.reshape(6, -1)  # With one joint it comes back flat.
        self.pose.drift[:] = drift.vector
