"""Cartesian tasks: the position, orientation or pose of a frame, such as an end effector."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wbc_controller.constraints import Formulation
from wbc_controller.core import Array, InputError, located, setting
from wbc_controller.model import Frame
from wbc_controller.model.contacts import NORMAL, SlidingContact
from wbc_controller.model.settings import Place, Placement
from wbc_controller.tasks.motion import MotionSettings, MotionTask
from wbc_controller.tasks.space import ORIENTATION, POSE, POSITION, Space


class FrameSettings(Placement, MotionSettings):
    """A frame, in the world or relative to `root`. `position` and `rpy` offset it within `frame`.

    Coordinates: x, y, z (m) for a position; rx, ry, rz for an orientation; all six for a pose. Axes
    are the root's. Waypoints give an orientation as roll, pitch and yaw (rad).
    """

    frame: str = setting("Link or joint to control.")
    root: Place | None = setting(
        "Frame that it is controlled relative to, such as the other hand. Default: the world.", None
    )


class FrameTask(MotionTask):
    """Tracks the pose of a frame, such as an end effector, with the PD law of `MotionTask`.

        hand = FrameTask("panda_hand", kp=100)
        hand.set_target(position=[0.5, 0.0, 0.4])

    The error is `[p_ref - p; log(R_ref Rᵀ)]` in world axes, or in those of `root`. Its axes are x,
    y, z, rx, ry and rz, and an error of 1 rad weighs as much as one of 1 m. To leave the
    orientation free, give `axes=["x", "y", "z"]`, or use a `PositionTask`.

    Main keys: `kp`, `kd`, `max_speed`, `weight`, `level` and `axes`; `position` and `rpy`, which
    offset the controlled frame within `frame`; and `root`, for a pose relative to another frame.

    Attributes:
        sliding_contacts: Those on its link. While one is in use, no error along its normal counts.
    """

    settings: FrameSettings
    sliding_contacts: Sequence[SlidingContact] = ()

    def __init__(self, frame: str, **keys: Any) -> None:
        """Create a task on a link or joint. `keys` are those of a scenario's task, and `name`."""
        super().__init__(frame=frame, **keys)

    def set_up(self) -> Space:
        """Follow the frame's pose."""
        self.kinematics = self.track_frame().pose
        return POSE

    def bind(self, formulation: Formulation) -> None:
        """Also find the sliding contacts on its link."""
        super().bind(formulation)
        moves_link = self.is_in_world and self.space != ORIENTATION
        self.sliding_contacts = [
            contact
            for contact in formulation.plant.contacts.values()
            if isinstance(contact, SlidingContact)
            and moves_link
            and contact.frame.joint == self.track_frame().joint
        ]

    def compute_error(self, wanted: Array, value: Array) -> Array:
        """Leave out the normal of a sliding contact that is in use."""
        for contact in self.sliding_contacts:
            if contact.is_pressing:
                normal, wanted = contact.axes[:, NORMAL], np.array(wanted)
                wanted[:3] -= normal * (normal @ (wanted[:3] - value[:3]))
        return super().compute_error(wanted, value)

    @property
    def is_in_world(self) -> bool:
        """Whether the task has no `root`."""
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
    """Tracks the position of a frame's origin: x, y, z in m.

        elbow = PositionTask("panda_link4", kp=50, weight=0.1)

    It takes the keys of `FrameTask`, such as `kp`, `kd`, `weight`, `axes` and `root`.
    """

    def set_up(self) -> Space:
        """Follow the frame's position."""
        self.kinematics = self.track_frame().position
        return POSITION


class OrientationTask(FrameTask):
    """Tracks the orientation of a frame: rx, ry, rz in rad.

        upright = OrientationTask("pelvis", axes=["rx", "ry"])

    It takes the keys of `FrameTask`, such as `kp`, `kd`, `weight`, `axes` and `root`.
    """

    def set_up(self) -> Space:
        """Follow the frame's orientation."""
        self.kinematics = self.track_frame().orientation
        return ORIENTATION
