"""What a controller sends to the robot in one cycle."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

import numpy as np

from wbc_controller.core import Array


class FailureCode(StrEnum):
    """Why the safe command was sent in place of the control law's.

    Attributes:
        NONE: The control law gave the command.
        INVALID_STATE: The state is not finite, has jumped, or leaves a closed chain open.
        INVALID_REFERENCE: A reference's time or weight is not finite, or the weight is negative.
        STALE_OBSTACLES: The point cloud is missing or too old.
        NO_SOLUTION: The QP is infeasible, or the law gave no finite command.
        SOFTWARE_FAULT: A task or a law raised an exception.
    """

    NONE = ""
    INVALID_STATE = auto()
    INVALID_REFERENCE = auto()
    STALE_OBSTACLES = auto()
    NO_SOLUTION = auto()
    SOFTWARE_FAULT = auto()


@dataclass(slots=True)
class Command:
    """A command for each joint's drive. Arrays have the shape (joints,); None stands for unused.

    A drive that takes all five terms applies `torque + kp (position - q) + kd (velocity - v)`.

    Attributes:
        values: The term that `robot.interface` names. Always finite, and within the limits.
        failure: Empty if the control law gave the command, or else why the safe command was sent.
        code: The kind of that failure.
        position: The set point, rad.
        velocity: The desired velocity, rad/s.
        kp: The drive's stiffness, N m/rad.
        kd: The drive's damping, N m s/rad.
        torque: The feedforward torque, N m.
        collision: If the controller holds the robot because it has hit something, what it felt.
        grasps: Whether each grasp should be closed, in the controller's order.
    """

    values: Array
    failure: str = ""
    code: FailureCode = FailureCode.NONE
    position: Array | None = None
    velocity: Array | None = None
    kp: Array | None = None
    kd: Array | None = None
    torque: Array | None = None
    collision: str = ""
    grasps: tuple[bool, ...] = ()

    def __iter__(self) -> Iterator[Any]:
        """Unpack as `values, failure = command`."""
        return iter((self.values, self.failure))

    def compute_torque(self, positions: Array, velocities: Array) -> Array:
        """Return the PD plus feedforward torque, N m, at these joint positions and velocities."""
        total = np.zeros(len(positions)) if self.torque is None else self.torque.copy()
        if self.kp is not None and self.position is not None:
            total += self.kp * (self.position - positions)
        if self.kd is not None:
            total += self.kd * ((0.0 if self.velocity is None else self.velocity) - velocities)
        return total
