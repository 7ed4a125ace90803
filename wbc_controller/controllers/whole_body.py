"""The base class of control laws: a controller that is created from a robot and its tasks."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from wbc_controller.controllers.base import Controller
from wbc_controller.core import InputError, quote
from wbc_controller.model import Plant, RobotModel
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.contacts import Contact
from wbc_controller.model.grasps import Grasp
from wbc_controller.tasks import Task, TaskSet


class WholeBodyController(Controller):
    """The base class of a control law. A subclass writes `compute_command`, and perhaps `set_up`.

    For example, computed-torque control of a fixed base:

        class ComputedTorque(WholeBodyController):
            def compute_command(self, references, age):
                self.task_set.update_tasks(references, age)
                acceleration = self.tasks["posture"].rows.target
                return self.model.mass_matrix @ acceleration + self.model.bias

        controller = ComputedTorque(robot, [PostureTask(kp=100)], period=0.002)
    """

    def __init__(
        self,
        robot: RobotModel,
        tasks: Iterable[Task] | Mapping[str, Task],
        contacts: Iterable[Contact] | Mapping[str, Contact] = (),
        collision_world: CollisionWorld | Literal["itself"] | None = "itself",
        grasps: Mapping[str, Grasp] | None = None,
        **keys: Any,
    ) -> None:
        """Bind the tasks and contacts to the robot, and compile the kernels for the first cycle.

        Args:
            robot: From `load_robot`. Each cycle updates it.
            tasks: The tasks, as a list or by name.
            contacts: The robot's contacts with the world, as a list or by name.
            collision_world: The obstacles and links to keep clear of, built on the same `robot`.
                By default, a control law with a QP avoids self-collisions. None turns that off.
            grasps: The hands that can take objects, by name.
            **keys: Those of a scenario's `controller` section, such as `period=0.002`.
        """
        if not isinstance(robot, RobotModel):
            raise InputError(f"needs what `load_robot` returns; got {quote(robot)}", key="robot")
        settings = self.parse_keys(keys)
        if collision_world == "itself":
            collision_world = self.make_default_collision_world(robot)
        plant = Plant(robot, contacts, collision_world, grasps)
        task_set = TaskSet.bind(plant, tasks, with_velocities=self.gives_velocities)
        super().__init__(settings, task_set)
        self.set_up()
        self.warm_up()

    def make_default_collision_world(self, robot: RobotModel) -> CollisionWorld | None:
        """Return what the law keeps clear of if it is told nothing."""
        return None

    def set_up(self) -> None:
        """Allocate what the law needs, and raise `InputError` for unsupported tasks."""
