"""Convert between MuJoCo's `qpos` and `qvel` and a `RobotState`."""

from typing import Any

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, kernel, unknown_name
from wbc_controller.core.kernels import get_triple, set_triple
from wbc_controller.core.rotations import get_quaternion, invert, rotate
from wbc_controller.model import RobotModel, RobotState

_FREE_JOINT = 0


class MujocoState:
    """Connects a robot to any MuJoCo model of it.

    It matches joints by name, and converts a floating base's quaternion and velocity.
    """

    def __init__(self, robot: RobotModel, model: Any, data: Any) -> None:
        """Connect a robot to a `mujoco.MjModel` and its `mujoco.MjData`."""
        self._data, self._is_floating = data, robot.floating
        self._qpos, self._qvel = data.qpos, data.qvel
        known = [model.joint(index).name for index in range(model.njnt)]
        if missing := [name for name in robot.joint_names if name not in known]:
            raise unknown_name("MuJoCo joint", missing[0], known)
        joints = [model.joint(name) for name in robot.joint_names]
        positions, self._joints = [j.qposadr[0] for j in joints], [j.dofadr[0] for j in joints]
        velocities = self._joints
        if robot.floating:
            base = model.body_jntadr[model.body_rootid[joints[0].bodyid[0]]]
            if base < 0 or model.jnt_type[base] != _FREE_JOINT:
                raise InputError(
                    "is true, but in MuJoCo it has no free joint", key="robot.floating"
                )
            order = np.array([0, 1, 2, 4, 5, 6, 3])  # MuJoCo puts a quaternion's w first.
            positions = [*model.jnt_qposadr[base] + order, *positions]
            velocities = [*model.jnt_dofadr[base] + np.arange(6), *velocities]
        self._positions, self._velocities = np.array(positions), np.array(velocities)

    def read(self) -> RobotState:
        """Return the simulated robot's state."""
        configuration, velocity = self._qpos[self._positions], self._qvel[self._velocities]
        if self._is_floating:
            _turn_into_base_axes(configuration, velocity)
        return RobotState(self._data.time, configuration, velocity)

    def place(self, configuration: Array) -> None:
        """Put the simulated robot at a configuration, such as `robot.start.configuration`."""
        self._qpos[self._positions] = configuration

    def launch(self, state: RobotState) -> None:
        """Give the simulated robot a state's configuration and its velocity."""
        self.place(state.configuration)
        velocity = state.velocity.copy()
        if self._is_floating:
            velocity[:3] = pin.Quaternion(state.configuration[3:7]).matrix() @ velocity[:3]
        self._qvel[self._velocities] = velocity

    def apply(self, torques: Array) -> None:
        """Apply joint torques (N m) through `qfrc_applied`, which needs no actuators."""
        self._data.qfrc_applied[self._joints] = torques


@kernel
def _turn_into_base_axes(configuration: Array, velocity: Array) -> None:
    """MuJoCo gives the base's linear velocity in world axes."""
    world_to_base = invert(get_quaternion(configuration, 3))
    set_triple(velocity, 0, rotate(world_to_base, get_triple(velocity, 0)))
