"""Score a policy over several models, so that the best one does not sit on the edge of a fall."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from tcfm_learner.costs import Result
from tcfm_learner.costs.score import list_excesses
from tcfm_learner.study.settings import LearningScenario
from wbc_controller.simulation.settings import MAX_DELAY

_MODEL_STREAM = 2
"""Keeps the models independent of the optimiser, which has the same seed."""


def list_models(scenario: LearningScenario) -> list[dict[str, Any]]:
    """Return the changes that make each model. The first is the scenario's own robot.

    Every trial meets the same models, so that two trials differ by their policies alone.
    """
    learning, own = scenario.learning, scenario.simulation.imperfections
    robust, random = learning.robust, np.random.default_rng([learning.seed, 0, _MODEL_STREAM])
    models: list[dict[str, Any]] = [{}]
    for number in range(1, robust.models + 1):
        errors = {
            "seed": int(random.integers(2**31)),
            "mass_error": robust.mass_error,
            "com_error": robust.com_error,
            "friction": own.friction + robust.friction * number / robust.models,
            "delay": min(own.delay + robust.delay * number / robust.models, MAX_DELAY),
        }
        models.append({f"simulation.imperfections.{key}": value for key, value in errors.items()})
    return models


def combine(results: Sequence[Result]) -> Result:
    """Return the first model's result with the mean cost, or the worst if any model fell.

    Short of a fall, a wrong model's failure only adds to the cost. It may lie with the controller,
    such as a weak task that sags, and no policy could then be told from another. But the scenario's
    constraints have to hold on every model.
    """
    own, *_ = results
    if aborted := [result for result in results if result.score.cost is None]:
        return aborted[0]
    if len(results) == 1:
        return own
    falls = [result for result in results if result.score.outcome == "fell"]
    shown = max(falls, key=lambda result: result.score.rank, default=own)
    terms = {name: fmean(result.terms[name] for result in results) for name in own.terms}
    score = shown.score._replace(cost=sum(terms.values()))
    if falls:
        shown.rollout.summary.reason += f" ({len(falls)} of {len(results)} models fell)"
        score = score._replace(shortfall=fmean(result.score.shortfall for result in results))
    return _take_least_margins(Result(shown.rollout, score, terms), results)


def _take_least_margins(shown: Result, results: Sequence[Result]) -> Result:
    summary = shown.rollout.summary
    for result in results:
        for name, margin in result.rollout.summary.margins.items():
            summary.margins[name] = min(margin, summary.margins.get(name, margin))
    summary.violations |= {name: -margin for name, margin in summary.margins.items() if margin < 0}
    feasible = shown.score.feasible and not summary.violations
    excesses = list_excesses(summary.margins, summary.violations)
    return shown._replace(score=shown.score._replace(feasible=feasible, excesses=excesses))
