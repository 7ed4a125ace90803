"""The references that a reference generator gives the controller."""

from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array


class Reference(NamedTuple):
    """What one task should do.

    Attributes:
        value: Where it should be, as a value of the task's space.
        velocity: Rate of the value, as an offset per second.
        acceleration: Rate of the velocity.
        activation: The stepped part of the scheduled factor on the task's weights. The controller
            ramps each step of it. 0 switches the task off.
        emphasis: The smooth part of that factor, for each axis. None stands for ones.
    """

    value: Array
    velocity: Array
    acceleration: Array
    activation: float = 1.0
    emphasis: Array | None = None

    def compute_factor(self) -> Array:
        """Return the scheduled factor on each axis's weight, shape (coordinates,)."""
        ones = np.ones(len(self.velocity))
        return self.activation * (ones if self.emphasis is None else self.emphasis)


class References(NamedTuple):
    """Everything that the controller should do.

    Attributes:
        time: When they hold, s. The controller extrapolates from here to the state's time.
        tasks: One reference for each task, in the controller's order.
        contacts: Each contact's load share, likewise. 1 or True uses it in full, and 0 or False
            releases it. In between it stays in place, and carries at most that share of the
            robot's weight. A release takes the contact's `ramp` times the share that it has left,
            so a foot that has been unloaded lifts off at once.
    """

    time: float
    tasks: tuple[Reference, ...]
    contacts: tuple[float, ...]

    def at_rest(self) -> "References":
        """Return the same values, with no velocity and no acceleration."""
        tasks = []
        for task in self.tasks:
            zero = np.zeros_like(task.velocity)
            tasks.append(task._replace(velocity=zero, acceleration=zero))
        return self._replace(tasks=tuple(tasks))
