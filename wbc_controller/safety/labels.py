"""The label that every published command carries: who sent it, and why."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from wbc_controller.core.errors import SOFTWARE_FAULT
from wbc_controller.model import FailureCode


class CommandKind(Enum):
    """Who sent a command, and why. The values begin the labels' texts, and never change.

    Attributes:
        CONTROL: The control law's answer.
        RELAXED: The same, with soft constraints relaxed.
        REFLEX: The same, while it holds the robot after a collision.
        SAFE_COMMAND: The controller's fallback, as the law had no answer.
        CONTROLLER_STOP: The controller's safe stop, as it leaves or the guard is latched.
        STAND_IN: The guard's command for a controller that is late, and may yet come back.
        GUARD_STOP: The guard's safe stop.
        FAULT_STOP: The controller's safe stop after a fault of its own, on which the guard latches.
    """

    CONTROL = "control"
    RELAXED = "control, with relaxed limits"
    REFLEX = "control, after a collision: "
    SAFE_COMMAND = "safe command: "
    CONTROLLER_STOP = "stop by the controller"
    STAND_IN = "stand-in by the guard"
    GUARD_STOP = "stop by the guard"
    FAULT_STOP = "stop, as "


_CONTROLS = (CommandKind.CONTROL, CommandKind.RELAXED, CommandKind.REFLEX)
_STOPS = (CommandKind.CONTROLLER_STOP, CommandKind.GUARD_STOP, CommandKind.FAULT_STOP)


class Label(NamedTuple):
    """A command's kind and, for a reflex, a safe command or a fault stop, its cause in words."""

    kind: CommandKind
    cause: str = ""

    def __str__(self) -> str:
        return self.kind.value + self.cause

    @property
    def failure(self) -> str:
        """The `Command.failure` that it stands for."""
        return "" if self.is_control else self.cause

    @property
    def is_control(self) -> bool:
        """Whether the control law gave the command."""
        return self.kind in _CONTROLS

    @property
    def is_stop(self) -> bool:
        """Whether the command is a safe stop, from either node."""
        return self.kind in _STOPS

    @property
    def is_guards(self) -> bool:
        """Whether the guard sent the command."""
        return self.kind in (CommandKind.STAND_IN, CommandKind.GUARD_STOP)


CONTROL, RELAXED = Label(CommandKind.CONTROL), Label(CommandKind.RELAXED)
CONTROLLER_STOP, GUARD_STOP = Label(CommandKind.CONTROLLER_STOP), Label(CommandKind.GUARD_STOP)
STAND_IN = Label(CommandKind.STAND_IN)
CONTROLLER_FAILED = Label(CommandKind.FAULT_STOP, "the controller failed")


@lru_cache(maxsize=64)
def read_label(text: str) -> Label:
    """Decode a label. Unknown text is from a third-party controller, and counts as control."""
    for kind in CommandKind:
        has_cause = kind in (CommandKind.REFLEX, CommandKind.SAFE_COMMAND, CommandKind.FAULT_STOP)
        if text == kind.value or (has_cause and text.startswith(kind.value)):
            return Label(kind, text.removeprefix(kind.value))
    return CONTROL


def read_failure_code(label: Label) -> FailureCode:
    """Return the failure code of a label, which tells only software faults from QP failures."""
    if label.kind is not CommandKind.SAFE_COMMAND:
        return FailureCode.NONE
    is_software = label.cause.startswith(SOFTWARE_FAULT)
    return FailureCode.SOFTWARE_FAULT if is_software else FailureCode.NO_SOLUTION
