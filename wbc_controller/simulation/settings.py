"""The `scene` and `simulation` sections of a scenario."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from wbc_controller.core import Array, InputError, Name, Settings, setting
from wbc_controller.core.settings import Vector3
from wbc_controller.model.corrections import Corrections
from wbc_controller.model.shapes import RobotShape, SceneObject

MAX_DELAY = 1.0


class ForceSettings(Settings):
    """An external force on the robot (a push), unknown to the controller."""

    frame: str = setting("Link or joint on which it acts.")
    position: Vector3 = setting("Point of application, in that frame.", [0.0, 0.0, 0.0], unit="m")
    force: Vector3 = setting("The force, in world axes.", unit="N")
    start: float = setting("Start time.", 0.0, unit="s", ge=0)
    end: float | None = setting("End time. Default: never.", None, unit="s", gt=0)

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
    floor_friction: float = setting("Friction coefficient between floor and robot.", 1.0, gt=0)
    objects: dict[Name, SceneObject] = setting("Solid objects, by name.", {})
    robot_shapes: dict[Name, RobotShape] = setting(
        "Solids on the robot besides its links, such as a tool or a load, by name.", {}
    )
    forces: dict[Name, ForceSettings] = setting("External forces on the robot, by name.", {})

    @property
    def free_objects(self) -> dict[str, SceneObject]:
        """The objects that have a mass, by name."""
        return {name: solid for name, solid in self.objects.items() if solid.mass is not None}


class ModelErrorSettings(Settings):
    """How the simulated dynamics differ from the model. Changes apply at the next reset."""

    seed: int = setting("The same seed gives the same errors.", 0, ge=0, lt=2**63, live=True)
    mass_error: float = setting(
        "Relative standard deviation of each body's mass.", 0.0, ge=0, le=1, live=True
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
        "Coulomb friction in each actuated joint.", 0.0, unit="N m", ge=0, live=True
    )
    delay: float = setting(
        "Command delay, rounded to physics steps.", 0.0, unit="s", ge=0, le=MAX_DELAY, live=True
    )


def _noise(subject: str, unit: str) -> Any:
    return setting(f"Standard deviation of {subject}.", 0.0, unit=unit, ge=0, le=1e3)


class ImperfectionSettings(ModelErrorSettings):
    """Model errors and sensor errors of the simulated robot."""

    position_resolution: float = setting("Encoder resolution.", 0.0, unit="rad", ge=0, le=1)
    position_noise: float = _noise("each joint's position", "rad")
    velocity_noise: float = _noise("each joint's velocity", "rad/s")
    torque_noise: float = _noise("each joint's measured torque", "N m")
    force_noise: float = _noise("each sensed force. Moments get this times 2 cm", "N")
    force_bias: float = _noise("a wrist sensor's constant offset. Moments likewise", "N")
    orientation_noise: float = _noise("the IMU's orientation", "rad")
    gyro_noise: float = _noise("the IMU's angular velocity", "rad/s")
    imu_bias: float = _noise("the IMU's mounting error, which is constant", "rad")

    @property
    def has_sensor_errors(self) -> bool:
        """Whether any reading differs from the truth."""
        return any(self.model_dump(exclude=set(ModelErrorSettings.model_fields)).values())


class DriveSettings(Settings):
    """The joint servos of a simulated robot with a position or velocity interface."""

    compliance: float = setting(
        "Position error at which a servo reaches its effort limit. Prismatic: 5% of it, in m.",
        0.01,
        unit="rad",
        ge=1e-4,
    )
    lag: float = setting(
        "Time constant of a servo. At least two control periods are used.",
        0.02,
        unit="s",
        gt=0,
        le=1,
    )


class SimulationSettings(Settings):
    """The simulated robot."""

    simulator: Literal["mujoco", "gazebo"] = setting("The physics engine.", "mujoco")
    window: bool = setting("Whether Gazebo opens its GUI and runs in real time.", False)
    estimator: bool = setting(
        "Whether a floating base is estimated from the sensors, as on a real robot.", False
    )
    model: Corrections = setting(
        "What only the simulator knows of the robot. Changes apply at the next reset.",
        Corrections(),
        live=True,
    )
    imperfections: ImperfectionSettings = setting(
        "Model and sensor errors.", ImperfectionSettings()
    )
    drives: DriveSettings = setting("Position or velocity servos.", DriveSettings())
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
