"""The measured state of the robot."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from wbc_controller.core import Array
from wbc_controller.core.arrays import as_plain


class Imu(NamedTuple):
    """A reading of an IMU.

    Attributes:
        orientation: Quaternion (x, y, z, w) in a frame with z up and arbitrary yaw, shape (4,).
        angular_velocity: In the IMU's axes, rad/s, shape (3,).
    """

    orientation: Array
    angular_velocity: Array

    @property
    def is_usable(self) -> bool:
        """Whether it is finite, and its quaternion is of unit length."""
        is_unit = abs(math.hypot(*self.orientation) - 1.0) < 1e-2
        return is_unit and math.isfinite(math.hypot(*self.angular_velocity))


@dataclass(slots=True)
class RobotState:
    """The state of the robot, with joints in the order of `RobotModel.joint_names`.

    Attributes:
        time: Time of the measurement, s.
        configuration: Shape (nq,). For a floating base, its position (m) and unit quaternion
            (x, y, z, w) in the world come first. Joint positions (rad or m) follow.
        velocity: Shape (nv,). For a floating base, its linear (m/s) and angular (rad/s)
            velocity in the base's own axes come first. Joint velocities follow.
        torques: Measured joint torques, N m, shape (joints,), if the robot senses them.
        wrenches: By contact name, the force (N) and moment (N m) on the robot, at the contact's
            origin and in world axes, shape (6,). Contacts without a sensor are left out.
        imu: The IMU's reading, if the floating base is to be estimated.
        wrist_wrenches: By admittance task, its sensor's raw force (N) and moment (N m), in the
            sensor's axes, shape (6,).
        objects: By name, the position (m) and quaternion (x, y, z, w) in the world of each free
            object that is being tracked, shape (7,).
    """

    time: float
    configuration: Array
    velocity: Array
    torques: Array | None = None
    wrenches: dict[str, Array] = field(default_factory=dict)
    imu: Imu | None = None
    wrist_wrenches: dict[str, Array] = field(default_factory=dict)
    objects: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Another dtype or layout would make numba recompile the kernels during a control cycle.
        self.configuration = as_plain(self.configuration)
        self.velocity = as_plain(self.velocity)
        if self.torques is not None:
            self.torques = as_plain(self.torques)
