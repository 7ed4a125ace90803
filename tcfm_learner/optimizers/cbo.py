"""Constrained Bayesian optimisation (Gardner and others, 2014)."""

import numpy as np

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings
from wbc_controller.core import Array, setting


class CboSettings(OptimizerSettings):
    """Bayesian optimisation with a model of each limit's margin. For few trials."""

    initial_trials: int = setting("Space-filling trials after the original.", 4, ge=0, le=4096)


class ConstrainedBayesianOptimizer(Optimizer):
    """First looks for any feasible success, and then for the greatest expected feasible gain."""

    Settings = CboSettings
    resolution = 1e-5
    settings: CboSettings

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return one point."""
        if self.prior is None and len(self.points) <= self.settings.initial_trials:
            return self.fill_space()

        from tcfm_learner.optimizers.constrained_models import ConstrainedModels

        return [ConstrainedModels(self.list_evidence(), random, prior=self.prior).improve()]
