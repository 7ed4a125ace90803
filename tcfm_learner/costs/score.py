"""A trial's score, and the lexicographic order that ranks trials."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from tcfm_learner.rollouts import Outcome, Rollout
from tcfm_learner.rollouts.touches import select_collision_limits
from wbc_controller import Scenario

_OUTCOMES_BEST_FIRST = ("success", "timeout", "fell", "aborted")

Rank = tuple[float, ...]
"""A sort key, best first."""


class Score(NamedTuple):
    """What an optimiser is told about a trial.

    Attributes:
        outcome: How the episode ended.
        cost: Its cost, or None if it was aborted.
        feasible: Whether it ran with no fall, no limit violation and no QP failure.
        shortfall: How far it was from success, from 0 (success) to 1 (no progress).
        excesses: Constraint values g by name, satisfied where g ≤ 0. A limit that is not listed
            was satisfied.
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
        """Whether it neither fell nor was aborted, so that its cost and margins are valid."""
        return self.outcome in ("success", "timeout")

    @property
    def violation(self) -> float:
        """The total constraint violation, Σ max(g, 0)."""
        return sum(excess for excess in self.excesses.values() if excess > 0)

    @property
    def penetration(self) -> float:
        """The depth of its deepest undeclared touch, m, or 0 after a fall."""
        depths = select_collision_limits(self.excesses).values() if self.has_lasted else []
        return max([0.0, *depths])

    @property
    def rank(self) -> Rank:
        """Sort key, best first: feasibility, outcome, shortfall, violation, then cost."""
        outcome = _OUTCOMES_BEST_FIRST.index(self.outcome)
        cost = math.inf if self.cost is None else self.cost
        return not self.feasible, outcome, self.shortfall, self.violation, cost

    def list_broken(self) -> list[str]:
        """Return the violated limits, or none after a fall, whose violations are side effects."""
        return [name for name, excess in self.excesses.items() if excess > 0 and self.has_lasted]


ABORTED = Score("aborted", None, feasible=False, shortfall=1.0)


def list_excesses(
    margins: Mapping[str, float], violations: Mapping[str, float]
) -> dict[str, float]:
    """Return constraint values g ≤ 0 from episode constraints' margins and limit violations."""
    return {name: -margin for name, margin in margins.items()} | dict(violations)


def compute_shortfall(rollout: Rollout, scenario: Scenario) -> float:
    """Return a failed episode's distance from success, from 0 to 1, as a shaping signal.

    It is the mean of two fractions: the distance to the goals that remained at the closest
    approach, and the part of the time limit lost to a fall. With priority profiles, the mean
    distance after they end replaces the closest approach, which would reward swinging past the
    goal.
    """
    summary, time_limit = rollout.summary, scenario.episode.time_limit
    if summary.outcome == "success":
        return 0.0
    ends = [task.priority.duration for task in scenario.tasks.values() if task.priority]
    is_after_end = rollout.time >= min(max(ends, default=0.0), rollout.time[-1])
    fractions = []
    for name in scenario.goal_tasks or scenario.moving_tasks:
        record = rollout.tasks[name]
        distance = record.goal_error[record.planned_end == record.planned_end[-1]]
        if distance.max() > 0:  # Skip a task that never left its goal.
            left = record.goal_error[is_after_end].mean() if ends else distance.min()
            fractions.append(min(left / (distance[0] or 1.0), 1.0))
    distance_left = sum(fractions) / len(fractions) if fractions else 1.0
    time_lost = max(1 - summary.duration_s / time_limit, 0.0) if summary.outcome == "fell" else 0.0
    return float(distance_left + time_lost) / 2
