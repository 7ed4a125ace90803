"""The interface of an output stage."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wbc_controller.core import Array, Settings, setting
from wbc_controller.model import Command, Plant, RobotModel, RobotState


class OutputSettings(Settings):
    """Limits on the command, which apply to every control law."""

    safe_damping: float = setting(
        "Damping rate of the safe torque.", 10.0, unit="1/s", ge=0, live=True
    )
    max_torque_rate: float = setting(
        "Rate limit of a torque command.", 1000.0, unit="N m/s", gt=0, live=True
    )
    max_force_rate: float = setting(
        "Rate limit of a prismatic joint's force. Default: as 1000 N m/s on a 5 cm lever.",
        20000.0,
        unit="N/s",
        gt=0,
        live=True,
    )
    max_acceleration: float = setting(
        "Acceleration limit of a velocity or position command.",
        40.0,
        unit="rad/s²",
        gt=0,
        live=True,
    )
    max_lead: float = setting(
        "Greatest distance of a position command from its joint; at most 10% of the range.",
        0.1,
        unit="rad",
        gt=0,
    )


class Output(ABC):
    """Turns a control law's result into a finite command within the limits, shape (joints,).

    Each `period` argument is the time for which the robot will hold the command, s.

    Attributes:
        noun: What its commands are called in messages.
        settings: Its limits. They may be replaced at any time.
    """

    noun: ClassVar[str]

    def __init__(self, settings: OutputSettings, model: RobotModel) -> None:
        self.settings = settings
        self._model = model
        self._count = len(model.joint_names)
        self.reset()

    @property
    def is_rising(self) -> bool:
        """Whether the start-up ramp to the control law's command is still running."""
        return False

    @abstractmethod
    def reset(self) -> None:
        """Forget all earlier commands."""

    @abstractmethod
    def make_command(self, values: Array) -> Command:
        """Return a `Command` for the values that this stage has just produced."""

    @abstractmethod
    def follow(self, wanted: Array, period: float) -> Array:
        """Return the control law's command, limited at the model's state."""

    @abstractmethod
    def fall_back(self, plant: Plant, period: float) -> Array:
        """Return the fallback command for a cycle in which the control law has failed."""

    @abstractmethod
    def stop(self, state: RobotState, rate: float, period: float) -> Array:
        """Return the safe stop, even for an invalid state. Torques damp at `rate`, 1/s."""

    def fall_back_blindly(self, state: RobotState, period: float) -> Array:
        """Return the fallback command for a cycle whose state is invalid."""
        return self.stop(state, self.settings.safe_damping, period)

    def can_answer(self, state: RobotState) -> bool:
        """Return whether any safe command is known at a state."""
        return True

    def release(self) -> Array | None:
        """Return a command that is safe to hold indefinitely, if one is known."""
        return np.zeros(self._count)

    @abstractmethod
    def track_external_command(self, command: Array) -> None:
        """Record a finite command from another sender, so that a stop can continue from it."""
