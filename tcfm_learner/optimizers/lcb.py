"""The optimiser of Lober, Sigaud and Padois (2020): one GP and its lower confidence bound."""

import math
from collections.abc import Callable

import numpy as np

from tcfm_learner.optimizers.base import BatchOptimizer, BatchSettings
from tcfm_learner.optimizers.evolution import start_strategy
from wbc_controller.core import Array, setting

_GENERATIONS = 30
_POPULATION = 32


class LcbSettings(BatchSettings):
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


class LowerConfidenceBound(BatchOptimizer):
    """Minimises `mean - exploration * standard deviation` with CMA-ES."""

    Settings = LcbSettings
    resolution = 1e-3
    settings: LcbSettings

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the bound's minima, unless the first is where the best trial already was."""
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
                    model, _ = surrogates.believe(model, batch[-1])
                predict = surrogates.make_predictor(model)
                batch.append(_minimize_bound(predict, exploration, best, random))

        distance = np.linalg.norm(self.space.from_unit(batch[0]) - self.space.from_unit(best))
        tolerance = self.settings.tolerance
        return [] if tolerance is not None and distance <= tolerance else batch


def _minimize_bound(
    predict: Callable[[Array], tuple[Array, Array]],
    exploration: float,
    start: Array,
    random: np.random.Generator,
) -> Array:
    strategy = start_strategy(start, 0.3, random, _POPULATION)
    for _ in range(_GENERATIONS):
        candidates = strategy.ask()
        mean, deviation = predict(np.array(candidates))
        strategy.tell(candidates, list(mean - exploration * deviation))
    return np.array(strategy.result.xbest)
