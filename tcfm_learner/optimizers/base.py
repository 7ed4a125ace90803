"""The interface of an optimiser: ask for parameters, tell how they did."""

from abc import ABC, abstractmethod

import numpy as np

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.arrays import Array
from wbc_controller.settings import Configurable, TypedSettings


class OptimizerSettings(TypedSettings):
    """The method that chooses the next trial."""


class Optimizer(Configurable, ABC):
    """Proposes one trial after another, starting with the original policy.

    A proposal must depend on the seed and on what was told, and on nothing else: not on earlier
    calls of `ask`. A study then resumes exactly by telling its stored trials again.

    Attributes:
        points: The trials so far, in the unit cube.
        scores: How each did.
    """

    Settings = OptimizerSettings

    def __init__(self, settings: OptimizerSettings, space: SearchSpace, seed: int) -> None:
        self.settings = settings
        self.space = space
        self.seed = seed
        self.points: list[Array] = []
        self.scores: list[Score] = []

    def ask(self) -> Array | None:
        """Return the parameters to try next, or None if the search has converged."""
        if not self.points:
            return self.space.start.copy()
        point = self.propose(np.random.default_rng([self.seed, len(self.points)]))
        return None if point is None else self.space.from_unit(point)

    def tell(self, parameters: Array, score: Score) -> None:
        """Take in a finished trial."""
        self.points.append(self.space.to_unit(parameters))
        self.scores.append(score)

    @abstractmethod
    def propose(self, random: np.random.Generator) -> Array | None:
        """Return the next point of the unit cube. `random` is seeded for this very trial."""

    def get_best_point(self) -> Array:
        """Return the point of the best trial so far."""
        return self.points[min(range(len(self.points)), key=lambda i: self.scores[i].rank)]
