"""Bayesian combination of tasks: Paraschos et al., CoDyCo deliverable D4.3, ch. 5, eq. 9 to 14.

Starting from a prior N(0, Σ) on dv/dt, each task `J dv/dt = b` is an observation with the noise
covariance R = diag(1 / weight):

    K = Σ Jᵀ (R + J Σ Jᵀ)⁻¹
    μ ← μ + K (b - J μ)
    Σ ← (I - K J) Σ            plus K R Kᵀ with `carry: published`

The command is τ = M μ + h.
"""

from typing import Literal

import numpy as np

from wbc_controller.controllers.base import ControllerSettings
from wbc_controller.controllers.requirements import check_unconstrained
from wbc_controller.controllers.whole_body import WholeBodyController
from wbc_controller.core import Array, setting
from wbc_controller.tasks import References


class BayesianSettings(ControllerSettings):
    """Bayesian combination: each task is a Gaussian of variance 1 / weight. For a fixed base.

    The tasks update a prior on the accelerations in the order written. Torque limits are kept, but
    not the joints' position and speed limits.
    """

    prior: Literal["identity", "inertia"] = setting(
        "Prior covariance: I, or the dynamically consistent M⁻¹.", "identity", live=True
    )
    prior_variance: float = setting("Factor on the prior covariance.", 1e4, gt=0, le=1e8, live=True)
    carry: Literal["posterior", "published"] = setting(
        "Covariance passed to the next task: the posterior, which is independent of their order, "
        "or that plus the task's noise, as in CoDyCo D4.3, ch. 5, eq. 10.",
        "posterior",
        live=True,
    )


class BayesianController(WholeBodyController):
    """Sequential Gaussian conditioning. As a task's variance tends to 0, its priority is strict."""

    settings: BayesianSettings

    def set_up(self) -> None:
        """Refuse a problem that needs constraints."""
        check_unconstrained(self.task_set, "the Bayesian controller")

    def compute_command(self, references: References, age: float) -> Array:
        """Return the torques for the mean of the last posterior."""
        model, settings = self.model, self.settings
        self.task_set.update_tasks(references, age)
        mean = np.zeros(len(model.velocity))
        covariance: Array = np.eye(len(mean))
        if settings.prior == "inertia":
            covariance = np.array(np.linalg.inv(model.mass_matrix), dtype=float)
        covariance = settings.prior_variance * covariance
        for task in self.tasks.values():
            rows, is_on = task.rows, task.rows.weight > 0
            jacobian, noise = rows.matrix[is_on], np.diag(1 / rows.weight[is_on])
            spread = jacobian @ covariance
            inverse = np.linalg.solve(noise + spread @ jacobian.T, spread).T
            mean = mean + inverse @ (rows.target[is_on] - jacobian @ mean)
            covariance = covariance - inverse @ spread
            if settings.carry == "published":
                covariance += inverse @ noise @ inverse.T
        torques: Array = model.mass_matrix @ mean + model.bias
        return torques
