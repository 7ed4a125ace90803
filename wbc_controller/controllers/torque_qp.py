"""The whole-body QP, with weighted, strict or hybrid priorities."""

from wbc_controller.controllers.qp_controller import QpController, QpSettings
from wbc_controller.references import References
from wbc_controller.tasks import TaskSet


class TorqueQpSettings(QpSettings):
    """Meets the tasks as well as their levels, their weights and the limits allow. The default."""


class TorqueQp(QpController):
    """Its costs are the tasks' own rows."""

    Settings = TorqueQpSettings

    def __init__(self, settings: TorqueQpSettings, task_set: TaskSet) -> None:
        self._tasks = list(task_set.tasks.values())
        levels = {task.rows.name: task.settings.level for task in self._tasks}
        super().__init__(settings, task_set, [task.rows for task in self._tasks], levels)

    def write_costs(self, references: References, age: float) -> None:
        """Have each task follow its reference."""
        for task, reference in zip(self._tasks, references.tasks, strict=True):
            task.update(reference, age)
