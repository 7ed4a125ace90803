"""The `robot` and `start` sections of a scenario."""

import os
from pathlib import Path
from typing import Literal, Self

import numpy as np
import pinocchio as pin
from pydantic import model_validator

from wbc_controller.core import InputError, Name, Settings, located, setting
from wbc_controller.core.files import resolve_location
from wbc_controller.core.settings import Vector3
from wbc_controller.model.description import Description
from wbc_controller.model.urdf import read_urdf

MAX_LOOPS = 100


class Placement(Settings):
    """A pose relative to a parent frame."""

    position: Vector3 = setting("Translation.", [0.0, 0.0, 0.0], unit="m")
    rpy: Vector3 = setting("Roll, pitch and yaw, as in a URDF.", [0.0, 0.0, 0.0], unit="rad")

    def to_transform(self) -> pin.SE3:
        """Return the pose as a rigid transform."""
        return pin.SE3(pin.rpy.rpyToMatrix(*self.rpy), np.array(self.position))


class Place(Placement):
    """A frame that is fixed to a link, or to the world. A name alone stands for `{frame: NAME}`."""

    frame: str | None = setting("Link or joint that carries it. Default: the world.", None)

    @model_validator(mode="before")
    @classmethod
    def _read_bare_name(cls, given: object) -> object:
        return {"frame": given} if isinstance(given, str) else given


class WristSensorSettings(Placement):
    """A force-torque sensor behind the tool. `position` and `rpy` offset it within `frame`."""

    name: str | None = setting(
        "Its readings are on the topic `NAME/wrench`. Default: the task's name.",
        None,
        pattern=r"^[A-Za-z_]\w*(/[A-Za-z_]\w*)*$",
    )
    frame: str | None = setting("Frame of its readings. Default: the task's `frame`.", None)
    opposite: bool = setting("True if it reads the wrench by the tool, not on the tool.", False)
    noise: float = setting(
        "Its noise. A force below five times this may be taken for the tool's weight.",
        0.3,
        unit="N",
        gt=0,
    )


class JointDynamics(Settings):
    """A joint's friction and rotor. Prismatic joints use m and N in place of rad and N m."""

    damping: float | None = setting("Viscous friction.", None, unit="N m s/rad", ge=0)
    friction: float | None = setting("Coulomb friction. Default: none.", None, unit="N m", ge=0)
    armature: float | None = setting(
        "Reflected rotor inertia. A URDF has none.", None, unit="kg m²", ge=0
    )


class JointSettings(JointDynamics):
    """Overrides of the URDF's joint data. Prismatic joints use m and N in place of rad and N m."""

    lower: float | None = setting("Lowest position.", None, unit="rad", live=True)
    upper: float | None = setting("Highest position.", None, unit="rad", live=True)
    velocity: float | None = setting("Speed limit.", None, unit="rad/s", gt=0, live=True)
    acceleration: float | None = setting(
        "Acceleration limit. A URDF has none.", None, unit="rad/s²", gt=0, live=True
    )
    effort: float | None = setting("Torque limit.", None, unit="N m", gt=0, live=True)


class LoopSettings(Settings):
    """A loop closure, which a URDF cannot express: it joins points on two links."""

    frame: str = setting("Link or joint at one end.")
    position: Vector3 = setting("The point, in that frame.", [0.0, 0.0, 0.0], unit="m")
    other: str = setting("Link or joint at the other end.")
    other_position: Vector3 | None = setting(
        "The point, in `other`. Default: coincident with all joints at 0.", None, unit="m"
    )
    axes: list[Literal["x", "y", "z"]] = setting(
        "The axes of `other` along which the points are joined. A planar loop needs two.",
        ["x", "y", "z"],
        min_length=1,
    )


class RobotSettings(Settings):
    """The robot. The controller and the simulator share this description."""

    urdf: str = setting("URDF or xacro file: a path from the scenario's folder, or `package://`.")
    xacro_arguments: dict[str, str | bool | int | float] = setting("Values of xacro's `arg`s.", {})
    srdf: str | None = setting(
        "SRDF whose collision matrix says which links to watch, or `none` to sample for them. "
        "Default: one that lies by the URDF, if any.",
        None,
    )
    floating: bool = setting("Whether the base is free rather than fixed to the world.", False)
    interface: Literal["effort", "velocity", "position"] = setting(
        "The command interface. `velocity` and `position` need `velocity_qp` or `hls`.", "effort"
    )
    adds_gravity: bool = setting(
        "Whether the drives add gravity compensation to each command, as a Franka's do.", False
    )
    locked_joints: list[str] = setting("Joints held rigid at their start position.", [])
    loops: dict[Name, LoopSettings] = setting("Closed chains, by name.", {}, max_length=MAX_LOOPS)
    passive_joints: list[str] = setting("Unactuated joints of the closed chains.", [])
    joints: dict[str, JointSettings] = setting(
        "Overrides, by joint name or pattern. Later entries win.", {}
    )

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.adds_gravity and self.interface != "effort":
            raise InputError(f"is for torques, not for {self.interface}", key="adds_gravity")
        if self.loops and not self.passive_joints:
            raise InputError("is required with robot.loops", key="passive_joints")
        if self.passive_joints and not self.loops:
            raise InputError("is required with robot.passive_joints", key="loops")
        return self

    def find_urdf(self) -> Path:
        """Return the robot's file."""
        with located("robot.urdf"):
            path = resolve_location(self.urdf)
            if not os.path.isfile(path):
                raise InputError(f"cannot read {path}: there is no such file")
        return path

    def read_description(self) -> Description:
        """Read the robot's file."""
        return read_urdf(self.find_urdf(), self.xacro_arguments)


class StartSettings(Placement):
    """The pose in which each episode starts, at rest. Position and `rpy` are in the world."""

    frame: str | None = setting("Frame that has this pose. Default: the URDF's root.", None)
    joints: dict[str, float] = setting(
        "Positions, by joint name or pattern. Others start nearest 0 in their range, or where "
        "their loops put them.",
        {},
        unit="rad",
    )
