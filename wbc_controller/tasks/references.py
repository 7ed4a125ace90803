"""What servoing tells the controller."""

from typing import NamedTuple

import numpy as np

from wbc_controller.core.arrays import Array


class Reference(NamedTuple):
    """What one task should do.

    Attributes:
        value: Where it should be, as a value of the task's space.
        velocity: Rate of the value, as an offset per second.
        acceleration: Rate of the velocity.
        activation: Factor on the task's weight, which a ramp follows. 0 switches the task off.
        emphasis: A further factor for each coordinate, which applies at once. None stands for ones.
    """

    value: Array
    velocity: Array
    acceleration: Array
    activation: float = 1.0
    emphasis: Array | None = None


class References(NamedTuple):
    """Everything that the controller should do.

    Attributes:
        time: When they hold, s. The controller extrapolates from here to the state's time.
        tasks: One reference for each task, in the scenario's order.
        contacts: Whether to use each contact, in the scenario's order.
    """

    time: float
    tasks: tuple[Reference, ...]
    contacts: tuple[bool, ...]

    def at_rest(self) -> "References":
        """Return the same values, with no velocity and no acceleration."""
        tasks = []
        for task in self.tasks:
            zero = np.zeros_like(task.velocity)
            tasks.append(task._replace(velocity=zero, acceleration=zero))
        return self._replace(tasks=tuple(tasks))
