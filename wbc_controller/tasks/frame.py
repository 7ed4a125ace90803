"""The position, orientation or pose of a frame."""

from typing import Any

from wbc_controller.core import InputError, located, setting
from wbc_controller.model import Frame
from wbc_controller.model.settings import Place, Placement
from wbc_controller.tasks.motion import MotionSettings, MotionTask
from wbc_controller.tasks.space import ORIENTATION, POSE, POSITION, Space


class FrameSettings(Placement, MotionSettings):
    """A frame, in the world or in `root`. Position and `rpy` move it within `frame`.

    Coordinates: x, y, z (m) for a position; rx, ry, rz for an orientation; all six for a pose.
    Axes are the root's. Waypoints give an orientation as roll, pitch and yaw (rad).
    """

    frame: str = setting("Link or joint to steer.")
    root: Place | None = setting(
        "What it is steered relative to, such as the other hand. Default: the world.", None
    )


class FrameTask(MotionTask):
    """Steers the pose of a frame, such as an end effector: `FrameTask("hand", kp=100)`.

    Its six axes are x, y, z, rx, ry and rz, and an error of 1 rad weighs as much as one of 1 m.
    To leave the orientation free, give `axes=["x", "y", "z"]`, or use a `PositionTask`.
    """

    settings: FrameSettings

    def __init__(self, frame: str, **keys: Any) -> None:
        """Steer a link or joint. The `keys` are those of a scenario's task, and its `name`."""
        super().__init__(frame=frame, **keys)

    def set_up(self) -> Space:
        """Follow the frame's pose."""
        self.kinematics = self.track_frame().pose
        return POSE

    @property
    def is_in_world(self) -> bool:
        """Whether it has no root of its own."""
        return self.settings.root is None

    def track_frame(self) -> Frame:
        """Have the model keep the task's frame current."""
        model, settings = self.model, self.settings
        frame = model.track(settings.frame, settings)
        if settings.root is None:
            return frame
        with located("root"):
            root = model.track(settings.root.frame, settings.root)
            if root.joint == frame.joint:
                raise InputError(f"{settings.frame} cannot move against it")
        return model.track_relative(frame, root)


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
