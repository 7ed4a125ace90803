"""Compare the constrained optimisers (Modugno, 2017, section 3.8)."""

from itertools import groupby
from statistics import median

import numpy as np
from lober.studies import map_on_all_cores, spread
from moment import size
from problems import PROBLEMS

from modugno.contest import ROBOTS, Outcome, compete
from tcfm_learner import minimize

_ANALYTIC = ("g07", "g09", "HB")
_EVOLUTIONS = ("cmaes_fixed", "cmaes_adaptive", "cca")
_MAX_DISTANCES = {"g07": 0.4, "g09": 9e-5, "HB": 1e-6}
"""The targets for `cca`'s median, after 5000 evaluations."""

Entry = tuple[str, str, int, int, bool]
"""The arguments of `compete`."""


def _minimize(name: str, seed: int) -> tuple[bool, float]:
    function, lower, upper, start, optimum, _ = PROBLEMS[name]
    result = minimize(
        function, lower, upper, start, optimizer="cca", budget=size(5000, 20), seed=seed
    )
    is_feasible = max(function(result.parameters)[1]) <= 0
    return is_feasible, float(np.linalg.norm(result.parameters - optimum))


def cca() -> bool:
    """Run `minimize` on each problem from 40 seeds."""
    is_met = True
    for name in PROBLEMS:
        results = map_on_all_cores(_minimize, [(name, seed) for seed in range(size(40, 1))])
        feasible, distances = zip(*results, strict=True)
        print(f"{name}: {sum(feasible)} of 40 feasible; distance {spread(distances)}")
        is_met &= all(feasible) and median(distances) <= _MAX_DISTANCES.get(name, np.inf)
    return is_met


def row_5_functions() -> bool:
    """Compare over 5000 evaluations, from one feasible start."""
    seeds = dict.fromkeys(_EVOLUTIONS, 40) | {"SLSQP": 1}
    return _compare(_enter(_ANALYTIC, seeds, 5000))


def row_5_robots() -> bool:
    """Compare on the arm, over 400 episodes."""
    seeds = dict.fromkeys((*_EVOLUTIONS, "random"), 4) | {"SLSQP": 1}
    return _compare(_enter(tuple(ROBOTS), seeds, 400))


def row_6() -> bool:
    """Compare over 300 evaluations. `cbo` and `hybrid` start from a random point."""
    seeds = {"cbo": 1, "hybrid": 8} | dict.fromkeys(_EVOLUTIONS, 45) | {"SLSQP": 1}
    return _compare(_enter(_ANALYTIC, seeds, 300))


def _enter(problems: tuple[str, ...], seeds: dict[str, int], budget: int) -> list[Entry]:
    return [
        (problem, method, size(budget, 2), seed, method in ("cbo", "hybrid"))
        for problem in problems
        for method, count in seeds.items()
        for seed in range(size(count, 1))
    ]


def _compare(entries: list[Entry]) -> bool:
    """Print a line for each method on each problem. Return whether `cca` was always feasible."""
    results = list(zip(entries, map_on_all_cores(compete, entries), strict=True))
    for (problem, method), group in groupby(results, key=lambda result: result[0][:2]):
        runs = Outcome(*zip(*(outcome for _, outcome in group), strict=True))
        print(
            f"{problem} {method}: {sum(runs.is_feasible)} of {len(runs.cost)} feasible; "
            f"distance {spread(runs.distance)}; cost {spread(runs.cost)}; "
            f"settled after {spread(runs.settled)} of {median(runs.evaluations):g}; "
            f"own violation {spread(runs.own_violation)}; infeasible {median(runs.broken):.0%}"
        )
    return all(outcome.is_feasible for entry, outcome in results if entry[1] == "cca")
