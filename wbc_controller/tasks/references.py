"""The references that a reference generator gives the controller."""

from typing import Any, NamedTuple, Self

import numpy as np

from wbc_controller.core import Array


class Reference(NamedTuple):
    """The reference of one task at one instant.

        Reference(value=np.array([0.5, 0.0, 0.4]), velocity=np.zeros(3), acceleration=np.zeros(3))

    Attributes:
        value: The desired value in the task's `Space`. A rotation is a quaternion (x, y, z, w).
        velocity: The feedforward velocity, shape (coordinates,).
        acceleration: The feedforward acceleration, shape (coordinates,).
        activation: A factor on the task's weights that may change in steps, which the controller
            ramps. 0 switches the task off.
        emphasis: A further factor for each axis, which is not ramped and so should vary smoothly,
            shape (coordinates,). None stands for ones.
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


class _Fields(NamedTuple):
    time: float
    tasks: tuple[Reference, ...]
    contacts: tuple[float, ...]


class References(_Fields):
    """The references of all tasks and contacts at one instant, for `Controller.step`.

        References(state.time, tasks=(com, posture), contacts=(1.0, 1.0))

    Attributes:
        time: Their time stamp, s. The controller extrapolates from it to the state's time.
        tasks: One `Reference` for each task, in the controller's order.
        contacts: Each contact's load share, in the controller's order. 1 or True uses the contact
            in full, and 0 or False releases it. In between it stays in place, and carries at most
            that fraction of the robot's weight. A release takes the contact's `ramp` times its
            remaining share, so an unloaded foot lifts off at once.
        grasps: Whether each grasp is closed, in the controller's order. It is no part of the
            tuple, which unpacks as `time, tasks, contacts`.
    """

    grasps: tuple[bool, ...] = ()

    def __new__(
        cls,
        time: float,
        tasks: tuple[Reference, ...],
        contacts: tuple[float, ...],
        grasps: tuple[bool, ...] = (),
    ) -> Self:
        """Bundle the references."""
        references = super().__new__(cls, time, tasks, contacts)
        if grasps:
            references.grasps = grasps
        return references

    def _replace(self, **changes: Any) -> "References":
        return References(**{**self._asdict(), "grasps": self.grasps, **changes})

    def at_rest(self) -> "References":
        """Return the same values, with no velocity and no acceleration."""
        tasks = []
        for task in self.tasks:
            zero = np.zeros_like(task.velocity)
            tasks.append(task._replace(velocity=zero, acceleration=zero))
        return self._replace(tasks=tuple(tasks))
