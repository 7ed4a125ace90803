"""Judge limits on what the robot did, not on what the QP promised."""

from collections.abc import Sequence

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.constraints import Dynamics
from wbc_controller.model import RobotState


class LimitWatch:
    """Keeps the extremes of an episode.

    Attributes:
        slip: By contact, the furthest that a corner has moved since the contact came into use, m.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._model = dynamics.model
        self._contacts = dynamics.contacts
        self._anchors: dict[str, Array] = {}
        self.slip = dict.fromkeys(dynamics.contacts, 0.0)
        shape = (3, len(self._model.joint_names))  # Positions, velocities and torques.
        self._latest = np.zeros(shape)
        self._lowest, self._highest = np.full(shape, np.inf), np.full(shape, -np.inf)

    def watch_joints(self, state: RobotState, torques: Array) -> None:
        """Take in one control cycle."""
        self._latest[0] = state.configuration[self._model.joint_positions]
        self._latest[1] = state.velocity[self._model.joint_velocities]
        self._latest[2] = torques
        np.minimum(self._lowest, self._latest, out=self._lowest)
        np.maximum(self._highest, self._latest, out=self._highest)

    def watch_contacts(self, in_use: Sequence[bool]) -> None:
        """Take in the contacts at the model's state."""
        for (name, contact), active in zip(self._contacts.items(), in_use, strict=True):
            if not active:
                self._anchors.pop(name, None)
                continue
            corners = contact.compute_corners()
            moved = np.linalg.norm(corners - self._anchors.setdefault(name, corners), axis=1)
            self.slip[name] = max(self.slip[name], float(moved.max()))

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
