"""The centre of mass (CoM) task."""

from wbc_controller.tasks.motion import MotionSettings, MotionTask
from wbc_controller.tasks.space import POSITION, Space


class ComSettings(MotionSettings):
    """The centre of mass in the world. Coordinates: x, y, z (m)."""


class ComTask(MotionTask):
    """Tracks the centre of mass (CoM) in the world, m, with the PD law of `MotionTask`.

        com = ComTask(kp=50)
        com.set_target(position={"y": 0.04})

    Main keys: `kp`, `kd`, `weight`, `level` and `axes` (of x, y and z).
    """

    Settings = ComSettings

    def set_up(self) -> Space:
        """Follow the model's centre of mass."""
        self.kinematics = self.model.com
        return POSITION
