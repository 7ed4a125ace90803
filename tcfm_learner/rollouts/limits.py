"""Check joint limits and contact slip on the actual motion, not on the QP's solution."""

import math
from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array, kernel
from wbc_controller.model import Plant, RobotState


class LimitMonitor:
    """Tracks the extreme joint positions, velocities and torques of an episode, and contact slip.

    Attributes:
        slip: By contact, the largest displacement of a corner since the contact became active, m.
        extremes: As in `Rollout`, shape (2, 3, joints).
    """

    def __init__(self, plant: Plant) -> None:
        self._model = plant.model
        self._contacts = plant.contacts
        self._anchors: dict[str, list[list[float]]] = {}
        self.slip = dict.fromkeys(plant.contacts, 0.0)
        self.extremes = np.full((2, 3, len(self._model.joint_names)), np.inf)
        self._lowest, self._highest = self.extremes
        self._highest[:] = -np.inf
        self.update_joints(self._model.state, np.zeros_like(self._lowest[0]))  # Compile it now.

    def update_joints(self, state: RobotState, torques: Array) -> None:
        """Update the extremes with one control cycle."""
        _update_extremes(self._lowest, self._highest, state.configuration, state.velocity, torques)

    def update_contacts(self, in_use: Sequence[float]) -> None:
        """Update the slip of the active contacts, at the model's current state."""
        for (name, contact), active in zip(self._contacts.items(), in_use, strict=True):
            if not active:
                self._anchors.pop(name, None)
                continue
            corners = contact.compute_corners().tolist()
            anchors = self._anchors.setdefault(name, corners)
            self.slip[name] = max([self.slip[name], *map(math.dist, corners, anchors)])

    def compute_violations(self) -> dict[str, float]:
        """Return the largest violation of each exceeded limit, in the limit's unit."""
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
def _update_extremes(
    lowest: Array, highest: Array, configuration: Array, velocity: Array, torques: Array
) -> None:
    count = len(torques)
    for joint in range(count):
        # Counted from the end, as a floating base comes first.
        values = configuration[joint - count], velocity[joint - count], torques[joint]
        for row, value in enumerate(values):
            lowest[row, joint] = min(lowest[row, joint], value)
            highest[row, joint] = max(highest[row, joint], value)
