"""The interface of a simulator."""

from abc import ABC, abstractmethod

from wbc_controller.arrays import Array
from wbc_controller.model import RobotState


class Simulator(ABC):
    """A robot that waits for its controller. Joint torques are the only way to move it."""

    @abstractmethod
    def reset(self) -> RobotState:
        """Return to the start pose, at rest, at time 0."""

    @abstractmethod
    def step(self, torques: Array) -> RobotState:
        """Apply torques (N m, shape (joints,)) for one control period.

        Raises:
            SimulationError: If the physics diverged.
        """
