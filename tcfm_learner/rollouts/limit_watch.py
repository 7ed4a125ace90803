"""Judge limits on what the robot did, not on what the QP promised."""

import math
from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array, kernel
from wbc_controller.model import Plant, RobotState


class LimitWatch:
    """Keeps the extremes of an episode.

    Attributes:
        slip: By contact, the furthest that a corner has moved since the contact came into use, m.
    """

    def __init__(self, plant: Plant) -> None:
        self._model = plant.model
        self._contacts = plant.contacts
        self._anchors: dict[str, list[list[float]]] = {}
        self.slip = dict.fromkeys(plant.contacts, 0.0)
        shape = (3, len(self._model.joint_names))  # Positions, velocities and torques.
        self._lowest, self._highest = np.full(shape, np.inf), np.full(shape, -np.inf)
        self.watch_joints(self._model.state, np.zeros(shape[1]))  # Has its kernel compiled.

    @property
    def extremes(self) -> Array:
        """As `Rollout` holds them."""
        return np.array([self._lowest, self._highest])

    def watch_joints(self, state: RobotState, torques: Array) -> None:
        """Take in one control cycle."""
        _widen(self._lowest, self._highest, state.configuration, state.velocity, torques)

    def watch_contacts(self, in_use: Sequence[float]) -> None:
        """Take in the contacts at the model's state."""
        for (name, contact), active in zip(self._contacts.items(), in_use, strict=True):
            if not active:
                self._anchors.pop(name, None)
                continue
            corners = contact.compute_corners().tolist()
            anchors = self._anchors.setdefault(name, corners)
            self.slip[name] = max([self.slip[name], *map(math.dist, corners, anchors)])

    def compute_violations(self) -> dict[str, float]:
        """Return the worst excess over each broken limit, in the limit's unit."""
        data = self._model.joint_data
        lower = np.array([data.lower, -data.velocity, -data.effort])
        upper = np.array([data.upper, data.velocity, data.effort])
        excess = np.maximum(lower - self._lowest, self._highest - upper)
        worst = {
            f"{quantity}.{joint}": float(excess[row, column])
            for row, quantity in enumerate(["position", "velocity", "torque"])
            for column, joint in enumerate(self._model.joint_names)
        }
        for name, contact in self._contacts.items():
            if contact.settings.max_slip is not None:
                worst[f"slip.{name}"] = self.slip[name] - contact.settings.max_slip
        return {name: value for name, value in worst.items() if value > 0}


@kernel
def _widen(
    lowest: Array, highest: Array, configuration: Array, velocity: Array, torques: Array
) -> None:
    count = len(torques)
    for joint in range(count):
        # Counted from the end, as a floating base comes first.
        values = configuration[joint - count], velocity[joint - count], torques[joint]
        for row, value in enumerate(values):
            lowest[row, joint] = min(lowest[row, joint], value)
            highest[row, joint] = max(highest[row, joint], value)
