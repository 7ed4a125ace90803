"""The `scene` and `simulation` sections of a scenario."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from wbc_controller.core import Array, InputError, Name, Settings, setting
from wbc_controller.core.settings import Vector3
from wbc_controller.model.shapes import RobotShape, SceneObject

MAX_DELAY = 1.0


class ForceSettings(Settings):
    """A push on the robot, of which the controller does not know."""

    frame: str = setting("Link or joint on which it acts.")
    position: Vector3 = setting("Where it acts, in that frame.", [0.0, 0.0, 0.0], unit="m")
    force: Vector3 = setting("In world axes.", unit="N")
    start: float = setting("When it begins.", 0.0, unit="s", ge=0)
    end: float | None = setting("When it ends. Default: never.", None, unit="s", gt=0)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise InputError(f"must be after start ({self.start:g}); got {self.end:g}", key="end")
        return self

    def compute_force(self, time: float) -> Array:
        """Return the force in world axes at `time` (s), N, shape (3,)."""
        is_on = self.start <= time and (self.end is None or time < self.end)
        return np.array(self.force) if is_on else np.zeros(3)


class SceneSettings(Settings):
    """The world, with z up."""

    gravity: float = setting("Acceleration along -z.", 9.81, unit="m/s²", ge=0)
    floor: bool = setting("Whether there is a floor, at z = 0.", True)
    floor_friction: float = setting("Its friction coefficient against the robot.", 1.0, gt=0)
    objects: dict[Name, SceneObject] = setting("Solids, by name.", {})
    robot_shapes: dict[Name, RobotShape] = setting(
        "Parts of the robot that collide, besides its contacts. The URDF's are not used.", {}
    )
    forces: dict[Name, ForceSettings] = setting("Pushes on the robot, by name.", {})


class ModelErrorSettings(Settings):
    """How a simulated robot moves otherwise than its model says. Changes apply from a reset."""

    seed: int = setting("The same seed gives the same errors.", 0, ge=0, lt=2**63, live=True)
    mass_error: float = setting(
        "Standard deviation of each body's mass, as a share of it.", 0.0, ge=0, le=1, live=True
    )
    com_error: float = setting(
        "Standard deviation of each body's centre of mass, along each axis.",
        0.0,
        unit="m",
        ge=0,
        le=1,
        live=True,
    )
    friction: float = setting(
        "Dry friction in each actuated joint.", 0.0, unit="N m", ge=0, live=True
    )
    delay: float = setting(
        "Time until a command acts, rounded to steps of the physics.",
        0.0,
        unit="s",
        ge=0,
        le=MAX_DELAY,
        live=True,
    )


def _noise(subject: str, unit: str) -> Any:
    return setting(f"Standard deviation of {subject}.", 0.0, unit=unit, ge=0, le=1e3)


class ImperfectionSettings(ModelErrorSettings):
    """How the simulated robot differs from its model, and what its sensors get wrong."""

    position_resolution: float = setting("Step of the encoders.", 0.0, unit="rad", ge=0, le=1)
    position_noise: float = _noise("each joint's position", "rad")
    velocity_noise: float = _noise("each joint's velocity", "rad/s")
    torque_noise: float = _noise("each joint's measured torque", "N m")
    force_noise: float = _noise("each contact's force; its moment gets that at 2 cm", "N")
    orientation_noise: float = _noise("the IMU's orientation", "rad")
    gyro_noise: float = _noise("the IMU's angular velocity", "rad/s")
    imu_bias: float = _noise("the IMU's mounting, which is drawn once", "rad")

    @property
    def has_sensor_errors(self) -> bool:
        """Whether any reading differs from the truth."""
        return any(self.model_dump(exclude=set(ModelErrorSettings.model_fields)).values())


class DriveSettings(Settings):
    """The servos of a simulated robot that takes velocities or positions."""

    compliance: float = setting(
        "Error at which a drive reaches its effort limit. In m, a sliding joint's is 5% of it.",
        0.01,
        unit="rad",
        ge=1e-4,
    )
    lag: float = setting(
        "By which it follows its command. At least two control periods are used.",
        0.02,
        unit="s",
        gt=0,
        le=1,
    )


class SimulationSettings(Settings):
    """The simulated robot."""

    simulator: Literal["mujoco", "gazebo"] = setting("Which engine.", "mujoco")
    window: bool = setting("Whether Gazebo shows itself. It then keeps to real time.", False)
    estimator: bool = setting(
        "Whether a floating base is estimated from the sensors, as on a real robot.", False
    )
    imperfections: ImperfectionSettings = setting("Its faults.", ImperfectionSettings())
    drives: DriveSettings = setting("Its servos, if it takes no torques.", DriveSettings())
    timestep: float = setting(
        "Longest physics step. It is shortened to divide the control period.",
        0.001,
        unit="s",
        ge=1e-5,
        le=0.01,
    )

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.window and self.simulator != "gazebo":
            raise InputError("only Gazebo has one; give --simulator gazebo too", key="window")
        return self
