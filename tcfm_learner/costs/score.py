"""How good a trial was, and the one order in which trials are ranked."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tcfm_learner.rollouts import Outcome, Rollout

_OUTCOMES_BEST_FIRST = ("success", "timeout", "fell", "aborted")


class Score(NamedTuple):
    """What an optimiser is told about a trial.

    Attributes:
        outcome: How the episode ended.
        cost: Its cost, or None if it was aborted.
        feasible: Whether it ran with no fall, no broken limit and no QP failure.
        shortfall: How far it was from success, from 0 (it succeeded) to 1 (it got nowhere).
    """

    outcome: Outcome
    cost: float | None
    feasible: bool
    shortfall: float

    @property
    def acceptable(self) -> bool:
        """Whether it succeeded within every limit."""
        return self.feasible and self.outcome == "success"

    @property
    def rank(self) -> tuple[bool, int, float, float]:
        """Sort key, best first. However cheap, a fall comes after every success."""
        cost = math.inf if self.cost is None else self.cost
        return not self.feasible, _OUTCOMES_BEST_FIRST.index(self.outcome), self.shortfall, cost


ABORTED = Score("aborted", None, feasible=False, shortfall=1.0)


def compute_shortfall(rollout: Rollout, task_names: Iterable[str], time_limit: float) -> float:
    """Say how near a failed episode came, which gives an optimiser a slope before any success.

    It is the mean of two shares: of the way to the goals that was left at the closest approach,
    and of `time_limit` (s) that a fall cut off.
    """
    summary = rollout.summary
    if summary.outcome == "success":
        return 0.0
    shares = []
    for name in task_names:
        record = rollout.tasks[name]
        distance = record.goal_error[record.planned_end == record.planned_end[-1]]
        if distance.max() > 0:  # A motion that ends where it began has all of its way done.
            shares.append(distance.min() / (distance[0] or 1.0))
    way_left = sum(shares) / len(shares) if shares else 1.0
    time_lost = max(1 - summary.duration_s / time_limit, 0.0) if summary.outcome == "fell" else 0.0
    return float(way_left + time_lost) / 2
