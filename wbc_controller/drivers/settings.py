"""The `hardware` section of a scenario."""

from typing import Literal

from wbc_controller.core import Name, Settings, setting

_RELATIVE_NAME = r"^[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$"
"""An absolute one would let a simulation in a namespace of its own reach a real robot."""


class YarpSettings(Settings):
    """A robot that speaks YARP, such as an iCub or an ergoCub. A port is named within `robot`."""

    robot: str = setting("What its ports begin with.", "/icub", pattern=r"^/\S+$")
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
        "What the joints are left in. `position` holds them, and `idle` lets them go.", "position"
    )
    timeout: float = setting(
        "Longest wait for a command. At 0.1 s, an iCub's firmware switches the motors off.",
        0.06,
        unit="s",
        gt=0,
        le=1,
    )


class HardwareSettings(Settings):
    """How a real robot is checked, taken over, and brought back between trials."""

    joint_states: str = setting(
        "The topic of its joint states, within the graph's namespace.",
        "joint_states",
        pattern=_RELATIVE_NAME,
    )
    controller: str | None = setting(
        "The name of its forwarding controller, likewise. Default: `effort_controller`, or as "
        "`robot.interface` says.",
        None,
        pattern=_RELATIVE_NAME,
    )
    reports_torques: bool = setting(
        "Whether the efforts in its joint states are torques. If not, they are ignored.", True
    )
    estimator: bool = setting(
        "Whether a floating base is estimated. If not, publish `base_state` yourself.", True
    )
    patience: float = setting(
        "How long after the start a fault of the pre-flight check may take to clear.",
        15.0,
        unit="s",
        gt=0,
    )
    ramp: float = setting(
        "Time over which the torques pass to the controller's.", 0.5, unit="s", ge=0, le=60
    )
    ramp_from: Literal["measured", "gravity"] = setting(
        "Where they begin: at the torques that the robot reports (zero if it reports none), or at "
        "those that bear its weight. An arm that adds gravity itself always begins at zero.",
        "measured",
    )
    limit_tolerance: float = setting(
        "How far outside its limits a joint may be at activation.", 0.05, unit="rad", ge=0
    )
    start_tolerance: float = setting(
        "How near to its start position each joint must be for a trial.", 0.1, unit="rad", gt=0
    )
    contact_tolerance: float = setting(
        "How near to its start position each contact must be, while those of the start are in use.",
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
        "Time that the way back to the start pose takes. With null, the operator is always asked.",
        4.0,
        unit="s",
        ge=0.5,
        le=600,
    )
    yarp: YarpSettings = setting("For the YARP bridge.", YarpSettings())

    def name_commands_topic(self, interface: str) -> str:
        """Return where the robot's forwarding controller takes commands of an interface."""
        return f"{self.controller or f'{interface}_controller'}/commands"
