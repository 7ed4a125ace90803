"""The `collisions` section of a scenario."""

from typing import Self

from pydantic import field_validator, model_validator

from wbc_controller.core import InputError, Settings, setting
from wbc_controller.core.settings import Vector3
from wbc_controller.model.settings import Place

DEFAULT_CLEARANCE = 0.01

MAX_HULLS = 48
"""The most obstacles that a point cloud is reduced to."""


class CloudSettings(Settings):
    """Obstacles from a depth camera. In simulation, it sees the objects that are not known."""

    topic: str = setting(
        "Topic of the `PointCloud2`.", "points", pattern=r"^/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*$"
    )
    sensor: Place | None = setting(
        "Frame of the points. Default: the message's, which is `world` or a link.", None
    )
    lower: Vector3 = setting(
        "Lower corner of the crop box, in the world. Exclude the floor and the walls.",
        [-2.0, -2.0, 0.05],
        unit="m",
    )
    upper: Vector3 = setting("Upper corner of the crop box.", [2.0, 2.0, 2.0], unit="m")
    period: float = setting("Time between two clouds.", 0.05, unit="s", ge=1e-3, le=10)
    timeout: float = setting(
        "Age of the last cloud at which the robot is stopped.", 0.5, unit="s", gt=0, le=60
    )
    max_speed: float = setting(
        "Assumed top speed of an obstacle. The robot stays far enough away to evade it.",
        0.3,
        unit="m/s",
        ge=0,
        le=10,
        live=True,
    )
    resolution: float = setting("Voxel size.", 0.02, unit="m", ge=0.002)
    mask: float = setting(
        "Points this close to the robot or to a known object are removed.", 0.03, unit="m", ge=0
    )
    min_points: int = setting("Clusters with fewer points are discarded as noise.", 5, ge=1)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not all(0 < high - low <= 1e3 for low, high in zip(self.lower, self.upper, strict=True)):
            cause = f"must be above lower, {self.lower}, by up to 1000; got {self.upper}"
            raise InputError(cause, key="upper")
        if self.timeout < 2 * self.period:
            raise InputError(f"must be two periods at least; got {self.timeout:g}", key="timeout")
        return self


class CollisionSettings(Settings):
    """What the controller keeps clear of. Only `allowed` changes how an episode is judged."""

    clearance: float | None = setting(
        "Minimum distance, as a QP constraint. `null` turns that off, as format 1 does by default.",
        DEFAULT_CLEARANCE,
        unit="m",
        gt=0,
        le=10,
        live=True,
    )
    allowed: dict[str, list[str]] = setting(
        "Touches that are meant, though no contact declares them, such as `{load: [table]}`. Each "
        "name or pattern is a link, a shape, an object or `floor`.",
        {},
    )
    links: list[str] | None = setting(
        "Links that avoid collisions, by name or pattern, using their collision geometry or "
        "else their visuals. Default: all. `scene.robot_shapes` always do.",
        None,
    )
    objects: list[str] | None = setting(
        "The `scene.objects` that the controller knows. Default: all static ones.", None
    )
    floor: bool = setting("Whether to avoid the scene's floor too. Format 1 never does.", True)
    itself: bool = setting("Whether to avoid self-collisions too.", True)
    neighbours: int = setting(
        "Links at most this many joints apart do not avoid each other. Format 1's default is 2.",
        0,
        ge=0,
    )
    cloud: CloudSettings | None = setting("Further obstacles, from a point cloud.", None)
    braking: float = setting(
        "Deceleration that the clearance constraint assumes.", 3.0, unit="m/s²", gt=0, live=True
    )

    @field_validator("clearance", mode="before")
    @classmethod
    def _point_to_null(cls, given: object) -> object:
        if given in (0, "off", "none"):
            raise InputError("must be a distance above 0, or `null` to avoid nothing")
        return given
