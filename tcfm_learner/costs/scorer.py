"""Score a rollout with a scenario's costs and episode constraints."""

import math
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from tcfm_learner.costs.base import Cost, CostSettings
from tcfm_learner.costs.compromise import CompromiseCost
from tcfm_learner.costs.constraints import CONSTRAINTS, AnyConstraint
from tcfm_learner.costs.feasibility import EnergyCost, GoalCost, TrackingCost
from tcfm_learner.costs.fitness import BacktrackingCost, DistanceCost, EffortCost, FitnessCost
from tcfm_learner.costs.refinement import RefinementCost
from tcfm_learner.costs.score import ABORTED, Score, compute_shortfall, list_excesses
from tcfm_learner.rollouts import Rollout
from tcfm_learner.rollouts.rollout import ConstraintRecord
from tcfm_learner.rollouts.touches import select_collision_limits
from wbc_controller import Scenario, WbcError
from wbc_controller.core import Catalog, Name, Settings, setting, validate
from wbc_controller.core.errors import InputError, located, quote

COSTS: Catalog[Cost] = Catalog(
    "cost type",
    Cost,
    {
        "tracking": TrackingCost,
        "goal": GoalCost,
        "energy": EnergyCost,
        "distance": DistanceCost,
        "effort": EffortCost,
        "backtracking": BacktrackingCost,
        "fitness": FitnessCost,
        "compromise": CompromiseCost,
        "refinement": RefinementCost,
    },
)
AnyCost = Annotated[SerializeAsAny[CostSettings], BeforeValidator(COSTS.parse)]


class ScoringSettings(Settings):
    """The part of the `learning` section that scores an episode."""

    costs: dict[Name, AnyCost] = setting(
        "Terms of the cost, by name. Default: `tracking`, `goal` and `energy`.",
        {"tracking": "tracking", "goal": "goal", "energy": "energy"},
        min_length=1,
    )
    constraints: dict[Name, AnyConstraint] = setting(
        "Constraints on a feasible trial, by name. The robot's own limits always apply too.", {}
    )


class Result(NamedTuple):
    """A scored episode.

    Attributes:
        rollout: The rollout, with the episode constraints' margins and violations added.
        score: Its score. The cost is not normalised.
        terms: The weighted cost terms, by name.
    """

    rollout: Rollout
    score: Score
    terms: dict[str, float]


class Scorer:
    """Scores one scenario's rollouts. Constructing it catches errors that the schema cannot."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        settings = _read_settings(scenario)
        self._costs, self._constraints = {}, {}
        for name, cost in settings.costs.items():
            with located(f"learning.costs.{name}"):
                self._costs[name] = COSTS.create(cost, scenario)
        for name, constraint in settings.constraints.items():
            with located(f"learning.constraints.{name}"):
                self._constraints[name] = CONSTRAINTS.create(constraint, scenario)

    def score(self, rollout: Rollout) -> Result:
        """Evaluate the constraints and the costs of an episode."""
        if rollout.summary.outcome == "aborted":
            return Result(rollout, ABORTED, {})
        rollout = self._add_margins(rollout)
        summary, terms = rollout.summary, {}
        for name, cost in self._costs.items():
            terms[name] = cost.settings.weight * float(cost.compute(rollout))
            if not 0 <= terms[name] < math.inf:
                raise WbcError(f"the cost {name!r} is {terms[name]}; it must be finite and >= 0")
        feasible = not (summary.outcome == "fell" or summary.violations or summary.qp_failures)
        shortfall = compute_shortfall(rollout, self._scenario)
        excesses = list_excesses(summary.margins, summary.violations)
        score = Score(summary.outcome, sum(terms.values()), feasible, shortfall, excesses)
        return Result(rollout, score, terms)

    def _add_margins(self, rollout: Rollout) -> Rollout:
        margins, records = select_collision_limits(rollout.summary.margins), {}
        for name, constraint in self._constraints.items():
            traces = constraint.trace(rollout)
            _check_traces(name, traces, rollout.time.shape)
            for part, margin in constraint.find_least(rollout, traces).items():
                if not margin > -math.inf:
                    raise WbcError(f"the constraint {name!r} has the margin {margin}")
                if margin < math.inf:  # Infinite if the limit never applied.
                    margins[f"{name}.{part}" if part else name] = margin
            least = np.min(list(traces.values()), axis=0)
            records[name] = ConstraintRecord(constraint.settings.type, constraint.unit, least)
        broken = {name: -margin for name, margin in margins.items() if margin < 0}
        changes = {"margins": margins, "violations": rollout.summary.violations | broken}
        summary = rollout.summary.model_copy(update=changes)
        return replace(rollout, summary=summary, constraints=records)


def score_episode(scenario: Scenario, rollout: Rollout) -> Result:
    """Score an episode with the costs and constraints in its scenario's `learning` section."""
    return Scorer(scenario).score(rollout)


def _check_traces(name: str, traces: object, shape: tuple[int, ...]) -> None:
    given = traces.values() if isinstance(traces, dict) else []
    if not given or any(np.shape(trace) != shape for trace in given):
        cause = f"trace should return a dict of arrays of the shape {shape}; got {quote(traces)}"
        raise InputError(cause, key=f"learning.constraints.{name}")


def _read_settings(scenario: Scenario) -> ScoringSettings:
    """Return the scoring settings, which a plain `Scenario` holds unvalidated."""
    learning = scenario.learning
    if isinstance(learning, ScoringSettings):
        return learning
    if isinstance(learning, dict):
        learning = {key: learning[key] for key in ScoringSettings.model_fields if key in learning}
    with located("learning"):
        return validate(ScoringSettings, learning)
