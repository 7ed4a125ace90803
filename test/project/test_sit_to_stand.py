"""The main job, for one seed. The benchmark runs ten."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tcfm_learner import explain, learn, run_episode
from wbc_controller import load_scenario
from wbc_controller.scenario import build_model

WAYPOINT = "tasks.com.trajectory.waypoints.middle"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    scenario = load_scenario("icub_sit_to_stand", {"learning.budget": 6})
    return learn(scenario, tmp_path_factory.mktemp("study"))


def test_the_straight_line_falls_backwards_after_leaving_the_bench(study):
    rollout = study.folder.read_rollout(study.trials[0])
    trajectory = study.scenario.tasks["com"].trajectory
    assert_allclose(
        trajectory.waypoints["middle"], (rollout.com[0] + trajectory.goal) / 2, atol=1e-3
    )
    assert rollout.summary.outcome == "fell"
    assert 2.0 < rollout.summary.duration_s < 3.5
    assert "tilt" in rollout.summary.reason

    unguarded = run_episode(load_scenario("icub_sit_to_stand", {"guard.max_tilt": 3.1}))
    assert unguarded.summary.outcome == "fell"
    assert "bench" in {touch.other for touch in unguarded.summary.touches}
    assert unguarded.com[-1, 0] < unguarded.com[0, 0] - 0.1


def test_it_falls_for_the_limit_on_its_centre_of_pressure():
    whole_soles = {f"contacts.{side}_sole.margin": [0.005, 0.005] for side in ("left", "right")}
    summary = run_episode(load_scenario("icub_sit_to_stand", whole_soles)).summary
    assert (summary.outcome, summary.violations) == ("success", {})
    assert explain(load_scenario("icub_sit_to_stand")).cause.kind == "balance"


def test_the_search_box_spans_the_support_polygon_and_the_papers_heights(study):
    corners = study.folder.read_rollout(study.trials[0]).support[0, :, :2]
    box = study.scenario.learning.parameters[WAYPOINT]
    assert_allclose(box.lower, [*corners.min(axis=0), 0.31], atol=1e-3)
    assert_allclose(box.upper, [*corners.max(axis=0), 0.53], atol=1e-3)


def test_the_learned_motion_stands_within_the_limits_and_stays_up(study):
    assert study.best.outcome == "success"
    assert study.best.cost <= 0.6
    for_longer = {
        "episode.success": {},
        "episode.planned_time_factor": None,
        "episode.time_limit": 7,
    }
    scenario = load_scenario("icub_sit_to_stand", study.best.parameters | for_longer)
    rollout, limits = run_episode(scenario), build_model(scenario).joint_data
    assert (rollout.summary.duration_s, rollout.summary.qp_failures) == (7, 0)

    standing = rollout.time >= rollout.tasks["com"].planned_end + 1
    assert np.abs(rollout.com[standing] - [0.02, 0.0, 0.547]).max() < 0.005
    assert np.abs(np.diff(rollout.com[standing], axis=0)).max() / 0.01 < 0.01
    positions, sole_corners = rollout.configuration[:, 7:], rollout.support[:, :8]
    assert np.all((limits.lower <= positions) & (positions <= limits.upper))
    assert np.all(np.abs(rollout.velocity[:, 6:]) <= limits.velocity)
    assert np.all(np.abs(rollout.torques) <= limits.effort)
    assert np.linalg.norm(sole_corners - sole_corners[0], axis=2).max() < 0.005


@pytest.mark.parametrize("period", [0.001, 0.002, 0.01])
def test_the_fall_and_the_stand_do_not_hinge_on_the_control_period(period):
    def run(changes):
        changes = changes | {"controller.period": period}
        return run_episode(load_scenario("icub_sit_to_stand", changes)).summary

    assert run({}).outcome == "fell"
    stand = run({WAYPOINT: [0.04, 0.0, 0.36]})
    assert (stand.outcome, stand.violations, stand.qp_failures) == ("success", {}, 0)
