"""The scheduled factor s(t) on a task's weights."""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.servoing.motion import BaseMotion
from wbc_controller.tasks import Task
from wbc_controller.trajectories import Priority, PrioritySettings


class WeightSchedule:
    """s_i(t) is the product of a phase's activation, a priority profile and a motion's emphasis.

    Attributes:
        activation: The stepped part, which phases change.
        priority: The profile over time, if the task has one.
    """

    def __init__(self, task: Task, priority: PrioritySettings | None) -> None:
        self.activation = task.settings.activation
        self.priority = None if priority is None else Priority(priority)
        self._size = task.space.size

    def sample(self, motion: BaseMotion, time: float) -> tuple[float, Array | None]:
        """Return s at `time` (s), as the `activation` and the `emphasis` of a `Reference`."""
        emphasis = motion.emphasize(time)
        if self.priority is not None:
            profile = np.full(self._size, self.priority.sample(time))
            emphasis = profile if emphasis is None else profile * emphasis
        return self.activation, emphasis
