"""The posture task: joint-space position tracking."""

import numpy as np

from wbc_controller.model import Kinematics
from wbc_controller.tasks.joint_selection import JointSelection
from wbc_controller.tasks.motion import MotionSettings, MotionTask
from wbc_controller.tasks.space import Space


class PostureSettings(JointSelection, MotionSettings):
    """The positions of all joints or of some. Coordinates: one for each joint (rad or m)."""


class PostureTask(MotionTask):
    """Tracks joint positions (rad or m) with the PD law of `MotionTask`.

        posture = PostureTask(weight=1e-4)
        posture.set_target({"panda_joint4": -2.0})

    With a small weight, or on a lower level, it resolves the redundancy that other tasks leave.

    Main keys: `joints` (names or patterns; default: all), `kp`, `kd`, `weight` and `level`.

    Attributes:
        joints: Each coordinate's index in a joint vector.
    """

    settings: PostureSettings

    def set_up(self) -> Space:
        """Build the constant Jacobian that selects the joints."""
        model = self.model
        self.joints, space = self.settings.select_joints(model)
        self._position_indices = self.joints + model.joint_positions.start
        jacobian = np.eye(len(model.velocity))[self.joints + model.joint_velocities.start]
        self.kinematics = Kinematics(np.zeros(space.size), jacobian, np.zeros(space.size))
        return space

    def compute_kinematics(self) -> Kinematics:
        """Read the joints' positions."""
        self.kinematics.value[...] = self.model.configuration[self._position_indices]
        return self.kinematics
