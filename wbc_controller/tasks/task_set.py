"""A robot with its contacts and tasks."""

from collections.abc import Mapping
from typing import NamedTuple

from wbc_controller.constraints import Dynamics
from wbc_controller.errors import unknown_name
from wbc_controller.tasks.base import Task


class TaskSet(NamedTuple):
    """Tasks that share one model. The controller steers one set; servoing measures another."""

    dynamics: Dynamics
    tasks: Mapping[str, Task]

    def find_task(self, name: str, key: str = "") -> Task:
        """Return a task by name, blaming `key` if there is none."""
        if name not in self.tasks:
            raise unknown_name("task", name, self.tasks, key=key)
        return self.tasks[name]
