"""The position, orientation or pose of a frame."""

from wbc_controller.model import Frame
from wbc_controller.model.settings import Placement
from wbc_controller.settings import setting
from wbc_controller.tasks.motion import MotionSettings, MotionTask
from wbc_controller.tasks.space import ORIENTATION, POSE, POSITION, Space


class FrameSettings(Placement, MotionSettings):
    """A frame in the world. Position and `rpy` move the controlled frame within `frame`.

    Coordinates: x, y, z (m) for a position; rx, ry, rz for an orientation; all six for a pose.
    Axes are the world's. Waypoints give an orientation as roll, pitch and yaw (rad).
    """

    frame: str = setting("Link or joint to steer.")


class FrameTask(MotionTask):
    """Steers some part of a frame's pose."""

    Settings = FrameSettings
    settings: FrameSettings

    def track_frame(self) -> Frame:
        """Have the model keep the task's frame current."""
        return self.model.track(self.settings.frame, self.settings)


class PositionTask(FrameTask):
    """Steers a frame's origin."""

    def set_up(self) -> Space:
        """Follow the frame's position."""
        self.kinematics = self.track_frame().position
        return POSITION


class OrientationTask(FrameTask):
    """Steers a frame's axes."""

    def set_up(self) -> Space:
        """Follow the frame's orientation."""
        self.kinematics = self.track_frame().orientation
        return ORIENTATION


class PoseTask(FrameTask):
    """Steers a frame's origin and axes. An error of 1 rad weighs as much as one of 1 m."""

    def set_up(self) -> Space:
        """Follow the frame's pose."""
        self.kinematics = self.track_frame().pose
        return POSE
