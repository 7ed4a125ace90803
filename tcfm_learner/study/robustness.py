"""Domain randomisation: score a policy on several models, to keep the best away from a fall."""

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
    """Return the scenario overrides of each model. The first is the nominal robot.

    Every trial uses the same models (common random numbers), so trials differ only by their
    policies.
    """
    learning, nominal = scenario.learning, scenario.simulation.imperfections
    robust, random = learning.robust, np.random.default_rng([learning.seed, 0, _MODEL_STREAM])
    models: list[dict[str, Any]] = [{}]
    for number in range(1, robust.models + 1):
        errors = {
            "seed": int(random.integers(2**31)),
            "mass_error": robust.mass_error,
            "com_error": robust.com_error,
            "friction": nominal.friction + robust.friction * number / robust.models,
            "delay": min(nominal.delay + robust.delay * number / robust.models, MAX_DELAY),
        }
        models.append({f"simulation.imperfections.{key}": value for key, value in errors.items()})
    return models


def combine(results: Sequence[Result]) -> Result:
    """Return the nominal result with the mean cost, or the worst result if any model fell.

    Short of a fall, a failure on a perturbed model only adds to the cost. Such a failure may be due
    to the controller, as when a low-gain task sags, and would then make all policies look alike.
    The episode constraints, however, must hold on every model.
    """
    nominal, *_ = results
    if aborted := [result for result in results if result.score.cost is None]:
        return aborted[0]
    if len(results) == 1:
        return nominal
    falls = [result for result in results if result.score.outcome == "fell"]
    shown = max(falls, key=lambda result: result.score.rank, default=nominal)
    terms = {name: fmean(result.terms[name] for result in results) for name in nominal.terms}
    score = shown.score._replace(cost=sum(terms.values()))
    if falls:
        shown.rollout.summary.reason += f" ({len(falls)} of {len(results)} models fell)"
        score = score._replace(shortfall=fmean(result.score.shortfall for result in results))

    summary = shown.rollout.summary
    for result in results:
        for name, margin in result.rollout.summary.margins.items():
            summary.margins[name] = min(margin, summary.margins.get(name, margin))
    summary.touches = summary.touches or next(
        (t for r in results if (t := r.rollout.summary.touches)), []
    )
    summary.violations |= {name: -margin for name, margin in summary.margins.items() if margin < 0}
    feasible = score.feasible and not summary.violations
    excesses = list_excesses(summary.margins, summary.violations)
    return Result(shown.rollout, score._replace(feasible=feasible, excesses=excesses), terms)
