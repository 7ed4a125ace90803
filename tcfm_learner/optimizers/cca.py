"""The (1+1)-CMA-ES with constrained covariance adaptation (CCA), from any start."""

import numpy as np

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from tcfm_learner.optimizers.feasibility_search import FeasibilitySearch
from tcfm_learner.optimizers.particle import Particle
from wbc_controller.core import Array, setting


class CcaSettings(OptimizerSettings):
    """(1+1)-CMA-ES that shrinks its variance along constraint normals. For many parameters.

    From an infeasible start, a bootstrap stage first minimises the violation and ignores the cost.
    """

    step: float = step_setting(0.1)
    first_stage: int = setting(
        "Minimum number of bootstrap trials. Once feasible, they maximise the margins.", 0, ge=0
    )


class Cca(Optimizer):
    """A feasibility search, then Arnold and Hansen's (2012) method with a feasible parent."""

    resolution = 0.0
    settings: CcaSettings
    _offspring: Array

    def begin(self) -> None:
        """Make the original policy the parent."""
        self._random = np.random.default_rng(self.seed)
        self._bootstrap = FeasibilitySearch(self.find_best(), self.settings.step, self._random)
        self._particle: Particle | None = None  # The second stage.
        self._is_any_feasible = False
        self._sample()

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the offspring."""
        return [self._offspring]

    def finish_batch(self) -> None:
        """Update the search with the offspring's trial, and sample the next."""
        (score,) = self.recall_scores([self._offspring])
        (self._particle or self._bootstrap).update(self._offspring, score)
        self._sample()

    def _sample(self) -> None:
        self._is_any_feasible |= self.scores[-1].feasible
        is_bootstrapped = self._is_any_feasible and len(self.points) >= self.settings.first_stage
        if is_bootstrapped and (self._particle is None or self._particle.is_degenerate):
            best = self.find_best()
            self._particle = Particle(best.point, best.score.rank, self.settings.step)
        self._offspring = (self._particle or self._bootstrap.particle).sample(self._random)
