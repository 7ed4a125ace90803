"""MuJoCo, stepped in this process."""

import math

import mujoco
import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.constraints import Dynamics
from wbc_controller.errors import SimulationError
from wbc_controller.model import RobotState
from wbc_controller.simulation.base import Simulator
from wbc_controller.simulation.mujoco_world import build_world
from wbc_controller.simulation.settings import SceneSettings

_DIVERGENCE_WARNINGS = [
    int(mujoco.mjtWarning.mjWARN_BADQPOS),
    int(mujoco.mjtWarning.mjWARN_BADQVEL),
    int(mujoco.mjtWarning.mjWARN_BADQACC),
    int(mujoco.mjtWarning.mjWARN_BADCTRL),
]
_NEXT, _PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])


class MujocoSimulator(Simulator):
    """Steps MuJoCo and translates its state.

    Attributes:
        world: MuJoCo's model.
        data: MuJoCo's state.
    """

    def __init__(
        self, dynamics: Dynamics, scene: SceneSettings, period: float, max_timestep: float
    ) -> None:
        """Build the world. `period` is the control period; both times are in s."""
        if mujoco.get_mju_user_warning() is None:
            # By default MuJoCo prints to standard output and drops a log in the working folder.
            mujoco.set_mju_user_warning(lambda message: None)
        self._model = model = dynamics.model
        self._contact_names = list(dynamics.contacts)
        self._period = period
        self._substeps = math.ceil(period / max_timestep - 1e-9)
        self.world = build_world(dynamics, scene, period / self._substeps)
        self.data = mujoco.MjData(self.world)
        self._cycle = 0
        self._warning_counts = self.data.warning.number
        self._sensors = self.data.sensordata.reshape(len(self._contact_names), 4, 3)

        joints = [self.world.joint(name) for name in model.joint_names]
        base_positions = [0, 1, 2, 4, 5, 6, 3] if model.floating else []  # MuJoCo puts w first.
        base_velocities = list(range(model.joint_velocities.start))
        self._positions = np.array(base_positions + [joint.qposadr[0] for joint in joints])
        self._velocities = np.array(base_velocities + [joint.dofadr[0] for joint in joints])
        self._motors = np.array([self.world.actuator(name).id for name in model.joint_names])

    def reset(self) -> RobotState:
        """Return to the start pose, at rest, at time 0."""
        mujoco.mj_resetData(self.world, self.data)
        self.data.qpos[self._positions] = self._model.start.configuration
        mujoco.mj_forward(self.world, self.data)
        self._cycle = 0
        return self._read_state()

    def step(self, torques: Array) -> RobotState:
        """Apply torques (N m, shape (joints,)) for one control period."""
        self.data.ctrl[self._motors] = torques
        mujoco.mj_step(self.world, self.data, self._substeps)
        self._cycle += 1
        if self._warning_counts[_DIVERGENCE_WARNINGS].any():
            raise SimulationError(
                f"MuJoCo diverged at {self._cycle * self._period:.3f} s. Try lower gains, "
                "a shorter simulation.timestep, or some armature on light joints."
            )
        return self._read_state()

    def _read_state(self) -> RobotState:
        data = self.data
        velocity = data.qvel[self._velocities]
        if self._model.floating:
            # MuJoCo gives the base's linear velocity in world axes.
            world_to_base = np.empty(4)
            mujoco.mju_negQuat(world_to_base, data.qpos[3:7])
            mujoco.mju_rotVecQuat(velocity[:3], data.qvel[:3], world_to_base)
        return RobotState(
            time=round(self._cycle * self._period, 9),  # As exact as a ROS stamp.
            configuration=data.qpos[self._positions],
            velocity=velocity,
            torques=data.ctrl[self._motors],
            wrenches=dict(zip(self._contact_names, self._read_wrenches(), strict=True)),
        )

    def _read_wrenches(self) -> Array:
        """Move each sensed wrench from its point of application to the contact's origin."""
        force, moment, point, origin = self._sensors.transpose(1, 0, 2)
        lever = point - origin
        # This is np.cross, whose overhead alone is that of a physics step.
        lever_moment = lever[:, _NEXT] * force[:, _PREVIOUS] - lever[:, _PREVIOUS] * force[:, _NEXT]
        return np.concatenate([force, moment + lever_moment], axis=1)
