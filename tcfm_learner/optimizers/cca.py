"""The (1+1)-CMA-ES with constrained covariance adaptation, after a stage that finds its start."""

import numpy as np

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from tcfm_learner.optimizers.particle import Particle, rank_by_feasibility
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.arrays import Array
from wbc_controller.settings import setting


class CcaSettings(OptimizerSettings):
    """(1+1)-CMA-ES that narrows its search across the limits it meets. For many parameters.

    From an infeasible start, a bootstrap stage first lessens the violation, whatever the cost.
    """

    step: float = step_setting(0.1)
    first_stage: int = setting(
        "Least number of trials in that stage. Once it is feasible, it widens the margins.", 0, ge=0
    )


class Cca(Optimizer):
    """Runs one trial at a time. In the second stage, its parent is always feasible.

    Attributes:
        is_bootstrapping: Whether it is in the first stage.
    """

    Settings = CcaSettings
    settings: CcaSettings
    _particle: Particle
    _offspring: Array

    def __init__(self, settings: CcaSettings, space: SearchSpace, seed: int) -> None:
        super().__init__(settings, space, seed)
        self.is_bootstrapping = True
        self._is_any_feasible = False
        self._random = np.random.default_rng(seed)

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the offspring."""
        return [self._offspring]

    def begin(self) -> None:
        """Make the original policy the parent."""
        rank = rank_by_feasibility(self.scores[0])
        self._particle = Particle(self.points[0], rank, self.settings.step)
        self._breed()

    def finish_batch(self) -> None:
        """Have the offspring compete with its parent."""
        if self.is_bootstrapping:
            self._particle.compete(self._offspring, rank_by_feasibility(self.scores[-1]))
        else:
            self._particle.follow(self._offspring, self.scores[-1])
        self._breed()

    def _breed(self) -> None:
        self._is_any_feasible |= self.scores[-1].feasible
        may_go_on = self._is_any_feasible and len(self.points) >= self.settings.first_stage
        if may_go_on and (self.is_bootstrapping or self._particle.is_spent):
            self.is_bootstrapping, best = False, self.find_best()
            self._particle = Particle(best.point, best.score.rank, self.settings.step)
        elif self._particle.is_spent:
            self._particle = Particle.anywhere(
                self.space.dimension, self.settings.step, self._random
            )
        self._offspring = self._particle.draw(self._random)
