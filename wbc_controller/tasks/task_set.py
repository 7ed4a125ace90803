"""A robot with its contacts and tasks."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from wbc_controller.constraints import Formulation
from wbc_controller.core import InputError, located, unknown_name
from wbc_controller.model import Plant, RobotModel
from wbc_controller.tasks.base import Task
from wbc_controller.tasks.frame import FrameTask
from wbc_controller.tasks.impedance import apply_springs, list_springs
from wbc_controller.tasks.motion import MotionTask
from wbc_controller.tasks.references import Reference, References
from wbc_controller.tasks.space import POSE, POSITION


class TaskSet(NamedTuple):
    """Tasks bound to one model. The controller and the reference generator each have a set."""

    formulation: Formulation
    tasks: Mapping[str, Task]

    @classmethod
    def bind(
        cls, plant: Plant, tasks: Mapping[str, Task] | Iterable[Task], *, with_velocities: bool
    ) -> Self:
        """Formulate a plant's QP, in accelerations and loads or in velocities, and add tasks."""
        formulation = Formulation(plant, with_velocities=with_velocities)
        named = plant.enrol("task", Task, tasks)
        if not named:
            raise InputError("needs at least one task", key="tasks")
        for name, task in named.items():
            with located(f"tasks.{name}"):
                task.bind(formulation)
        return cls(formulation, named)

    @property
    def plant(self) -> Plant:
        """The robot, with its contacts and its collision world."""
        return self.formulation.plant

    @property
    def model(self) -> RobotModel:
        """The robot."""
        return self.formulation.model

    def find_task(self, name: str, key: str = "") -> Task:
        """Return a task by name. If there is none, the error names the setting `key`."""
        if name not in self.tasks:
            raise unknown_name("task", name, self.tasks, key=key)
        return self.tasks[name]

    def list_point_tasks(self) -> list[str]:
        """Name the tasks whose value begins with a position in the world."""
        return [
            name
            for name, task in self.tasks.items()
            if isinstance(task, MotionTask) and task.space in (POSITION, POSE) and task.is_in_world
        ]

    def list_draggable_tasks(self) -> list[str]:
        """Name those among them that move a frame, for which a viewer offers a handle."""
        return [name for name in self.list_point_tasks() if isinstance(self.tasks[name], FrameTask)]

    def update_tasks(self, references: References, age: float) -> None:
        """Have each task write its rows, for references that are `age` seconds old."""
        for index, task in enumerate(self.tasks.values()):  # A strict zip costs 1% of a cycle.
            task.update(references.tasks[index], age)
        if springs := list_springs(self.tasks.values()):
            apply_springs(springs, self.tasks.values())

    def make_holding_references(self, latest: References | None = None) -> References:
        """Return references that hold the model's current state.

        The active tasks, contacts and grasps are those of `latest`, or else the initial ones.
        """
        if latest is None:
            activations = [task.settings.activation for task in self.tasks.values()]
            contacts = tuple(float(c.settings.active) for c in self.plant.contacts.values())
            grasps = tuple(grasp.settings.closed for grasp in self.plant.grasps.values())
        else:
            activations, contacts = [task.activation for task in latest.tasks], latest.contacts
            grasps = latest.grasps
        holding = []
        for task, activation in zip(self.tasks.values(), activations, strict=True):
            zero = np.zeros(task.space.size)
            holding.append(Reference(task.compute_origin(), zero, zero, activation))
        return References(self.model.state.time, tuple(holding), contacts, grasps)
