"""The soft-priority controller of Modugno (2017), section 3.2.

Each task has the torque that would meet it alone, and the command is their weighted sum. The thesis
puts gravity into each of those torques, so that an arm sinks as its priorities fall. Here it is
added once, outside the sum.
"""

from typing import Literal

import numpy as np
from scipy.linalg.lapack import dposv

from wbc_controller.controllers.base import ControlError, Controller, ControllerSettings
from wbc_controller.core.arrays import Array
from wbc_controller.core.errors import InputError
from wbc_controller.core.settings import setting
from wbc_controller.tasks import TaskSet
from wbc_controller.tasks.references import References


class SoftPrioritySettings(ControllerSettings):
    """Adds up each task's own torque times its weight, which should be 1 at most. For a fixed base.

    It keeps the torque limits, but knows no joint's range or speed limit.
    """

    minimize: Literal["acceleration", "energy", "torque"] = setting(
        "Of what each task uses least: the metric of the torques is M⁻², M⁻¹ or 1.",
        "acceleration",
        live=True,
    )
    regularization: float = setting(
        "Weight of that beside the task's error. It bounds the torques near a singular pose.",
        1e-3,
        ge=1e-12,
        le=1e6,
        live=True,
    )
    joint_damping: float = setting(
        "Rate at which all motion is slowed, since tasks of low priority leave some undamped.",
        1.0,
        unit="1/s",
        ge=0,
        le=1e3,
        live=True,
    )


class SoftPriorityController(Controller):
    """Solves no QP. The weights are not normalised, and no task is kept out of another's way."""

    Settings = SoftPrioritySettings
    settings: SoftPrioritySettings

    def __init__(self, settings: SoftPrioritySettings, task_set: TaskSet) -> None:
        check_free_arm(task_set, "the soft-priority controller")
        super().__init__(settings, task_set)
        self._tasks = list(task_set.tasks.values())
        self._identities = [np.eye(len(task.axes)) for task in self._tasks]

    def compute_command(self, references: References, age: float) -> Array:
        """Add up the accelerations that the tasks' torques would give, and return their torque."""
        model, settings = self.model, self.settings
        mobility = self._compute_mobility()
        acceleration = -settings.joint_damping * model.velocity
        for task, reference, identity in zip(
            self._tasks, references.tasks, self._identities, strict=True
        ):
            task.update(reference, age)
            jacobian, demand = task.rows.matrix, task.rows.weight * task.rows.target
            response = jacobian.T if mobility is None else mobility.dot(jacobian.T)
            gram = jacobian.dot(response) + settings.regularization * identity
            _, solution, failed = dposv(gram, demand)  # NumPy's `solve` takes five times as long.
            if failed:
                raise ControlError(f"{task.rows.name} is singular; raise controller.regularization")
            acceleration += response.dot(solution)
        torques: Array = model.mass_matrix.dot(acceleration) + model.bias
        return torques

    def _compute_mobility(self) -> Array | None:
        """Return M⁻¹ N⁻¹ M⁻¹ for the metric N, or None for the identity."""
        if self.settings.minimize == "acceleration":
            return None
        inverse = np.array(np.linalg.inv(self.model.mass_matrix), dtype=float)
        return inverse if self.settings.minimize == "energy" else inverse @ inverse


def check_free_arm(task_set: TaskSet, subject: str) -> None:
    """Refuse all that a law without constraints, which messages call `subject`, cannot do."""
    dynamics = task_set.dynamics
    if dynamics.model.floating:
        raise InputError(f"must be false for {subject}", key="robot.floating")
    if dynamics.contacts:
        raise InputError(f"{subject} takes none; got {list(dynamics.contacts)}", key="contacts")
    if dynamics.model.mimics:
        cause = f"{subject} cannot drive the mimic joints {list(dynamics.model.mimics)}; lock them"
        raise InputError(cause, key="robot.locked_joints")
    for name, task in task_set.tasks.items():
        if task.needs_torques:
            cause = f"{subject} takes only tasks that steer a motion; got {task.settings.type!r}"
            raise InputError(cause, key=f"tasks.{name}.type")
        if task.settings.level != 1:
            cause = f"{subject} has no strict priorities; got {task.settings.level}, and not 1"
            raise InputError(cause, key=f"tasks.{name}.level")
