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


_SPEED = "Speed limit on each axis. A task's `max_speed` lowers it."
_ACCELERATION, _JERK = "Acceleration limit on each axis.", "Jerk limit on each axis."
_TOLERANCE = "A goal succeeds once the robot rests this near to it."
_LAG = "A goal is aborted once the robot is this far behind its reference."
_RANGE: dict[str, Any] = {"ge": 1e-5, "le": 1e6}


class LinearLimits(Settings):
    """For positions, and prismatic joints."""

    max_speed: float = setting(_SPEED, 0.25, unit="m/s", ge=1e-3, le=1e6)
    max_acceleration: float = setting(_ACCELERATION, 3.0, unit="m/s²", **_RANGE)
    max_jerk: float = setting(_JERK, 80.0, unit="m/s³", **_RANGE)
    tolerance: float = setting(_TOLERANCE, 0.001, unit="m", **_RANGE)
    max_lag: float = setting(_LAG, 0.05, unit="m", **_RANGE)


class AngularLimits(Settings):
    """For orientations, and revolute joints."""

    max_speed: float = setting(_SPEED, 0.75, unit="rad/s", ge=1e-2, le=1e6)
    max_acceleration: float = setting(_ACCELERATION, 6.0, unit="rad/s²", **_RANGE)
    max_jerk: float = setting(_JERK, 150.0, unit="rad/s³", **_RANGE)
    tolerance: float = setting(_TOLERANCE, 0.01, unit="rad", **_RANGE)
    max_lag: float = setting(_LAG, 0.2, unit="rad", **_RANGE)


class LiveGoalSettings(Settings):
    """The limits and tolerances of live goals. A change applies from the next goal on."""

    linear: LinearLimits = setting("In m.", LinearLimits())
    angular: AngularLimits = setting("In rad.", AngularLimits())
    patience: float = setting(
        "How long after its reference the robot may arrive.", 2.0, unit="s", ge=0
    )
    twist_timeout: float = setting(
        "The longest that a twist lasts. In a faster stream, it ends when the next is overdue.",
        0.2,
        unit="s",
        ge=0.01,
        le=2,
    )
    max_age: float = setting(
        "Age of its stamp at which a goal from ROS is refused.", 0.5, unit="s", gt=0
    )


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
    goals: LiveGoalSettings = setting("Live goals.", LiveGoalSettings(), live=True)


class TaskChange(Settings):
    """What a phase changes in a task."""

    activation: float | None = setting("New factor on its weight: 0 is off, 1 is on.", None, ge=0)
    trajectory: AnyTrajectory | None = setting(
        "New motion. It starts from the current reference and velocity or, if the task was off, "
        "from its measured value.",
        None,
    )


class PhaseSettings(Settings):
    """A change of tasks, contacts and grasps. Phases begin one after the other, as written."""

    when: AnyCondition = setting("Condition on which it begins.")
    tasks: dict[str, TaskChange] = setting("Changes, by task name.", {})
    contacts: dict[str, LoadShare] = setting(
        "Contacts to use (true) or to release (false). A number between 0 and 1 keeps one in place "
        "with at most that share of the robot's weight, which unloads a foot before its lift-off.",
        {},
    )
    grasps: dict[str, bool] = setting("Grasps to close (true) or to open (false).", {})
