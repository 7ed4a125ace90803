"""Learned priorities, and the safe stand-up (Modugno, 2017, sections 4.2 and 4.3)."""

import math
from itertools import product

import numpy as np
from lober.studies import (
    Changes,
    Run,
    map_on_all_cores,
    run_seeds,
    spread,
    tell_baseline,
    tell_runs,
)
from moment import size

from tcfm_learner import Score, Trial, run_episode, score_episode
from tcfm_learner.study import find_best
from wbc_controller import load_scenario

_ARM = "arm_behind_wall"
_BASELINE_SEEDS = 2
_LEVELS = np.linspace(-6, 6, size(13, 1)).tolist()


def _judge(name: str, changes: Changes) -> tuple[Score, float, float]:
    """Return the score, and the mean and the last distance from the goals, m."""
    scenario = load_scenario(name, changes)
    rollout, score, _ = score_episode(scenario, run_episode(scenario))
    distance = np.mean([rollout.tasks[task].goal_error for task in scenario.goal_tasks], axis=0)
    return score._replace(excesses=dict(score.excesses)), distance.mean(), distance[-1]


def _tell_errors(name: str, label: str, trials: list[Trial]) -> list[float]:
    _, means, lasts = zip(*(_judge(name, trial.parameters) for trial in trials), strict=True)
    print(f"  {label}: from the goal, mean {spread(means)} m, last {spread(lasts)} m")
    return list(means)


def _learn(name: str, seeds: int) -> tuple[list[Run], bool]:
    """Return the studies, and whether nine in ten succeed and all end nearer than they began."""
    runs = run_seeds(name, count=seeds)
    is_met, start = tell_runs(name, runs), runs[0].trials[0]
    shares = (np.mean([not trial.feasible for trial in run.trials]) for run in runs)
    print(f"  {sum(run.best.feasible for run in runs)} end feasible; infeasible: {spread(shares)}")
    print(f"  start: {start.outcome}, feasible {start.feasible}, {len(start.margins)} limits")
    (before,) = _tell_errors(name, "start", [start])
    after = _tell_errors(name, "best", [run.best for run in runs])
    tell_baseline(name, count=_BASELINE_SEEDS)
    return runs, is_met and max(after) < before


def arm() -> bool:
    """Learn the priorities, and compare them with the best constant ones on a grid."""
    runs, _ = _learn(_ARM, 10)
    paths, grid = list(runs[0].best.parameters), list(product(_LEVELS, repeat=3))
    jobs = [(_ARM, {p: [v] for p, v in zip(paths, values, strict=True)}) for values in grid]
    scores = [score for score, *_ in map_on_all_cores(_judge, jobs)]
    original = sum(runs[0].trials[0].cost_terms.values())
    feasible = [(s.cost / original, v) for s, v in zip(scores, grid, strict=True) if s.feasible]
    arriving = [score.cost / original for score in scores if score.acceptable]
    print(f"{len(grid)} constant priorities: {len(feasible)} feasible, {len(arriving)} succeed too")
    print(f"  cheapest feasible {min(feasible)}; cheapest success {min(arriving, default=None)}")
    better = [run for run in runs if run.best.score.acceptable and run.best.cost < min(feasible)[0]]
    print(f"  {len(better)} of {len(runs)} seeds succeed at a lower cost than any feasible one")
    return len(better) >= 9 and runs[0].trials[0].outcome != "success"


def one_hand() -> bool:
    """Learn three priorities of the iCub."""
    return _learn("icub_behind_wall", 10)[1]


def two_hands() -> bool:
    """Learn five priorities of the iCub, to reach with both hands."""
    return _learn("icub_behind_wall_two_hands", 10)[1]


def stand_up() -> bool:
    """Learn the path of the centre of mass, and give the cost's terms after each stage."""
    name = "icub_stand_up_safe"
    runs, is_met = _learn(name, 4)
    firsts = (next((t.number for t in run.trials if t.feasible), math.inf) for run in runs)
    print(f"  first feasible: trial {spread(firsts)}")
    learning = load_scenario(name).learning
    first_stage = [find_best(r.trials[: learning["optimizer"]["first_stage"]]) for r in runs]
    _tell_errors(name, "first stage", first_stage)
    stages = {"start": [runs[0].trials[0]], "first stage": first_stage}
    for label, trials in (stages | {"best": [run.best for run in runs]}).items():
        terms = [
            f"{term} {spread(trial.cost_terms[term] / cost['weight'] for trial in trials)}"
            for term, cost in learning["costs"].items()
        ]
        print(f"  {label}: {', '.join(terms)}; ends at {spread(t.duration_s for t in trials)} s")
    return is_met
