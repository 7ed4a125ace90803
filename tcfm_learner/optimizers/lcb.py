"""Bayesian optimisation with the lower confidence bound: Lober, Sigaud and Padois (2020)."""

import math

import numpy as np

from tcfm_learner.optimizers.base import BatchOptimizer, BatchSettings
from tcfm_learner.optimizers.cmaes import start_strategy
from wbc_controller.core import Array, setting

_GENERATIONS = 30
_POPULATION = 32


class LcbSettings(BatchSettings):
    """Bayesian optimisation as in Lober, Sigaud and Padois (2020): one GP, falls included."""

    exploration: float | None = setting(
        "κ in the bound μ - κ σ. Default: √(2 ln(0.3 π² n^2.5)) after n trials.", None, ge=0
    )
    tolerance: float | None = setting(
        "Stop when a proposal is this close to the best trial. Lober uses 0.01 (m).", None, gt=0
    )


class LowerConfidenceBound(BatchOptimizer):
    """Minimises the acquisition function μ - κ σ with CMA-ES: Lober (2017), eq. 5.29 to 5.31."""

    resolution = 1e-3
    settings: LcbSettings

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the bound's minimisers, or none if the first is within `tolerance` of the best."""
        from tcfm_learner.optimizers import surrogates

        trials = self.list_evidence()
        known = [trial.score.cost for trial in trials]
        worst = max((cost for cost in known if cost is not None), default=1.0)
        costs = [worst if cost is None else cost for cost in known]
        exploration = self.settings.exploration
        if exploration is None:
            exploration = math.sqrt(2 * math.log(0.3 * math.pi**2 * len(costs) ** 2.5))

        best = self.find_best().point
        batch: list[Array] = []
        with surrogates.reproducibly(random):
            model = surrogates.fit(trials, costs, self.prior)
            for _ in range(self.batch_size):
                if batch:
                    model, _ = surrogates.condition_on_mean(model, batch[-1])
                predict = surrogates.make_predictor(model)
                strategy = start_strategy(best, 0.3, random, _POPULATION)
                for _ in range(_GENERATIONS):
                    candidates = strategy.ask()
                    mean, deviation = predict(np.array(candidates))
                    strategy.tell(candidates, list(mean - exploration * deviation))
                batch.append(np.array(strategy.result.xbest))

        distance = np.linalg.norm(self.space.from_unit(batch[0]) - self.space.from_unit(best))
        tolerance = self.settings.tolerance
        return [] if tolerance is not None and distance <= tolerance else batch
