"""E6 and E7: what DMPs and variable weights change."""

from collections import Counter

import numpy as np
from moment import size

from lober.studies import (
    Changes,
    map_on_all_cores,
    run,
    run_seeds,
    spread,
    tell_baseline,
    tell_original,
    tell_runs,
)

_HANDS = ("left_hand", "right_hand")
_STATIC = {f"tasks.{hand}.trajectory.variable_weight": False for hand in _HANDS}
_STAGGERED = {"tasks.left_hand.trajectory.variance_scales": [0.15] * 3}
_SEEDS = 4
_RANDOM_REACHES = size(100, 1)


def e6a() -> bool:
    """The constrained configuration, with DMPs and PI-BB."""
    for hand in _HANDS:
        (other,) = set(_HANDS) - {hand}
        alone = run("icub_two_hands", {f"tasks.{other}.activation": 0.0}).tasks[hand]
        print(f"{hand} alone ends {alone.goal_error[-1]:.3f} m from its goal")
    _learn("icub_two_hands", {})
    tell_baseline("icub_two_hands", count=_SEEDS)
    return True


def e6b() -> bool:
    """The workspace violation, with and without deactivation."""
    _learn("icub_two_hands_apart", {})
    tell_baseline("icub_two_hands_apart", count=_SEEDS)
    print("Without deactivation:")
    right_at_goal = {"type": "goal_error", "task": "right_hand", "below": 0.03}
    _learn("icub_two_hands_apart", {"phases": {}, "episode.success.right_at_goal": right_at_goal})
    return True


def e7a() -> bool:
    """The constrained configuration, with static and variable weights; then many random ones."""
    for changes in (_STATIC, {}, _STAGGERED):
        tell_original("icub_two_hands_variable", changes)
    outcomes = Counter(map_on_all_cores(_try_random_reach, [[n] for n in range(_RANDOM_REACHES)]))
    for arrivals, count in sorted(outcomes.items()):
        print(f"{count} random reaches: with static, variable and staggered weights: {arrivals}")
    return True


def e7b() -> bool:
    """The workspace violation: static, variable, and variable with both hands' kernels alike."""
    for changes in (_STATIC, {}, {"tasks.left_hand.trajectory.variance_scales": None}):
        tell_original("icub_two_hands_apart_variable", changes)
    return True


def e7c() -> bool:
    """Run the sweep, and find the width from which each weighting falls."""
    path = "tasks.right_hand.trajectory"
    for is_variable in (False, True):
        weighting = {f"{path}.variable_weight": is_variable}
        tell_original("icub_sweep", weighting)
        print(f"  the CoM strays by {run('icub_sweep', weighting).tasks['com'].error.max():.3f} m")
        for width in size(np.arange(1.0, 5.0, 0.1), [1.0]):
            rollout = run("icub_sweep", weighting | {f"{path}.prior_mean.1": -float(width)})
            if rollout.summary.outcome == "fell":
                break
        print(f"  with a prior mean of {width:.1f} m: {rollout.summary.outcome}")
    return True


def _learn(name: str, changes: Changes) -> None:
    tell_original(name, changes)
    runs = run_seeds(name, changes, _SEEDS)
    tell_runs(name, runs)
    rollouts = [run(name, changes | study.best.parameters) for study in runs]
    for hand in _HANDS:
        errors = [rollout.tasks[hand].goal_error for rollout in rollouts]
        print(f"  {hand} comes within {spread(error[error > 0].min() for error in errors)} m")


def _try_random_reach(seed: int) -> tuple[bool, ...]:
    """Each hand crosses the body, by way of a waypoint up to 15 cm off its line."""
    random, changes = np.random.default_rng(seed), {}
    for hand, side in zip(_HANDS, (1, -1), strict=True):
        start = np.array([0.282, 0.164 * side, 0.62])
        goal = random.uniform([0.0, 0.0, 0.5], [0.3, 0.3, 0.95]) * [1, -side, 1]
        middle = (start + goal) / 2 + random.uniform(-0.15, 0.15, 3)
        changes[f"tasks.{hand}.trajectory.goal"] = goal.round(2).tolist()
        changes[f"tasks.{hand}.trajectory.waypoints.middle"] = middle.round(2).tolist()
    rollouts = (run("icub_two_hands_variable", changes | way) for way in (_STATIC, {}, _STAGGERED))
    return tuple(rollout.summary.outcome == "success" for rollout in rollouts)
