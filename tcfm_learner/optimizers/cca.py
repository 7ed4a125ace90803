"""The (1+1)-CMA-ES with constrained covariance adaptation, after a stage that finds its start."""

import numpy as np

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from tcfm_learner.optimizers.particle import Particle
from tcfm_learner.optimizers.scout import Scout
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array, setting


class CcaSettings(OptimizerSettings):
    """(1+1)-CMA-ES that narrows its search across the limits it meets. For many parameters.

    From an infeasible start, a bootstrap stage first lessens the violation, whatever the cost.
    """

    step: float = step_setting(0.1)
    first_stage: int = setting(
        "Least number of trials in that stage. Once it is feasible, it widens the margins.", 0, ge=0
    )


class Cca(Optimizer):
    """Runs one trial at a time. In the second stage, its parent is always feasible."""

    Settings = CcaSettings
    resolution = 0.0
    settings: CcaSettings
    _scout: Scout
    _offspring: Array

    def __init__(self, settings: CcaSettings, space: SearchSpace, seed: int) -> None:
        super().__init__(settings, space, seed)
        self._particle: Particle | None = None  # Of the second stage.
        self._is_any_feasible = False
        self._random = np.random.default_rng(seed)

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the offspring."""
        return [self._offspring]

    def begin(self) -> None:
        """Make the original policy the parent."""
        self._scout = Scout(self.find_best(), self.settings.step, self._random)
        self._breed()

    def finish_batch(self) -> None:
        """Have the offspring compete with its parent."""
        (score,) = self.recall_scores([self._offspring])
        (self._particle or self._scout).follow(self._offspring, score)
        self._breed()

    def _breed(self) -> None:
        self._is_any_feasible |= self.scores[-1].feasible
        may_go_on = self._is_any_feasible and len(self.points) >= self.settings.first_stage
        if may_go_on and (self._particle is None or self._particle.is_spent):
            best = self.find_best()
            self._particle = Particle(best.point, best.score.rank, self.settings.step)
        self._offspring = (self._particle or self._scout.particle).draw(self._random)
