"""Repulsive potential fields (Mronga, 2022, eq. 5.1 to 5.3)."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from wbc_controller.core import Array, InputError, setting
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import Space

DISTANCE = Space(("distance",))

FAR = 10.0
"""The distance that is reported when nothing is near, m or rad."""

_STEEPNESS = 6.0


def compute_field_sigmoid(distance: Array | float, reach: float) -> Array:
    """Return the sigmoid S: 0.9975 at distance 0, 0.5 at `reach / 2`, and 0.0025 at `reach`."""
    return np.array(0.5 + 0.5 * np.tanh(_STEEPNESS * (0.5 - distance / reach)))


class RepulsiveSettings(TaskSettings):
    """A repulsive field whose speed and weight rise from 0 at `reach`. It guarantees no distance.

    The task's value is the least distance, and its error is how far that is inside `reach`.
    """

    reach: float = setting(
        "Influence distance of the field.", 0.2, unit="m or rad", gt=0, live=True
    )
    kp: float = setting(
        "Repulsive speed at zero distance.", 0.5, unit="m/s or rad/s", ge=0, le=1e3, live=True
    )
    max_speed: float | None = setting(
        "Saturation of that speed on each axis.", None, unit="m/s or rad/s", gt=0, live=True
    )
    kd: float = setting(
        "With torques, the gain on the speed error.", 20.0, unit="1/s", gt=0, le=1e4, live=True
    )

    @model_validator(mode="after")
    def _refuse_a_motion(self) -> Self:
        for key in ("trajectory", "axes", "axis_weights"):
            if getattr(self, key) is not None:
                raise InputError("a repulsive task takes none", key=key)
        return self


class Gaps(NamedTuple):
    """The geometry of a repulsive task, with an entry for each of its rows.

    Attributes:
        distances: To the nearest obstacle or limit, m or rad, shape (rows,).
        directions: Each row's component of the unit direction away from it, shape (rows,).
        jacobian: Shape (rows, nv).
        drift: `dJ/dt v`, shape (rows,).
    """

    distances: Array
    directions: Array
    jacobian: Array
    drift: Array


class RepulsiveTask(Task):
    """Tracks the speed `kp S(d)` away from a distance d, with the weight factor `1 - d / reach`."""

    settings: RepulsiveSettings
    needs_torques = False

    @abstractmethod
    def compute_gaps(self) -> Gaps:
        """Return the distances and their Jacobians at the model's state."""

    def measure(self) -> Array:
        """Return the least distance."""
        return np.array([self.compute_gaps().distances.min(initial=FAR)])

    def compute_distance(self, wanted: Array) -> float:
        """Return how far the robot is inside the field. `wanted` is ignored."""
        return max(self.settings.reach - float(self.measure()[0]), 0.0)

    def write_weights(self, weight: float, emphasis: Array | None) -> None:
        """Store the weight for `write_rows`, which scales it by each row's distance."""
        self._full_weight = weight if emphasis is None else weight * float(emphasis[0])

    def write_rows(self, reference: Reference, age: float) -> None:
        """Write the field's speeds and weights. The reference is ignored."""
        settings, rows, gaps = self.settings, self.rows, self.compute_gaps()
        limit = settings.max_speed or np.inf
        speeds = (
            settings.kp * compute_field_sigmoid(gaps.distances, settings.reach) * gaps.directions
        )
        wanted = speeds.clip(-limit, limit)
        if not self.variables.are_velocities:
            wanted = settings.kd * (wanted - gaps.jacobian @ self.model.velocity) - gaps.drift
        rows.weight[:] = self._full_weight * (1 - gaps.distances / settings.reach).clip(0.0, 1.0)
        rows.matrix[:, self.variables.motion] = gaps.jacobian
        rows.target[:] = wanted
