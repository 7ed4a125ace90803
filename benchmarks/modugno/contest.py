"""Run one optimiser on one problem, with the measures that Modugno (2017) compares."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.optimize
from problems import PROBLEMS

from tcfm_learner import Score, run_episode, score_episode
from tcfm_learner.optimizers import OPTIMIZERS, SearchSpace
from tcfm_learner.optimizers.penalty import PenalizedCmaes
from tcfm_learner.study import LearningScenario
from tcfm_learner.study.policy import Policy
from wbc_controller import load_scenario
from wbc_controller.core.arrays import Array
from wbc_controller.scenario import override

Function = Callable[[Array], tuple[float, Sequence[float]]]
Evaluation = tuple[Array, Score]

ROBOTS = {
    "RB1": {},
    "RB2": {
        "robot.joints": {"*": {"armature": 0.1}},
        "scene.objects.side": {
            "shape": "box",
            "size": [0.02, 0.35, 0.55],
            "position": [-0.4, -0.275, 0.725],
        },
        "learning.constraints.speed": "speed",
    },
}
"""The robot problems, as overrides of `arm_behind_wall`."""

_SETTLED = 0.025


class Outcome(NamedTuple):
    """One run's result, at its best feasible point except for `own_violation` and `broken`.

    Attributes:
        is_feasible: Whether it found one. If not, the least violating point is used.
        distance: From the optimum, if that is known.
        cost: The cost at that point.
        settled: Evaluations until the best cost was within 2.5% of its last.
        own_violation: The summed violation at the method's own incumbent.
        broken: Share of the evaluations that were infeasible.
        evaluations: How many it made.
    """

    is_feasible: bool
    distance: float
    cost: float
    settled: int
    own_violation: float
    broken: float
    evaluations: int


class _Spent(Exception):
    """Stops SLSQP, which has no option to limit its evaluations."""


def compete(problem: str, method: str, budget: int, seed: int, from_random: bool) -> Outcome:
    """Run from the problem's feasible start, or from a random point."""
    function, space = _load_robot(problem) if problem in ROBOTS else _load_function(problem)
    if from_random:
        start = np.random.default_rng(seed).uniform(space.lower, space.upper)
        space = SearchSpace(space.lower, space.upper, start, space.logarithmic)
    history: list[Evaluation] = []
    tolerance = 1e-9 if method == "SLSQP" else 0.0  # It closes in on its limits from outside.

    def evaluate(point: Array) -> Score:
        cost, values = function(point)
        excesses = {str(index): value for index, value in enumerate(values)}
        history.append((point, Score("success", cost, max(values) <= tolerance, 0.0, excesses)))
        return history[-1][1]

    if method == "SLSQP":
        own = _run_slsqp(evaluate, space, budget, 1e-3 if problem in ROBOTS else 1e-8)
    else:
        search = OPTIMIZERS.create(OPTIMIZERS.parse(method), space, seed)
        while remaining := budget - len(history):
            for point in search.ask()[:remaining]:
                search.tell(point, evaluate(point))
        rank = search.rank if isinstance(search, PenalizedCmaes) else lambda score: score.rank
        own = min((score for _, score in history), key=rank)
    return _measure(problem, history, own)


def _measure(problem: str, history: list[Evaluation], own: Score) -> Outcome:
    feasible = [evaluation for evaluation in history if evaluation[1].feasible]
    point, best = min(feasible or history, key=lambda e: e[1].cost if feasible else e[1].violation)
    is_near = [
        score.feasible == best.feasible and abs(score.cost - best.cost) <= _SETTLED * abs(best.cost)
        for _, score in history
    ]
    distance = np.linalg.norm(point - PROBLEMS[problem].optimum) if problem in PROBLEMS else np.nan
    broken = np.mean([not score.feasible for _, score in history])
    settled = is_near.index(True) + 1
    return Outcome(best.feasible, distance, best.cost, settled, own.violation, broken, len(history))


def _run_slsqp(
    evaluate: Callable[[Array], Score], space: SearchSpace, budget: int, step: float
) -> Score:
    """Search the unit cube, with gradients by differences of `step`. Return its last iterate."""

    @cache
    def look_up(*point: float) -> Score:
        if look_up.cache_info().currsize == budget:
            raise _Spent
        return evaluate(space.from_unit(np.array(point)))

    start = space.to_unit(space.start)
    iterates = [look_up(*start)]
    scale = abs(iterates[0].cost)
    with suppress(_Spent):
        scipy.optimize.minimize(
            lambda point: look_up(*point).cost / scale,
            start,
            method="SLSQP",
            bounds=[(0, 1)] * space.dimension,
            constraints={
                "type": "ineq",
                "fun": lambda point: -np.array([*look_up(*point).excesses.values()]),
            },
            callback=lambda point: iterates.append(look_up(*point)),
            options={"eps": step, "ftol": 1e-12, "maxiter": budget},
        )
    return iterates[-1]


def _load_function(name: str) -> tuple[Function, SearchSpace]:
    problem = PROBLEMS[name]
    bounds = np.array([problem.lower, problem.upper, problem.start], dtype=float)
    return problem.function, SearchSpace(*bounds, np.zeros(len(problem.start), dtype=bool))


def _load_robot(name: str) -> tuple[Function, SearchSpace]:
    """As in Modugno (2017), the optimiser sees fitness and constraints, not the outcome."""
    scenario = LearningScenario.extend(load_scenario("arm_behind_wall", ROBOTS[name]))
    policy = Policy(scenario)

    def function(point: Array) -> tuple[float, list[float]]:
        trial = override(scenario, policy.to_parameters(point))
        rollout, score, _ = score_episode(trial, run_episode(trial))
        excesses = [-margin for margin in rollout.summary.margins.values()]
        return score.cost, [*excesses, -1.0 if score.has_lasted else 1.0]

    return function, policy.space
