"""The Bayesian combination of primitives (Paraschos and others, in CoDyCo's deliverable D4.3)."""

from typing import Literal

import numpy as np

from wbc_controller.controllers.base import ControllerSettings
from wbc_controller.controllers.requirements import check_free_arm
from wbc_controller.controllers.whole_body import WholeBodyController
from wbc_controller.core import Array, setting
from wbc_controller.tasks import References


class BayesianSettings(ControllerSettings):
    """Takes each task's PD law for a Gaussian whose variance is 1 / weight. For a fixed base.

    The tasks are folded into a prior on the accelerations one by one, the first first. It keeps the
    torque limits, but knows no joint's range or speed limit.
    """

    prior: Literal["identity", "inertia"] = setting(
        "The prior's covariance: 1, or M⁻¹, which is dynamically consistent.", "identity", live=True
    )
    prior_variance: float = setting("Factor on that.", 1e4, gt=0, le=1e8, live=True)
    carry: Literal["posterior", "published"] = setting(
        "What a task leaves to the next: the posterior, for which their order makes no difference, "
        "or that plus the task's own noise, as the deliverable has it.",
        "posterior",
        live=True,
    )


class BayesianController(WholeBodyController):
    """A task of vanishing variance has strict priority over all that follow."""

    settings: BayesianSettings

    def set_up(self) -> None:
        """Refuse all that needs constraints."""
        check_free_arm(self.task_set, "the Bayesian controller")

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
