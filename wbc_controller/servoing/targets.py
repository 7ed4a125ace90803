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
        super().__init__(task_set, Plan.of_tasks(task_set), start)

    def compute_references(self) -> References:
        """Return the trajectories' references, overridden by any targets."""
        plant = self.task_set.plant
        self._contacts = {name: contact.load_share for name, contact in plant.contacts.items()}
        self._grasps = {name: grasp.is_closed for name, grasp in plant.grasps.items()}
        planned = super().compute_references()
        tasks = tuple(map(_override, planned.tasks, self._tasks.values()))
        return References(planned.time, tasks, planned.contacts, planned.grasps)


def _override(planned: Reference, task: Task) -> Reference:
    if (target := task.target) is None:
        return planned
    value = np.where(np.isnan(target.value), planned.value, target.value)
    emphasis = planned.emphasis
    if task.space is POSE and np.isnan(target.value[-1]):
        emphasis = _POSITION_FIRST if emphasis is None else emphasis * _POSITION_FIRST
    return Reference(value, target.velocity, target.acceleration, planned.activation, emphasis)
