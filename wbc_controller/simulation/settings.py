"""The `scene` and `simulation` sections of a scenario."""

from typing import Literal

from wbc_controller.settings import Name, Settings, setting
from wbc_controller.shapes import Shape


class SceneObject(Shape):
    """A solid fixed in the world. The controller does not know of it."""

    friction: float = setting("Friction coefficient against the robot.", 1.0, gt=0)


class RobotShape(Shape):
    """A solid on the robot that collides with the scene. Position and `rpy` are in `frame`."""

    frame: str = setting("Link or joint that carries it.")


class SceneSettings(Settings):
    """The world, with z up."""

    gravity: float = setting("Acceleration along -z.", 9.81, unit="m/s²", ge=0)
    floor: bool = setting("Whether there is a floor, at z = 0.", True)
    floor_friction: float = setting("Its friction coefficient against the robot.", 1.0, gt=0)
    objects: dict[Name, SceneObject] = setting("Solids, by name.", {})
    robot_shapes: dict[Name, RobotShape] = setting(
        "Parts of the robot that collide, besides its contacts. The URDF's are not used.", {}
    )


class SimulationSettings(Settings):
    """The physics engine."""

    simulator: Literal["mujoco"] = setting("Which engine.", "mujoco")
    timestep: float = setting(
        "Longest physics step. It is shortened to divide the control period.",
        0.001,
        unit="s",
        ge=1e-5,
        le=0.01,
    )
