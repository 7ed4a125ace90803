"""The soft-priority controller of Modugno (2017), section 3.2, eq. 3.6 to 3.9.

Each task `J_i dv/dt = b_i` gets the regularised torque of least norm, in a metric N, that would
meet it alone. The command is the sum of those torques, weighted by the priorities α_i:

    τ_i = N⁻¹ Bᵀ (regularization I + B N⁻¹ Bᵀ)⁻¹ b_i,   B = J_i M⁻¹
    τ = h + Σ α_i τ_i - joint_damping M v

Modugno puts the bias h into each τ_i, so that an arm sinks as its priorities fall. Here gravity
compensation is added once, outside the sum.
"""

from typing import Literal

import numpy as np
from scipy.linalg.lapack import dposv

from wbc_controller.controllers.base import ControlError, ControllerSettings
from wbc_controller.controllers.requirements import check_unconstrained
from wbc_controller.controllers.whole_body import WholeBodyController
from wbc_controller.core import Array, setting
from wbc_controller.tasks import References


class SoftPrioritySettings(ControllerSettings):
    """Soft priorities: a weighted sum of per-task torques, with weights up to 1. For a fixed base.

    Torque limits are kept, but not the joints' position and speed limits.
    """

    minimize: Literal["acceleration", "energy", "torque"] = setting(
        "What each task's torque minimises. The metric on the torques is M⁻², M⁻¹ or I.",
        "acceleration",
        live=True,
    )
    regularization: float = setting(
        "Weight of that norm against the task's error. It bounds torques at a singularity.",
        1e-3,
        ge=1e-12,
        le=1e6,
        live=True,
    )
    joint_damping: float = setting(
        "Damping rate of all joints, as tasks of low priority leave some motion undamped.",
        1.0,
        unit="1/s",
        ge=0,
        le=1e3,
        live=True,
    )


class SoftPriorityController(WholeBodyController):
    """Solves no QP. The weights are not normalised, and there is no null-space projection."""

    settings: SoftPrioritySettings

    def set_up(self) -> None:
        """Refuse a problem that needs constraints."""
        check_unconstrained(self.task_set, "the soft-priority controller")
        self._identities = [np.eye(len(task.axes)) for task in self.tasks.values()]

    def compute_command(self, references: References, age: float) -> Array:
        """Sum the accelerations that the tasks' torques give, and apply inverse dynamics."""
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
