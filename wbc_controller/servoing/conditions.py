"""Thresholds on measured quantities. They start phases, and decide success and falls."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, model_validator

from wbc_controller.core import Catalog, Configurable, InputError, TypedSettings, setting
from wbc_controller.core.settings import Direction, Vector3
from wbc_controller.model.contacts import NORMAL
from wbc_controller.servoing.motion import BaseMotion
from wbc_controller.tasks import MotionTask, TaskSet

TIME_TOLERANCE = 1e-9
"""Keeps the rounding of clock times from delaying an event by a whole period. In s."""


@dataclass
class Situation:
    """What conditions can measure. The reference generator keeps it current.

    Attributes:
        task_set: The robot, its contacts and its tasks, at the latest state.
        motions: The motion that each task currently follows.
        time: Time since the episode began, s.
        phase_start: When the current phase began, s.
    """

    task_set: TaskSet
    motions: Mapping[str, BaseMotion]
    time: float = 0.0
    phase_start: float = 0.0


class ConditionSettings(TypedSettings):
    """A range for a measured quantity. Give `above`, `below` or both."""

    above: float | None = setting("Met at or above this value.", None)
    below: float | None = setting("Met at or below this value.", None)
    hold: float = setting("How long it must have been met without a break.", 0.0, unit="s", ge=0)

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.above is None and self.below is None:
            raise InputError("needs `above` or `below`")
        if self.above is not None and self.below is not None and self.above > self.below:
            raise InputError(f"can never be met: above {self.above:g} and below {self.below:g}")
        return self


class Condition(Configurable, ABC):
    """A threshold on one measured quantity.

    Attributes:
        excess: How far the quantity was outside its range at the last check, in its own unit.
            Negative inside.
    """

    Settings = ConditionSettings

    def __init__(self, settings: ConditionSettings, situation: Situation) -> None:
        self.settings = settings
        self.situation = situation
        self.model = situation.task_set.model
        self.excess = math.inf
        self._met_since = math.inf
        self.set_up()

    def set_up(self) -> None:
        """Look up frames, tasks and contacts, once."""

    @abstractmethod
    def measure(self) -> float:
        """Return the quantity now."""

    def check(self) -> bool:
        """Return whether the condition is met. Call it every period, so that `hold` can count."""
        settings, time, value = self.settings, self.situation.time, self.measure()
        too_low = -math.inf if settings.above is None else settings.above - value
        too_high = -math.inf if settings.below is None else value - settings.below
        self.excess = max(too_low, too_high)
        is_inside = self.excess <= TIME_TOLERANCE and not math.isnan(value)
        self._met_since = min(self._met_since, time) if is_inside else math.inf
        return time - self._met_since >= settings.hold - TIME_TOLERANCE


class TimeSettings(ConditionSettings):
    """Time (s)."""

    in_phase: bool = setting("Count from the latest phase's start, not the episode's.", False)


class Time(Condition):
    """A threshold on the elapsed time."""

    settings: TimeSettings

    def measure(self) -> float:
        """Return the time since the episode or the phase began."""
        return self.situation.time - (self.situation.phase_start if self.settings.in_phase else 0)


class GoalErrorSettings(ConditionSettings):
    """A task's distance from the goal of its trajectory, on its controlled axes."""

    task: str = setting("Name of the task.")


class GoalError(Condition):
    """A threshold on a task's distance from its goal."""

    settings: GoalErrorSettings

    def set_up(self) -> None:
        """Find the task."""
        self._task = self.situation.task_set.find_task(self.settings.task, key="task")

    def measure(self) -> float:
        """Return the distance."""
        return self._task.compute_distance(self.situation.motions[self.settings.task].goal)


class SpeedSettings(ConditionSettings):
    """A task's speed on its controlled axes (m/s or rad/s), or that of the fastest joint."""

    task: str | None = setting("Name of the task. Default: the fastest joint.", None)


class Speed(Condition):
    """A threshold on a task's or the fastest joint's speed."""

    settings: SpeedSettings
    _task: MotionTask | None = None

    def set_up(self) -> None:
        """Find the task."""
        if self.settings.task is not None:
            task = self.situation.task_set.find_task(self.settings.task, key="task")
            if not isinstance(task, MotionTask):
                raise InputError(f"a {task.settings.type} task has no speed", key="task")
            self._task = task

    def measure(self) -> float:
        """Return the speed."""
        if self._task is None:
            return float(np.abs(self.model.state.velocity[self.model.joint_velocities]).max())
        return float(np.linalg.norm(self._task.compute_velocity()))


class HeightSettings(ConditionSettings):
    """Height in the world (m)."""

    frame: str | None = setting("Link or joint. Default: the centre of mass.", None)


class Height(Condition):
    """A threshold on a point's z in the world."""

    settings: HeightSettings

    def set_up(self) -> None:
        """Find the point."""
        frame = self.settings.frame
        self._point = self.model.com if frame is None else self.model.track(frame).position

    def measure(self) -> float:
        """Return the height."""
        return float(self._point.value[2])


class TiltSettings(ConditionSettings):
    """Angle between a frame's `up` and the vertical (rad)."""

    frame: str = setting("Link or joint.")
    up: Direction = setting("Its axis that points up when it is upright.", [0.0, 0.0, 1.0])


class Tilt(Condition):
    """A threshold on a frame's angle from the vertical."""

    settings: TiltSettings

    def set_up(self) -> None:
        """Find the frame."""
        self._frame = self.model.track(self.settings.frame)

    def measure(self) -> float:
        """Return the angle."""
        x, y, z = self._frame.rotation @ self.settings.up
        return math.atan2(math.hypot(x, y), z)


class NormalForceSettings(ConditionSettings):
    """The sum of the measured normal forces on some contacts (N)."""

    contacts: list[str] = setting("Names of the contacts.", min_length=1)


class NormalForce(Condition):
    """A threshold on the total normal force of some contacts."""

    settings: NormalForceSettings
    reads_wrenches = True

    def set_up(self) -> None:
        """Find the contacts."""
        plant = self.situation.task_set.plant
        self._contacts = [plant.find_contact(n, key="contacts") for n in self.settings.contacts]

    def measure(self) -> float:
        """Return the force, or NaN, which meets no condition, if a sensor is missing."""
        loads = [contact.compute_measured_load() for contact in self._contacts]
        return sum(math.nan if load is None else float(load[NORMAL]) for load in loads)


class ObjectErrorSettings(ConditionSettings):
    """A free object's distance from a place (m)."""

    object: str = setting("Name of the object.")
    position: Vector3 = setting("Where its centre should be, in the world.", unit="m")


class ObjectError(Condition):
    """A threshold on a tracked object's distance from a point."""

    settings: ObjectErrorSettings

    def measure(self) -> float:
        """Return the distance, or NaN, which meets no condition, if nothing tracks the object."""
        pose = self.model.state.objects.get(self.settings.object)
        return math.nan if pose is None else math.dist(pose[:3], self.settings.position)


CONDITIONS: Catalog[Condition] = Catalog(
    "condition type",
    Condition,
    {
        "time": Time,
        "goal_error": GoalError,
        "speed": Speed,
        "height": Height,
        "tilt": Tilt,
        "normal_force": NormalForce,
        "object_error": ObjectError,
    },
)
AnyCondition = Annotated[SerializeAsAny[ConditionSettings], BeforeValidator(CONDITIONS.parse)]
