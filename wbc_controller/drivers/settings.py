"""The `hardware` section of a scenario."""

from typing import Literal

from wbc_controller.core import Name, Settings, setting

_RELATIVE_NAME = r"^[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$"
"""An absolute ROS name would let a simulation in its own namespace reach a real robot."""


class YarpSettings(Settings):
    """A YARP robot, such as an iCub or an ergoCub. Port names are relative to `robot`."""

    robot: str = setting("The prefix of the robot's port names.", "/icub", pattern=r"^/\S+$")
    parts: list[str] = setting(
        "The control boards that hold the free joints.",
        ["torso", "left_arm", "right_arm", "left_leg", "right_leg"],
        min_length=1,
    )
    imu: str = setting("The server of the IMU, for a floating base.", "waist/inertials")
    wrenches: dict[Name, str] = setting(
        "For each of `estimation.force_sensors`, the full name of a port with its six numbers.", {}
    )
    safe_mode: Literal["position", "idle"] = setting(
        "The control mode on a stop. `position` holds the joints; `idle` turns them off.",
        "position",
    )
    timeout: float = setting(
        "Command watchdog timeout. At 0.1 s, an iCub's firmware switches the motors off.",
        0.06,
        unit="s",
        gt=0,
        le=1,
    )


class HardwareSettings(Settings):
    """The pre-flight check, the bumpless transfer and the return between trials on a real robot."""

    joint_states: str = setting(
        "The robot's joint state topic, relative to the graph's namespace.",
        "joint_states",
        pattern=_RELATIVE_NAME,
    )
    controller: str | None = setting(
        "The relative name of its forward command controller. Default: `effort_controller`, or as "
        "`robot.interface` says.",
        None,
        pattern=_RELATIVE_NAME,
    )
    switch_controllers: bool = setting(
        "Whether activation switches ros2_control to that controller, and any stop switches back.",
        True,
    )
    reports_torques: bool = setting(
        "Whether the efforts in its joint states are torques. If not, they are ignored.", True
    )
    estimator: bool = setting(
        "Whether a floating base is estimated. If not, publish `base_state` yourself.", True
    )
    patience: float = setting(
        "Timeout of the pre-flight check, from the start of the controller node.",
        15.0,
        unit="s",
        gt=0,
    )
    ramp: float = setting(
        "Duration of the torque ramp (bumpless transfer).", 0.5, unit="s", ge=0, le=60
    )
    ramp_from: Literal["measured", "gravity"] = setting(
        "Where the ramp begins: at the measured torques, or at gravity compensation. If none are "
        "measured, it begins at the latter after a switch from another controller, and else at "
        "zero. An arm with built-in gravity compensation always begins at zero.",
        "measured",
    )
    limit_tolerance: float = setting(
        "How far outside its limits a joint may be at activation.", 0.05, unit="rad", ge=0
    )
    start_tolerance: float = setting(
        "How near to its start position each joint must be for a trial.", 0.1, unit="rad", gt=0
    )
    contact_tolerance: float = setting(
        "How near to its start position each contact must be, if the initial contacts are active.",
        0.04,
        unit="m",
        gt=0,
    )
    max_lag: float | None = setting(
        "A motion is stopped if the robot stands still this far from a trajectory, in m or rad.",
        0.05,
        gt=0,
    )
    return_time: float | None = setting(
        "Duration of the return to the start pose. With null, the operator is always asked.",
        4.0,
        unit="s",
        ge=0.5,
        le=600,
    )
    yarp: YarpSettings = setting("For the YARP bridge.", YarpSettings())

    def name_commands_topic(self, interface: str) -> str:
        """Return the topic of the forward command controller for a command interface."""
        return f"{self.controller or f'{interface}_controller'}/commands"
