"""The search for a feasible start: the bootstrap stage of Modugno (2017), section 3.7.4.2."""

import math

import numpy as np

from tcfm_learner.costs.score import Rank, Score
from tcfm_learner.optimizers.base import Observation
from tcfm_learner.optimizers.particle import Particle
from wbc_controller.core import Array

_FEASIBLE, _VIOLATING, _FAILED = 0, 1, 2
_PROGRESS = 0.8
"""The violation must fall to this fraction of its last milestone to count as progress."""


def rank_by_feasibility(score: Score) -> Rank:
    """Return a sort key that ignores the cost.

    Feasible trials rank by their summed margin, then infeasible ones by their total violation, then
    falls. Modugno (2017) prints the summed margin with the wrong sign.
    """
    if not score.has_lasted:
        return _FAILED, score.shortfall, score.outcome == "aborted"
    if not score.feasible:
        return _VIOLATING, score.violation, score.shortfall
    return _FEASIBLE, sum(score.excesses.values()), score.shortfall


class FeasibilitySearch:
    """An unconstrained (1+1)-CMA-ES on `rank_by_feasibility`, with restarts.

    The violation has local minima and ridges, so a stalled search restarts: first from the initial
    point, then alternately from a random point and the initial point.

    Attributes:
        particle: The current (1+1)-CMA-ES.
    """

    _milestone: Rank
    _stalled: int

    def __init__(self, start: Observation, step: float, random: np.random.Generator) -> None:
        self._start, self._step, self._random = start, step, random
        self._patience = 50 + 5 * len(start.point)
        self._attempts = 0
        self._restart()

    def is_within(self, violation: float) -> bool:
        """Return whether the parent did not fall, and its total violation is at most this."""
        return self.particle.rank[:2] <= (_VIOLATING, violation)

    def update(self, point: Array, score: Score) -> None:
        """Update with an offspring's trial, and restart if the search has stalled."""
        self.particle.select(point, rank_by_feasibility(score))
        kind, amount = self.particle.rank[:2]
        self._stalled += 1
        if kind == _FEASIBLE or (kind, amount) < self._milestone:
            self._milestone, self._stalled = (kind, _PROGRESS * amount), 0
        if self._stalled > self._patience or self.particle.is_degenerate:
            self._restart()

    def _restart(self) -> None:
        point, rank = self._start.point, rank_by_feasibility(self._start.score)
        if self._attempts % 2 == 0 and self._attempts:  # The first offspring will replace it.
            point, rank = self._random.random(len(point)), (math.inf, math.inf)
        self.particle = Particle(point, rank, self._step)
        self._milestone, self._stalled = (rank[0], _PROGRESS * rank[1]), 0
        self._attempts += 1
