"""The `servoing` and `phases` sections of a scenario."""

from wbc_controller.core.settings import Settings, setting
from wbc_controller.servoing.conditions import AnyCondition
from wbc_controller.trajectories import AnyTrajectory


class ServoingSettings(Settings):
    """How often references are made, conditions checked and episodes sampled."""

    period: float = setting(
        "Time between two references. The controller extrapolates in between.",
        0.01,
        unit="s",
        ge=1e-4,
        le=0.1,
    )
    blend: float = setting(
        "Time over which a running motion fades into its changed version. A `time_optimal` one "
        "takes the time that its limits need.",
        2.0,
        unit="s",
        gt=0,
        live=True,
    )


class TaskChange(Settings):
    """What a phase changes in a task."""

    activation: float | None = setting("New factor on its weight: 0 is off, 1 is on.", None, ge=0)
    trajectory: AnyTrajectory | None = setting(
        "New motion, from its present reference and velocity or, if it was off, from where it is.",
        None,
    )


class PhaseSettings(Settings):
    """A change of tasks and contacts. Phases begin one after the other, in the order written."""

    when: AnyCondition = setting("Condition on which it begins.")
    tasks: dict[str, TaskChange] = setting("Changes, by task name.", {})
    contacts: dict[str, bool] = setting("Contacts to start using (true) or to release (false).", {})
