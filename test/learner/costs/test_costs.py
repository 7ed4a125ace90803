from itertools import pairwise

import numpy as np
import pytest

from tcfm_learner import Cost, Score, run_episode
from tcfm_learner.costs import ABORTED, score_episode
from tcfm_learner.study import LearningScenario
from wbc_controller import WbcError, load_scenario

WAYPOINT = "tasks.lift.trajectory.waypoints.middle"


def score(slider, changes):
    scenario = LearningScenario.extend(load_scenario(slider, changes))
    rollout = run_episode(scenario)
    return score_episode(scenario, rollout)


def test_the_three_terms_match_their_integrals_for_a_robot_that_stays_put(slider):
    changes = {
        "tasks.lift.weight": 0,
        "tasks.lift.trajectory": {"type": "minimum_jerk", "goal": [0.5], "duration": 1.0},
        "episode.time_limit": 2.0,
    }
    _, result, terms = score(slider, changes)
    squared_share_while_moving = 181 / 462  # The integral of (10 s³ - 15 s⁴ + 6 s⁵)² over [0, 1].
    assert terms["tracking"] == pytest.approx(0.2**2 * (squared_share_while_moving + 1) / 2, 5e-3)
    assert terms["goal"] == pytest.approx(0.2**2)
    assert terms["energy"] == pytest.approx(1e-4 * (2 * 9.81) ** 2)
    assert result.cost == pytest.approx(sum(terms.values()))


def test_a_fall_is_scored_as_if_the_robot_lay_there_until_time_was_up(slider):
    rollout, result, terms = score(slider, {WAYPOINT: [0.1]})
    assert (result.outcome, result.feasible) == ("fell", False)
    distance = 0.5 - rollout.configuration[:, 0]
    distance = np.concatenate([distance, np.full(81 - len(distance), distance[-1])])
    assert terms["goal"] == pytest.approx(np.mean(np.linspace(0, 0.8, 81) / 0.6 * distance**2))


def test_falls_are_ordered_by_how_near_they_came(slider):
    early, late = (score(slider, {WAYPOINT: [height]})[1] for height in (0.05, 0.19))
    assert early.outcome == late.outcome == "fell"
    assert late.rank < early.rank


def test_however_cheap_a_fall_ranks_below_every_success():
    best_first = [
        Score("success", 1.0, True, 0.0),
        Score("success", 9.0, True, 0.0),
        Score("timeout", 0.1, True, 0.1),
        Score("success", 0.1, False, 0.0),
        Score("fell", 0.01, False, 0.2),
        ABORTED,
    ]
    assert all(better.rank < worse.rank for better, worse in pairwise(best_first))


def test_an_episode_times_out_at_a_multiple_of_its_plan(slider):
    changes = {
        "episode.time_limit": 10,
        "episode.planned_time_factor": 1.5,
        "episode.success.high": {"type": "height", "above": 0.9, "hold": 0.2},
    }
    summary = score(slider, changes)[0].summary
    assert (summary.outcome, summary.reason) == ("timeout", "not met: high")
    assert summary.duration_s == pytest.approx(1.5 * 0.6 + 0.2)


class HeightAboveGoal(Cost):
    def compute(self, rollout):
        return rollout.com[:, 2].max() - 0.5


def test_a_scenario_can_name_the_users_own_cost(slider):
    costs = {"learning.costs": {"own": {"type": "test_costs:HeightAboveGoal", "weight": 2}}}
    rollout, _, terms = score(slider, costs)
    assert terms == {"own": pytest.approx(2 * (rollout.configuration.max() - 0.5))}
    with pytest.raises(WbcError, match=r"'own' is -.*must be finite and >= 0"):
        score(slider, costs | {WAYPOINT: [0.1]})


def test_an_episode_on_the_safe_torque_is_not_feasible(slider):
    changes = {"tasks.own.type": "faulty_tasks:UnsolvableTask", "guard.max_failures": 1000}
    rollout, result, _ = score(slider, changes)
    assert (result.outcome, rollout.summary.violations) == ("success", {})
    assert not result.feasible
