"""The base classes of cost terms."""

from abc import ABC, abstractmethod

from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario
from wbc_controller.core import Configurable, TypedSettings, setting, unknown_name


class CostSettings(TypedSettings):
    """One term of an episode's cost."""

    weight: float = setting("Weight of the term in the total cost.", 1.0, ge=0)


class Cost(Configurable, ABC):
    """A non-negative cost term of a rollout. Lower is better."""

    Settings = CostSettings

    def __init__(self, settings: CostSettings, scenario: Scenario) -> None:
        self.settings = settings
        self.scenario = scenario

    @abstractmethod
    def compute(self, rollout: Rollout) -> float:
        """Return the unweighted term."""


class TaskCostSettings(CostSettings):
    """A term that is summed over tasks."""

    tasks: list[str] | None = setting("Task names. Default: all with a trajectory.", None)


class TaskCost(Cost):
    """A cost term over selected tasks.

    Attributes:
        task_names: Names of the selected tasks.
    """

    Settings = TaskCostSettings

    def __init__(self, settings: TaskCostSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        for name in settings.tasks or ():
            if name not in scenario.tasks:
                raise unknown_name("task", name, scenario.tasks, key="tasks")
        self.task_names = settings.tasks or scenario.moving_tasks
