"""The soft-priority controller of Modugno (2017), section 3.2.

Each task has the torque that would meet it alone, and the command is their weighted sum. The thesis
puts gravity into each of those torques, so that an arm sinks as its priorities fall. Here it is
added once, outside the sum.
"""

from typing import Literal

import numpy as np
from scipy.linalg.lapack import dposv

from wbc_controller.controllers.base import ControlError, ControllerSettings
from wbc_controller.controllers.requirements import check_free_arm
from wbc_controller.controllers.whole_body import WholeBodyController
from wbc_controller.core import Array, setting
from wbc_controller.tasks import References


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


class SoftPriorityController(WholeBodyController):
    """Solves no QP. The weights are not normalised, and no task is kept out of another's way."""

    settings: SoftPrioritySettings

    def set_up(self) -> None:
        """Refuse all that needs constraints."""
        check_free_arm(self.task_set, "the soft-priority controller")
        self._identities = [np.eye(len(task.axes)) for task in self.tasks.values()]

    def compute_command(self, references: References, age: float) -> Array:
        """Add up the accelerations that the tasks' torques would give, and return their torque."""
        model, settings = self.model, self.settings
        mobility = self._compute_mobility()
        acceleration = -settings.joint_damping * model.velocity
        for task, reference, identity in zip(
            self.tasks.values(), references.tasks, self._identities, strict=True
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
