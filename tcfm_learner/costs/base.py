"""The interface of a cost."""

from abc import ABC, abstractmethod

import numpy as np

from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario
from wbc_controller.core import Array, Configurable, TypedSettings, setting, unknown_name


class CostSettings(TypedSettings):
    """One term of an episode's cost."""

    weight: float = setting("Factor on the term.", 1.0, ge=0)


class Cost(Configurable, ABC):
    """Scores a rollout. Lower is better, and nothing is below 0."""

    Settings = CostSettings

    def __init__(self, settings: CostSettings, scenario: Scenario) -> None:
        self.settings = settings
        self.scenario = scenario

    @abstractmethod
    def compute(self, rollout: Rollout) -> float:
        """Return the term, before its weight."""


class TaskCostSettings(CostSettings):
    """A term that is summed over tasks."""

    tasks: list[str] | None = setting("Their names. Default: those with a trajectory.", None)


class TaskCost(Cost):
    """A cost on how some tasks went.

    Attributes:
        task_names: Those tasks.
    """

    Settings = TaskCostSettings

    def __init__(self, settings: TaskCostSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        for name in settings.tasks or ():
            if name not in scenario.tasks:
                raise unknown_name("task", name, scenario.tasks, key="tasks")
        self.task_names = settings.tasks or scenario.moving_tasks


def extend_after_fall(rollout: Rollout, samples: Array) -> tuple[Array, Array]:
    """Return times and samples, as if a fallen robot had stayed put until the time limit.

    In the article a fallen robot lies there until time is up. Stopping the clock at the fall
    instead would reward falling early.
    """
    time = rollout.time
    if rollout.summary.outcome != "fell":
        return time, samples
    period = time[1] - time[0] if len(time) > 1 else rollout.summary.time_limit_s
    remaining = max(round((rollout.summary.time_limit_s - time[-1]) / period), 0)
    extended_time: Array = period * np.arange(len(time) + remaining, dtype=float)
    return extended_time, np.pad(samples, (0, remaining), mode="edge")
