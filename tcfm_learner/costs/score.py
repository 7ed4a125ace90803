"""How good a trial was, and the one order in which trials are ranked."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from tcfm_learner.rollouts import Outcome, Rollout
from wbc_controller import Scenario

_OUTCOMES_BEST_FIRST = ("success", "timeout", "fell", "aborted")

Rank = tuple[float, ...]
"""A sort key, best first."""


class Score(NamedTuple):
    """What an optimiser is told about a trial.

    Attributes:
        outcome: How the episode ended.
        cost: Its cost, or None if it was aborted.
        feasible: Whether it ran with no fall, no broken limit and no QP failure.
        shortfall: How far it was from success, from 0 (it succeeded) to 1 (it got nowhere).
        excesses: How far it went beyond each limit, by name: negative inside. One that is not named
            was kept.
    """

    outcome: Outcome
    cost: float | None
    feasible: bool
    shortfall: float
    excesses: Mapping[str, float] = MappingProxyType({})

    @property
    def acceptable(self) -> bool:
        """Whether it succeeded within every limit."""
        return self.feasible and self.outcome == "success"

    @property
    def has_lasted(self) -> bool:
        """Whether it neither fell nor was aborted, so that its cost and margins mean something."""
        return self.outcome in ("success", "timeout")

    @property
    def violation(self) -> float:
        """The sum of the excesses over the limits that it broke."""
        return sum(excess for excess in self.excesses.values() if excess > 0)

    @property
    def rank(self) -> Rank:
        """Sort key, best first. However cheap, an infeasible trial comes after all the others."""
        outcome = _OUTCOMES_BEST_FIRST.index(self.outcome)
        cost = math.inf if self.cost is None else self.cost
        return not self.feasible, outcome, self.shortfall, self.violation, cost

    def list_broken(self) -> list[str]:
        """Name the limits that it broke. A fall breaks many, which says nothing of its cause."""
        return [name for name, excess in self.excesses.items() if excess > 0 and self.has_lasted]


ABORTED = Score("aborted", None, feasible=False, shortfall=1.0)


def list_excesses(
    margins: Mapping[str, float], violations: Mapping[str, float]
) -> dict[str, float]:
    """Join the margins of a scenario's constraints and the broken limits of its robot."""
    return {name: -margin for name, margin in margins.items()} | dict(violations)


def compute_shortfall(rollout: Rollout, scenario: Scenario) -> float:
    """Say how near a failed episode came, which gives an optimiser a slope before any success.

    It is the mean of two shares: of the way to the goals that was left at the closest approach,
    and of the time limit that a fall cut off. With priorities, the mean distance after their end
    counts instead of the closest, or they would be learned to swing the robot by its goal.
    """
    summary, time_limit = rollout.summary, scenario.episode.time_limit
    if summary.outcome == "success":
        return 0.0
    ends = [task.priority.duration for task in scenario.tasks.values() if task.priority]
    is_after_end = rollout.time >= min(max(ends, default=0.0), rollout.time[-1])
    shares = []
    for name in scenario.goal_tasks or scenario.moving_tasks:
        record = rollout.tasks[name]
        distance = record.goal_error[record.planned_end == record.planned_end[-1]]
        if distance.max() > 0:  # A motion that ends where it began has all of its way done.
            left = record.goal_error[is_after_end].mean() if ends else distance.min()
            shares.append(min(left / (distance[0] or 1.0), 1.0))
    way_left = sum(shares) / len(shares) if shares else 1.0
    time_lost = max(1 - summary.duration_s / time_limit, 0.0) if summary.outcome == "fell" else 0.0
    return float(way_left + time_lost) / 2
