"""The optimiser of Lober, Sigaud and Padois (2020): one GP and its lower confidence bound."""

import math

import numpy as np

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings
from tcfm_learner.optimizers.evolution import start_strategy
from wbc_controller.arrays import Array
from wbc_controller.settings import setting

_GENERATIONS = 30
_POPULATION = 32


class LcbSettings(OptimizerSettings):
    """The article's Bayesian optimisation: one model of all costs, falls included."""

    exploration: float | None = setting(
        "Standard deviations taken off the mean. Default: √(2 ln(0.3 π² n^2.5)) after n trials.",
        None,
        ge=0,
    )
    tolerance: float | None = setting(
        "Stop at a proposal this near to the best parameters. The article uses 0.01 (m).",
        None,
        gt=0,
    )


class LowerConfidenceBound(Optimizer):
    """Minimises `mean - exploration * standard deviation` with CMA-ES."""

    Settings = LcbSettings
    settings: LcbSettings

    def propose(self, random: np.random.Generator) -> Array | None:
        """Return the bound's minimum, unless that is where the best trial already was."""
        from tcfm_learner.optimizers import surrogates

        worst = max((score.cost for score in self.scores if score.cost is not None), default=1.0)
        costs = [worst if score.cost is None else score.cost for score in self.scores]
        exploration = self.settings.exploration
        if exploration is None:
            exploration = math.sqrt(2 * math.log(0.3 * math.pi**2 * len(costs) ** 2.5))

        best = self.get_best_point()
        with surrogates.reproducibly(random):
            predict = surrogates.make_predictor(surrogates.fit(self.points, costs))
            strategy = start_strategy(best, 0.3, random, _POPULATION)
            for _ in range(_GENERATIONS):
                candidates = strategy.ask()
                mean, deviation = predict(np.array(candidates))
                strategy.tell(candidates, list(mean - exploration * deviation))
        point = np.array(strategy.result.xbest)

        distance = np.linalg.norm(self.space.from_unit(point) - self.space.from_unit(best))
        tolerance = self.settings.tolerance
        return None if tolerance is not None and distance <= tolerance else point
