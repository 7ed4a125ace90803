"""The centre of mass."""

from wbc_controller.tasks.motion import MotionSettings, MotionTask
from wbc_controller.tasks.space import POSITION, Space


class ComSettings(MotionSettings):
    """The centre of mass in the world. Coordinates: x, y, z (m)."""


class ComTask(MotionTask):
    """Steers the centre of mass."""

    Settings = ComSettings

    def set_up(self) -> Space:
        """Follow the model's centre of mass."""
        self.kinematics = self.model.com
        return POSITION
