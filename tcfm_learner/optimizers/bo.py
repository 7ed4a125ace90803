"""Bayesian optimisation that knows a fall from a high cost."""

import numpy as np

from tcfm_learner.optimizers.base import BatchOptimizer, BatchSettings
from wbc_controller.core import Array, setting


class BoSettings(BatchSettings):
    """Bayesian optimisation with one model of the cost and one of failure. For few trials."""

    initial_trials: int = setting("Space-filling trials after the original.", 2, ge=0, le=4096)
    caution: float = setting(
        "Power on the chance of success that weights the expected gain. Higher falls less often.",
        10.0,
        ge=0,
    )


class BayesianOptimizer(BatchOptimizer):
    """First looks for any success, then for a cheaper one that is likely to succeed too.

    The costs of falls never enter the cost model, as the cliff would wreck its fit.
    """

    Settings = BoSettings
    resolution = 1e-3
    settings: BoSettings

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the points of greatest expected improvement."""
        count = self.batch_size
        if self.prior is None and len(self.points) <= self.settings.initial_trials:
            return self.fill_space()

        from tcfm_learner.optimizers import surrogates

        trials = self.list_evidence()
        successes = [trial for trial in trials if trial.score.outcome == "success"]
        is_proven = [trial.score.acceptable and not trial.is_biased for trial in successes]
        labels = [surrogates.label_failure(t.score, is_fine=t.score.acceptable) for t in trials]
        with surrogates.reproducibly(random):
            failure = surrogates.fit(trials, labels, self.prior) if max(labels) > 0 else None
            if failure is not None and min(labels) > 0:
                return surrogates.maximize_improvement(failure, min(labels), count)
            if failure is not None and not any(is_proven):  # Only the other robot has succeeded.
                return surrogates.maximize_chance(failure, count)
            costs = surrogates.warp_costs(successes)
            cost, best = surrogates.fit(successes, costs, self.prior), float(costs[is_proven].min())
            return surrogates.maximize_improvement(
                cost, best, count, failure, self.settings.caution
            )
