"""Hybrid force and motion control (Raibert and Craig, 1981), for the sliding contacts."""

import numpy as np

from wbc_controller.constraints.contacts import SlidingConstraint
from wbc_controller.tasks import FrameTask, References, TaskSet


class Slider:
    """Leaves a sliding contact's normal to its force, and its plane to the tasks on its link."""

    def __init__(self, constraint: SlidingConstraint, task_set: TaskSet) -> None:
        self._constraint, self._model = constraint, task_set.model
        self._tasks = {
            index: task
            for index, task in enumerate(task_set.tasks.values())
            if isinstance(task, FrameTask) and constraint.contact in task.sliding_contacts
        }

    def adapt(self, references: References, age: float) -> References:
        """Write the contact's rows, and return references with no error along its normal."""
        contact, velocity = self._constraint.contact, self._model.velocity
        if not contact.engaged:
            return references
        normal, tasks, planned = contact.axes[:, 2], list(references.tasks), np.zeros(3)
        for index, task in self._tasks.items():
            value, speed, acceleration = (array.copy() for array in tasks[index][:3])
            point, jacobian = task.kinematics.value[:3], task.kinematics.jacobian[:3]
            acceleration[:3] -= normal * (normal @ acceleration[:3])
            speed[:3] += normal * (normal @ (jacobian @ velocity - speed[:3]))
            value[:3] += normal * (normal @ (point - value[:3] - age * speed[:3]))
            tasks[index] = tasks[index]._replace(
                value=value, velocity=speed, acceleration=acceleration
            )
            if tasks[index].activation > 0:
                planned = speed[:3] + age * acceleration[:3]
        self._constraint.free_plane(planned)
        return references._replace(tasks=tuple(tasks))
