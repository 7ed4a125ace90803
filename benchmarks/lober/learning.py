"""E8 to E13, and learning with no parameters named."""

import numpy as np
from moment import size

from lober.studies import (
    RANDOM_SEARCH,
    Run,
    map_on_all_cores,
    run,
    run_seeds,
    run_study,
    spread,
    tell_baseline,
    tell_original,
    tell_runs,
)
from tcfm_learner import Rollout

_STATIC = {"tasks.right_hand.trajectory.variable_weight": False}
_ROUGH = {
    "scene.objects.table.friction": 1.0,
    "tasks.right_hand.trajectory.waypoints.middle": [0.04, -0.04, 0.05],
    "tasks.right_hand.trajectory.times.middle": 1.5,
    "tasks.right_hand.trajectory.goal": [0.08, -0.08, 0.0],
    "tasks.right_hand.trajectory.duration": 3.0,
    "learning.parameters": {
        "tasks.right_hand.trajectory.waypoints.middle": {
            "lower": [-0.01, -0.09, 0.03],
            "upper": [0.09, 0.01, 0.07],
        },
        "tasks.right_hand.trajectory.times.middle": {"lower": 0.5, "upper": 2.5},
    },
}
_PAST_THE_SWITCH = size({}, {"episode.time_limit": 2.1})
"""Even a shortened run must include the iCub leaving its bench, at 2 s."""

_TARGETS, _TARGET_BOX = size(100, 1), ([0.0, -0.65, 0.15], [0.55, 0.15, 1.1])
_METHODS = {
    "bo": {},
    "cmaes": {"learning.optimizer": "cmaes", "learning.budget": 65},
    "random": RANDOM_SEARCH,
}
_CONVERGED = 1.05
_UNNAMED = {"learning.parameters": {}, "learning.budget": 30}
_UNAIDED = (
    "icub_sit_to_stand",
    "icub_sit_to_stand_momentum",
    "icub_obstacle",
    "icub_reach",
    "icub_heavy_load",
)


def e8() -> bool:
    """Learn to reach past an obstacle."""
    return _learn_with_both_weightings("icub_obstacle")


def e9() -> bool:
    """Learn to move a heavy load, also on a table with more friction."""
    is_met = _learn_with_both_weightings("icub_heavy_load")
    tell_original("icub_heavy_load", _ROUGH)
    tell_runs("on the rougher table", run_seeds("icub_heavy_load", _ROUGH))
    return is_met


def e10() -> bool:
    """Learn to reach the target that `icub_reach` ships with."""
    tell_original("icub_reach")
    tell_baseline("icub_reach")
    return tell_runs("bo", run_seeds("icub_reach"))


def e10_targets() -> bool:
    """Random targets, each learned with its own seed by each method."""
    targets = np.random.default_rng(0).uniform(*_TARGET_BOX, (_TARGETS, 3)).tolist()
    jobs = [
        ("icub_reach", {"tasks.right_hand.trajectory.goal": goal, "learning.seed": seed} | method)
        for seed, goal in enumerate(targets)
        for method in _METHODS.values()
    ]
    runs = map_on_all_cores(run_study, jobs)
    classes: dict[str, list[list[Run]]] = {"reachable": [], "possibly": [], "unreachable": []}
    for start in range(0, len(runs), len(_METHODS)):
        group = runs[start : start + len(_METHODS)]
        first = min(study.first_success for study in group)
        classes[
            "reachable" if first == 1 else "possibly" if first < np.inf else "unreachable"
        ].append(group)
    for name, groups in classes.items():
        print(f"{name}: {len(groups)} of {_TARGETS}")
        for method, studies in zip(_METHODS, zip(*groups, strict=True), strict=False):
            costs = [study.best.cost for study in studies]
            trials = [_count_trials_to_converge(study) for study in studies]
            print(
                f"  {method}: {sum(study.best.score.acceptable for study in studies)} succeed; "
                f"trials {np.mean(trials):.1f} ± {np.std(trials):.1f}; "
                f"cost {np.mean(costs):.2f} ± {np.std(costs):.2f}, median {np.median(costs):.2f}"
            )
    return True


def e12() -> bool:
    """Standing with help, beside standing without."""
    helped, alone = "icub_sit_to_stand_assisted", "icub_sit_to_stand"
    tell_original(helped)
    tell_baseline(helped)
    for name in (helped, alone):
        runs = run_seeds(name)
        tell_runs(name, runs)
        if name == helped:
            print(f"  the straight line's terms: {runs[0].trials[0].cost_terms}")
        for term in runs[0].best.cost_terms:
            print(f"  best {term}: {spread(study.best.cost_terms[term] for study in runs)}")
        rises = (_time_rise(run(name, study.best.parameters | _PAST_THE_SWITCH)) for study in runs)
        print(f"  from the release to a height of 0.5 m: {spread(rises)} s")
    return True


def e13() -> bool:
    """Standing with the momentum controller."""
    name = "icub_sit_to_stand_momentum"
    tell_original(name)
    tell_baseline(name)
    runs = run_seeds(name)
    is_met = tell_runs("bo", runs)
    rollouts = [run(name, study.best.parameters | _PAST_THE_SWITCH) for study in runs]
    print(f"  the CoM dips by {spread(r.com[0, 2] - r.com[:, 2].min() for r in rollouts)} m")
    switches = (rollout.summary.phases.get("leave_bench", np.inf) for rollout in rollouts)
    print(f"  the switch comes at {spread(switches)} s")
    return is_met


def unaided() -> bool:
    """Learn the failing scenarios with automatically chosen parameters."""
    solved = []
    for name in size(_UNAIDED, _UNAIDED[:1]):
        runs = run_seeds(name, _UNNAMED)
        solved += [name] * tell_runs(name, runs)
        print(f"  chosen: {runs[0].chosen}")
        tell_baseline(name, _UNNAMED)
    return len(solved) >= 3 and _UNAIDED[0] in solved


def _learn_with_both_weightings(name: str) -> bool:
    tell_original(name)
    tell_baseline(name)
    is_met = tell_runs("variable weights", runs := run_seeds(name))
    on_and_on = {"episode.success": {}, "episode.time_limit": size(6.0, 0.2)}
    later = [run(name, study.best.parameters | on_and_on) for study in runs]
    left = spread(rollout.tasks["right_hand"].goal_error[-1] for rollout in later)
    print(f"  left running, the hand ends {left} m off")
    tell_runs("static weights", run_seeds(name, _STATIC))
    return is_met


def _count_trials_to_converge(study: Run) -> int:
    """Return the first trial that has the best one's outcome and nearly its cost."""
    best = study.best
    return next(
        trial.number
        for trial in study.trials
        if trial.score.rank[:2] == best.score.rank[:2] and trial.cost <= _CONVERGED * best.cost
    )


def _time_rise(rollout: Rollout) -> float:
    return rollout.time[np.argmax(rollout.com[:, 2] >= 0.5)] - rollout.summary.phases["leave_bench"]
