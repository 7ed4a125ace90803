"""The base class of control laws: a controller that is created from a robot and its tasks."""

from collections.abc import Iterable, Mapping
from typing import Any

from wbc_controller.controllers.base import Controller
from wbc_controller.core import InputError, quote
from wbc_controller.model import Plant, RobotModel
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.contacts import Contact
from wbc_controller.tasks import Task, TaskSet


class WholeBodyController(Controller):
    """Formulates its robot's problem, binds the tasks to it, and warms up."""

    def __init__(
        self,
        robot: RobotModel,
        tasks: Iterable[Task] | Mapping[str, Task],
        contacts: Iterable[Contact] | Mapping[str, Contact] = (),
        collision_world: CollisionWorld | None = None,
        **keys: Any,
    ) -> None:
        """Create a controller whose first cycle is as quick as the rest.

        Args:
            robot: From `load_robot`. Each cycle updates it.
            tasks: What it should do. A mapping gives them their names.
            contacts: Where it rests on the world.
            collision_world: What it keeps from, built on the same `robot`.
            **keys: Those of a scenario's `controller` section, such as `period=0.002`.
        """
        if not isinstance(robot, RobotModel):
            raise InputError(f"needs what `load_robot` returns; got {quote(robot)}", key="robot")
        settings, plant = self.parse_keys(keys), Plant(robot, contacts, collision_world)
        task_set = TaskSet.bind(plant, tasks, with_velocities=self.gives_velocities)
        super().__init__(settings, task_set)
        self.set_up()
        self.warm_up()

    def set_up(self) -> None:
        """Allocate what the law needs, and refuse the tasks that it cannot serve."""
