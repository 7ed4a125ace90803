"""The `servoing` and `phases` sections of a scenario."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from wbc_controller.core import InputError, Settings, quote, setting
from wbc_controller.servoing.conditions import AnyCondition
from wbc_controller.trajectories import AnyTrajectory


def _check_load_share(given: Any) -> Any:
    if not (isinstance(given, int | float) and 0 <= given <= 1):
        raise InputError(f"should be true, false or a number from 0 to 1; got {quote(given)}")
    return given


LoadShare = Annotated[bool | float, BeforeValidator(_check_load_share)]


class ServoingSettings(Settings):
    """The rate at which references are computed, conditions checked and episodes sampled."""

    period: float = setting(
        "Time between two references. The controller extrapolates in between.",
        0.01,
        unit="s",
        ge=1e-4,
        le=0.1,
    )
    blend: float = setting(
        "Time over which a running motion fades into its changed version. A `time_optimal` one "
        "replans within its limits instead.",
        2.0,
        unit="s",
        gt=0,
        live=True,
    )


class TaskChange(Settings):
    """What a phase changes in a task."""

    activation: float | None = setting("New factor on its weight: 0 is off, 1 is on.", None, ge=0)
    trajectory: AnyTrajectory | None = setting(
        "New motion. It starts from the current reference and velocity or, if the task was off, "
        "from its measured value.",
        None,
    )


class PhaseSettings(Settings):
    """A change of tasks and contacts. Phases begin one after the other, in the order written."""

    when: AnyCondition = setting("Condition on which it begins.")
    tasks: dict[str, TaskChange] = setting("Changes, by task name.", {})
    contacts: dict[str, LoadShare] = setting(
        "Contacts to use (true) or to release (false). A number between 0 and 1 keeps one in place "
        "with at most that share of the robot's weight, which unloads a foot before its lift-off.",
        {},
    )
