"""Costs, and the scoring of a rollout with them."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from tcfm_learner.costs.base import Cost, CostSettings
from tcfm_learner.costs.feasibility import EnergyCost, GoalCost, TrackingCost
from tcfm_learner.costs.score import ABORTED, Score, compute_shortfall
from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario, WbcError
from wbc_controller.errors import located
from wbc_controller.settings import Catalog

COSTS: Catalog[Cost] = Catalog(
    "cost type", Cost, {"tracking": TrackingCost, "goal": GoalCost, "energy": EnergyCost}
)
AnyCost = Annotated[SerializeAsAny[CostSettings], BeforeValidator(COSTS.parse)]


class Scorer:
    """Scores the rollouts of one scenario."""

    def __init__(self, costs: Mapping[str, CostSettings], scenario: Scenario) -> None:
        self._scenario = scenario
        self._costs = {}
        for name, settings in costs.items():
            with located(f"learning.costs.{name}"):
                self._costs[name] = COSTS.create(settings, scenario)

    def score(self, rollout: Rollout) -> tuple[Score, dict[str, float]]:
        """Return the score, with its cost unscaled, and that cost's weighted terms by name."""
        summary = rollout.summary
        if summary.outcome == "aborted":
            return ABORTED, {}
        terms = {}
        for name, cost in self._costs.items():
            terms[name] = cost.settings.weight * float(cost.compute(rollout))
            if not 0 <= terms[name] < math.inf:
                raise WbcError(f"the cost {name!r} is {terms[name]}; it must be finite and >= 0")
        feasible = not (summary.outcome == "fell" or summary.violations or summary.qp_failures)
        scenario = self._scenario
        tasks = scenario.goal_tasks or scenario.moving_tasks
        shortfall = compute_shortfall(rollout, tasks, scenario.episode.time_limit)
        return Score(summary.outcome, sum(terms.values()), feasible, shortfall), terms


__all__ = ["ABORTED", "COSTS", "AnyCost", "Cost", "Score", "Scorer"]
