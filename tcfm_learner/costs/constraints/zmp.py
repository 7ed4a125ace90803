"""The zero-moment point (ZMP) constraint."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from tcfm_learner.costs.constraints.base import ConstraintSettings, EpisodeConstraint
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, Scenario
from wbc_controller.core import Array, setting, unknown_name
from wbc_controller.model.contacts.zmp import compute_margins

Point = Annotated[list[float], Field(min_length=2, max_length=2)]

_UNLOADED = -1.0
"""The margin while the ZMP is undefined because no contact carries load, m."""


class ZmpSettings(ConstraintSettings):
    """Keeps the ZMP inside a rectangle or, if none is given, inside the support polygon."""

    lower: Point | None = setting("Minimum x and y, in the world frame.", None, unit="m")
    upper: Point | None = setting("Maximum x and y.", None, unit="m")
    inset: float = setting("Safety margin from the edge.", 0.0, unit="m", ge=0)
    phase: str | None = setting("Phase from whose start it applies. Default: always.", None)
    delay: float = setting("Delay after that start.", 0.0, unit="s", ge=0)

    @model_validator(mode="after")
    def _check_rectangle(self) -> Self:
        if (self.lower is None) != (self.upper is None):
            raise InputError("needs both `lower` and `upper`, or neither")
        if self.lower and self.upper and not np.all(np.less(self.lower, self.upper)):
            raise InputError(f"must be below upper ({self.upper}); got {self.lower}", key="lower")
        return self


class ZeroMomentPoint(EpisodeConstraint):
    """ZMP constraint. The ZMP comes from the centroidal momentum rate, so needs no force sensor."""

    settings: ZmpSettings
    unit = "m"

    def __init__(self, settings: ZmpSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if not (scenario.robot.floating and scenario.contacts):
            raise InputError("needs a floating robot with contacts")
        if settings.delay >= (limit := scenario.episode.time_limit):
            cause = f"got {settings.delay:g}, but episode.time_limit ends at {limit:g}"
            raise InputError(cause, key="delay")
        if settings.phase is not None and settings.phase not in scenario.phases:
            raise unknown_name("phase", settings.phase, scenario.phases, key="phase")

    def trace(self, rollout: Rollout) -> dict[str, Array]:
        """Return the ZMP's signed distance inside the region, minus `inset`, m."""
        settings, points = self.settings, rollout.compute_centre_of_pressure()
        if settings.lower is None or settings.upper is None:
            depths = rollout.compute_margins(points)
        else:
            (left, back), (right, front) = settings.lower, settings.upper
            corners = [[left, back], [right, back], [right, front], [left, front]]
            depths = compute_margins(points, np.array(corners))
        margins = np.nan_to_num(depths - settings.inset, nan=_UNLOADED)
        start = rollout.summary.phases.get(settings.phase, np.inf) if settings.phase else 0.0
        return {"": np.where(rollout.time >= start + settings.delay, margins, np.inf)}
