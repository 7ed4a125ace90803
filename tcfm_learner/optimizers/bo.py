"""Bayesian optimisation that knows a fall from a high cost."""

import math

import numpy as np
from scipy.stats import qmc

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.base import BatchOptimizer, BatchSettings
from wbc_controller.arrays import Array
from wbc_controller.settings import setting

_SMALLEST_COST = 1e-12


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
    settings: BoSettings

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the points of greatest expected improvement."""
        count = self.batch_size
        if self.prior is None and len(self.points) <= self.settings.initial_trials:
            first, sobol = len(self.points) - 1, qmc.Sobol(self.space.dimension, seed=self.seed)
            return list(sobol.random_base2(math.ceil(math.log2(first + count)))[first:][:count])

        from tcfm_learner.optimizers import surrogates

        trials = self.list_evidence()
        successes = [trial for trial in trials if trial.score.outcome == "success"]
        acceptable = [trial for trial in successes if trial.score.acceptable]
        margins = [_compute_margin(trial.score) for trial in trials]
        with surrogates.reproducibly(random):
            failure = surrogates.fit(trials, margins, self.prior) if max(margins) > 0 else None
            proven = [_log_cost(trial.score) for trial in acceptable if not trial.is_biased]
            if failure is not None and not acceptable:
                return surrogates.maximize_improvement(failure, min(margins), count)
            if failure is not None and not proven:  # Only the other robot has succeeded.
                return surrogates.maximize_chance(failure, count)
            costs = [_log_cost(trial.score) for trial in successes]
            cost, caution = surrogates.fit(successes, costs, self.prior), self.settings.caution
            return surrogates.maximize_improvement(cost, min(proven), count, failure, caution)


def _compute_margin(score: Score) -> float:
    """Label a trial -1 if it is acceptable, else near +1: the higher, the further it fell short."""
    return -1.0 if score.acceptable else 0.5 + score.shortfall


def _log_cost(score: Score) -> float:
    return math.log(max(score.cost or 0.0, _SMALLEST_COST))
