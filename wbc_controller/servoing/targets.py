"""The reference generator that a controller uses when it is given no references."""

import numpy as np

from wbc_controller.model import RobotState
from wbc_controller.servoing.phases import PhaseGenerator, Plan
from wbc_controller.tasks import Reference, References, Task, TaskSet
from wbc_controller.tasks.space import POSE

_POSITION_FIRST = np.repeat([1.0, 0.01], 3)
"""The factor on the weights of a pose whose target has no orientation."""


class TargetGenerator(PhaseGenerator):
    """A task tracks its `set_target`, or else its `trajectory`, or else holds where it started."""

    def __init__(self, task_set: TaskSet, start: RobotState) -> None:
        settings = {name: task.settings for name, task in task_set.tasks.items()}
        trajectories = {name: task.trajectory for name, task in settings.items()}
        priorities = {name: task.priority for name, task in settings.items() if task.priority}
        super().__init__(task_set, Plan(trajectories, {}, priorities), start)

    def compute_references(self) -> References:
        """Return the trajectories' references, overridden by any targets."""
        time, planned, _ = super().compute_references()
        tasks = tuple(map(_override, planned, self.task_set.tasks.values()))
        shares = tuple(contact.load_share for contact in self.task_set.plant.contacts.values())
        return References(time, tasks, shares)


def _override(planned: Reference, task: Task) -> Reference:
    if (target := task.target) is None:
        return planned
    value = np.where(np.isnan(target.value), planned.value, target.value)
    emphasis = planned.emphasis
    if task.space is POSE and np.isnan(target.value[-1]):
        emphasis = _POSITION_FIRST if emphasis is None else emphasis * _POSITION_FIRST
    return Reference(value, target.velocity, target.acceleration, planned.activation, emphasis)
