"""The `collisions` section of a scenario."""

from typing import Self

from pydantic import model_validator

from wbc_controller.core import InputError, Settings, setting
from wbc_controller.core.settings import Vector3
from wbc_controller.model.settings import Place


class CloudSettings(Settings):
    """Obstacles from a depth camera. A simulator shows it the objects that are not known."""

    topic: str = setting(
        "Of the `PointCloud2`.", "points", pattern=r"^/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*$"
    )
    sensor: Place | None = setting(
        "The frame of its points. Default: the message's, which is `world` or a link.", None
    )
    lower: Vector3 = setting(
        "A corner of the box in the world that is watched. Leave out the floor and the walls.",
        [-2.0, -2.0, 0.05],
        unit="m",
    )
    upper: Vector3 = setting("Its opposite corner.", [2.0, 2.0, 2.0], unit="m")
    period: float = setting("Time between two clouds.", 0.05, unit="s", ge=1e-3, le=10)
    timeout: float = setting(
        "Age of the last cloud at which the robot is stopped.", 0.5, unit="s", gt=0, le=60
    )
    max_speed: float = setting(
        "How fast an obstacle may come. The robot keeps so far off that it can give way.",
        0.3,
        unit="m/s",
        ge=0,
        le=10,
        live=True,
    )
    resolution: float = setting(
        "Points are merged into cubes of this size.", 0.02, unit="m", ge=0.002
    )
    mask: float = setting(
        "A point this near to the robot, or to a known object, is part of it.", 0.03, unit="m", ge=0
    )
    min_points: int = setting("A cluster of fewer is noise.", 5, ge=1)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not all(0 < high - low <= 1e3 for low, high in zip(self.lower, self.upper, strict=True)):
            cause = f"must be above lower, {self.lower}, by up to 1000; got {self.upper}"
            raise InputError(cause, key="upper")
        if self.timeout < 2 * self.period:
            raise InputError(f"must be two periods at least; got {self.timeout:g}", key="timeout")
        return self


class CollisionSettings(Settings):
    """What the controller knows that it might hit. `clearance` and `avoidance` tasks act on it."""

    links: list[str] | None = setting(
        "Links whose collision geometry, or else visuals, are parts of the robot. Names or "
        "patterns. Default: all. `scene.robot_shapes` are parts too.",
        None,
    )
    objects: list[str] | None = setting(
        "Those of `scene.objects` that are known. Default: all that stand still.", None
    )
    itself: bool = setting("Whether the parts also keep from each other.", True)
    neighbours: int = setting("But not those that at most this many joints lie between.", 2, ge=0)
    cloud: CloudSettings | None = setting("Further obstacles, from a point cloud.", None)
    clearance: float | None = setting(
        "Distance that the QP keeps, as a constraint. Default: it keeps none.",
        None,
        unit="m",
        gt=0,
        le=10,
        live=True,
    )
    braking: float = setting(
        "Deceleration that a part is trusted to reach for that.", 3.0, unit="m/s²", gt=0, live=True
    )
