"""The bootstrap stage of Modugno (2017), section 3.7.4.2: find a feasible start, at any cost."""

import math

import numpy as np

from tcfm_learner.costs.score import Rank, Score
from tcfm_learner.optimizers.base import Evidence
from tcfm_learner.optimizers.particle import Particle
from wbc_controller.core import Array

_FEASIBLE, _VIOLATING, _LOST = 0, 1, 2
_PROGRESS = 0.8
"""Share of its last mark to which the violation has to fall, to count as progress."""


def rank_by_feasibility(score: Score) -> Rank:
    """Order trials without regard to their cost.

    Falls come last. Broken limits count by their summed excess, and once there is none, kept ones
    by their summed margin. The thesis prints the latter with the wrong sign.
    """
    if not score.has_lasted:
        return _LOST, score.shortfall, score.outcome == "aborted"
    if not score.feasible:
        return _VIOLATING, score.violation, score.shortfall
    return _FEASIBLE, sum(score.excesses.values()), score.shortfall


class Scout:
    """A plain (1+1)-CMA-ES on that order.

    The violation has local minima and ridges. So a scout that stalls begins anew: from its
    start, and from then on from a random point and its start in turn.

    Attributes:
        particle: Its present search.
    """

    _mark: Rank
    _idle: int

    def __init__(self, start: Evidence, step: float, random: np.random.Generator) -> None:
        self._start, self._step, self._random = start, step, random
        self._patience = 50 + 5 * len(start.point)
        self._attempts = 0
        self._begin()

    def is_within(self, violation: float) -> bool:
        """Return whether its parent lasted, with no more than this summed excess."""
        return self.particle.rank[:2] <= (_VIOLATING, violation)

    def follow(self, point: Array, score: Score) -> None:
        """Take in an offspring's trial."""
        self.particle.compete(point, rank_by_feasibility(score))
        kind, amount = self.particle.rank[:2]
        self._idle += 1
        if kind == _FEASIBLE or (kind, amount) < self._mark:
            self._mark, self._idle = (kind, _PROGRESS * amount), 0
        if self._idle > self._patience or self.particle.is_spent:
            self._begin()

    def _begin(self) -> None:
        point, rank = self._start.point, rank_by_feasibility(self._start.score)
        if self._attempts % 2 == 0 and self._attempts:  # Its first offspring will stand in for it.
            point, rank = self._random.random(len(point)), (math.inf, math.inf)
        self.particle = Particle(point, rank, self._step)
        self._mark, self._idle = (rank[0], _PROGRESS * rank[1]), 0
        self._attempts += 1
