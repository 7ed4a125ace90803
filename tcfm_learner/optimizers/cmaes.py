"""CMA-ES, the covariance matrix adaptation evolution strategy, on the `cma` library."""

import math
from typing import Any

import numpy as np

from tcfm_learner.costs.score import Rank, Score
from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from wbc_controller.core import Array, setting

_MIN_STD = 1e-10


class CmaesSettings(OptimizerSettings):
    """CMA-ES. For many parameters and cheap trials."""

    step: float = step_setting(0.3)
    population: int | None = setting(
        "Population size λ. Default: 4 + ⌊3 ln(dimension)⌋, rounded up to an even number to "
        "balance the workers' load.",
        None,
        ge=3,
        le=4096,
    )


class Cmaes(Optimizer):
    """CMA-ES from the original policy. It is rank-based, so a fall needs no penalty value."""

    resolution = 0.0
    settings: CmaesSettings
    _generation: list[Array]

    def begin(self) -> None:
        """Sample the first generation around the original policy."""
        self._random = np.random.default_rng(self.seed)
        if self.space.dimension:  # A study with no parameters runs only one episode.
            self._start_at(self.space.to_unit(self.space.start))

    @property
    def batch_size(self) -> int:
        """A batch is a generation."""
        return len(self._generation)

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the generation."""
        return self._generation

    def finish_batch(self) -> None:
        """Update the distribution and sample a generation. On convergence, restart at the best."""
        ranks = [self.rank(member) for member in self.recall_scores(self._generation)]
        order = sorted(ranks)
        self._strategy.tell(self._generation, [order.index(rank) for rank in ranks])
        # At a bound, the samples coincide long before the step size vanishes.
        has_collapsed = np.ptp(self._generation, axis=0).max() < np.finfo(float).eps
        if self._strategy.stds.max() < _MIN_STD or has_collapsed:
            self._start_at(self.find_best().point)
        else:
            self._generation = self._strategy.ask()

    def rank(self, score: Score) -> Rank:
        """Return the key by which a generation is sorted."""
        return score.rank

    def _start_at(self, mean: Array) -> None:
        usual = 4 + int(3 * math.log(max(len(mean), 1)))
        population = self.settings.population or usual + usual % 2
        self._strategy = start_strategy(mean, self.settings.step, self._random, population)
        self._generation = self._strategy.ask()


def start_strategy(mean: Array, step: float, random: np.random.Generator, population: int) -> Any:
    """Return a silent `cma.CMAEvolutionStrategy` in the unit cube that samples from `random`."""
    from cma import CMAEvolutionStrategy  # It imports pyplot, which would slow every command.

    options = {
        "bounds": [0.0, 1.0],
        "randn": lambda *shape: random.standard_normal(shape),
        "seed": np.nan,  # Leaves NumPy's global generator alone.
        "maxstd": np.inf,  # Capping the standard deviation fails in one dimension.
        "popsize": population,
        "verbose": -9,
    }
    return CMAEvolutionStrategy(np.clip(mean, 0.0, 1.0), step, options)
