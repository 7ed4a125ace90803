"""The interface of a reference generator."""

from abc import ABC, abstractmethod

from wbc_controller.model import RobotState, Unwrapper
from wbc_controller.tasks import References, TaskSet


class ReferenceGenerator(ABC):
    """Computes the references of all tasks and contacts from the robot's state.

    `build_servoing` creates a scenario's generator. A subclass of your own writes
    `compute_references`:

        generator = MyGenerator(controller.task_set, robot.start)
        command = controller.step(state, generator.step(state))

    Attributes:
        task_set: The robot, its contacts and its tasks, at the latest state.
        model: That robot.
    """

    def __init__(self, task_set: TaskSet, start: RobotState) -> None:
        """Begin at a measured state."""
        self.task_set, self.model = task_set, task_set.model
        self._unwrapper = Unwrapper(self.model)
        self.model.update(self._unwrapper.unwrap(start))
        self._start_time = start.time

    @property
    def time(self) -> float:
        """The time from the start to the latest state, s."""
        return self.model.state.time - self._start_time

    def step(self, state: RobotState) -> References:
        """Return the references for a state."""
        self.model.update(self._unwrapper.unwrap(state))
        return self.compute_references()

    @abstractmethod
    def compute_references(self) -> References:
        """Return the references for the model's state, and advance any internal state."""
