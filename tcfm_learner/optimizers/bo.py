"""Bayesian optimisation with expected improvement (EI), weighted by the probability of success."""

import numpy as np

from tcfm_learner.optimizers.base import BatchOptimizer, BatchSettings, Optimizer, OptimizerSettings
from wbc_controller.core import Array, setting


class BoSettings(BatchSettings):
    """Bayesian optimisation with one GP for the cost and one for failure. For few trials."""

    initial_trials: int = setting("Sobol trials after the original.", 2, ge=0, le=4096)
    caution: float = setting(
        "Exponent c in the acquisition EI · P(success)^c. Higher gives fewer falls.", 10.0, ge=0
    )


class BayesianOptimizer(BatchOptimizer):
    """Searches for any success first, then maximises EI · P(success)^caution.

    The cost GP is fitted to successes only, since the discontinuity at a fall would ruin its fit.
    """

    resolution = 1e-3
    settings: BoSettings

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the maximisers of the acquisition function."""
        count = self.batch_size
        if self.prior is None and len(self.points) <= self.settings.initial_trials:
            return self.fill_space()

        from tcfm_learner.optimizers import surrogates

        trials = self.list_evidence()
        successes = [trial for trial in trials if trial.score.outcome == "success"]
        is_incumbent = [trial.score.acceptable and not trial.is_biased for trial in successes]
        labels = [surrogates.label_failure(t.score, is_success=t.score.acceptable) for t in trials]
        with surrogates.reproducibly(random):
            failure = surrogates.fit(trials, labels, self.prior) if max(labels) > 0 else None
            if failure is not None and min(labels) > 0:
                return surrogates.maximize_improvement(failure, min(labels), count)
            if failure is not None and not any(is_incumbent):  # Only the other robot has succeeded.
                return surrogates.maximize_feasibility(failure, count)
            costs = surrogates.warp_costs(successes)
            cost, best = (
                surrogates.fit(successes, costs, self.prior),
                float(costs[is_incumbent].min()),
            )
            return surrogates.maximize_improvement(
                cost, best, count, failure, self.settings.caution
            )


class CboSettings(OptimizerSettings):
    """Constrained Bayesian optimisation, with a GP for each limit's margin. For few trials."""

    initial_trials: int = setting("Sobol trials after the original.", 4, ge=0, le=4096)


class ConstrainedBayesianOptimizer(Optimizer):
    """Maximises the expected constrained improvement, EI · P(feasible): Gardner et al. (2014).

    Until a feasible success is known, it maximises P(feasible) alone.
    """

    resolution = 1e-5
    settings: CboSettings

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return one point."""
        if self.prior is None and len(self.points) <= self.settings.initial_trials:
            return self.fill_space()

        from tcfm_learner.optimizers.constrained_models import ConstrainedModels

        return [ConstrainedModels(self.list_evidence(), prior=self.prior).propose("ECI", random)]
