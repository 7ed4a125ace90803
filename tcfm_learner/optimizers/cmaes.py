"""CMA-ES."""

import math

import numpy as np

from tcfm_learner.costs.score import Rank, Score
from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from tcfm_learner.optimizers.evolution import start_strategy
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array, setting

_SMALLEST_SPREAD = 1e-10


class CmaesSettings(OptimizerSettings):
    """CMA-ES. For many parameters and cheap trials."""

    step: float = step_setting(0.3)
    population: int | None = setting(
        "Trials in a generation. Default: the usual 4 + ⌊3 ln(dimension)⌋, rounded up to an even "
        "number so that workers share it better.",
        None,
        ge=3,
        le=4096,
    )


class Cmaes(Optimizer):
    """Evolves from the original policy. It needs only the order of trials, so no fall penalty."""

    Settings = CmaesSettings
    resolution = 0.0
    settings: CmaesSettings
    _generation: list[Array]

    def __init__(self, settings: CmaesSettings, space: SearchSpace, seed: int) -> None:
        super().__init__(settings, space, seed)
        self._random = np.random.default_rng(seed)
        if space.dimension:  # Or the study is of one episode, and never asks for more.
            self._start_at(space.to_unit(space.start))

    @property
    def batch_size(self) -> int:
        """A batch is a generation."""
        return len(self._generation)

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the generation."""
        return self._generation

    def finish_batch(self) -> None:
        """Breed the next generation."""
        ranks = [self.rank(member) for member in self.recall_scores(self._generation)]
        order = sorted(ranks)
        self._strategy.tell(self._generation, [order.index(rank) for rank in ranks])
        # At a bound the trials become the same long before the strategy's own spread vanishes.
        is_on_one_point = np.ptp(self._generation, axis=0).max() < np.finfo(float).eps
        if self._strategy.stds.max() < _SMALLEST_SPREAD or is_on_one_point:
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
