"""The interface of an output stage."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wbc_controller.core import Array, Settings, setting
from wbc_controller.model import Command, Plant, RobotModel, RobotState


class OutputSettings(Settings):
    """What holds for a command, whichever law it comes from."""

    safe_damping: float = setting(
        "Rate at which the safe torque slows the joints.", 10.0, unit="1/s", ge=0, live=True
    )
    max_torque_rate: float = setting(
        "How fast a torque command may change.", 1000.0, unit="N m/s", gt=0, live=True
    )
    max_force_rate: float = setting(
        "The same for a sliding joint. The default acts like it through a lever of 5 cm.",
        20000.0,
        unit="N/s",
        gt=0,
        live=True,
    )
    max_acceleration: float = setting(
        "How fast a velocity or position command may change speed.",
        40.0,
        unit="rad/s²",
        gt=0,
        live=True,
    )
    max_lead: float = setting(
        "How far a position command may be from its joint. At most a tenth of the range is used.",
        0.1,
        unit="rad",
        gt=0,
    )


class Output(ABC):
    """Makes commands of the shape (joints,) that are finite and within the joints' limits.

    A period is the time in s for which the robot will keep a command.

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
        """Whether the commands are still on their way to the control law's."""
        return False

    @abstractmethod
    def reset(self) -> None:
        """Forget all earlier commands."""

    @abstractmethod
    def make_command(self, values: Array) -> Command:
        """Wrap the values that this stage has just given."""

    @abstractmethod
    def follow(self, wanted: Array, period: float) -> Array:
        """Return the command for what a control law wants at the model's state."""

    @abstractmethod
    def fall_back(self, plant: Plant, period: float) -> Array:
        """Return the command for a cycle in which the law has no answer at that state."""

    @abstractmethod
    def stop(self, state: RobotState, rate: float, period: float) -> Array:
        """Return the safe stop, whatever the state's joints hold. Torques brake at `rate`, 1/s."""

    def fall_back_blindly(self, state: RobotState, period: float) -> Array:
        """Return the command for a cycle whose state is not usable."""
        return self.stop(state, self.settings.safe_damping, period)

    def can_answer(self, state: RobotState) -> bool:
        """Return whether any safe command is known at a state."""
        return True

    def release(self) -> Array | None:
        """Return a command that the robot may keep for ever, if one is known."""
        return np.zeros(self._count)

    def track_external_command(self, command: Array) -> None:  # noqa: B027 (Most stops need no history.)
        """Take note of a finite command that someone else has sent."""
