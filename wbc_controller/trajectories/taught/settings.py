"""The `taught` section of a scenario."""

from typing import Literal

from wbc_controller.core import Name, Settings, setting

MAX_DURATION = 3600


class ViaPoint(Settings):
    """A point that a taught motion is conditioned on. With `promp`, correlated motions follow."""

    motion: str = setting("Name of the motion.")
    phase: float = setting("Its time, as a fraction of the duration.", ge=0, le=1)
    point: list[float] = setting(
        "Position, and perhaps roll, pitch and yaw.", unit="m, rad", min_length=3, max_length=6
    )
    deviation: float = setting("Standard deviation of the point.", 1e-4, unit="m or rad", gt=0)


class ReproductionSettings(Settings):
    """The context, via-points and priority rule for reproducing a taught model."""

    context: dict[str, float | bool | str] = setting(
        "Context values by name. Default: each one's mean, or its most frequent word.",
        {},
        live=True,
    )
    via: dict[Name, ViaPoint] = setting("Points to pass, by name.", {})
    duration: float | None = setting(
        "Default: as in the demonstrations.", None, unit="s", ge=0.01, le=MAX_DURATION
    )
    priorities: Literal["spread", "precision", "equal"] = setting(
        "The factor on each axis's weight: 1 - variance / greatest variance, and 0.01 at least; "
        "the inverse of the variance, which is 1 at 1 mm or 5 mrad; or 1.",
        "spread",
    )


class TaughtSettings(ReproductionSettings):
    """A model from `tcfm teach`, which tasks follow with `trajectory: taught`."""

    model: str = setting("Its folder: a path from the scenario's folder, or `package://`.")
