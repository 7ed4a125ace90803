import html
import json

import numpy as np
import pytest
from cases import FAULTS
from helpers import Loop
from hypothesis import given
from hypothesis import strategies as st

from tcfm_learner import explain, learn, run_episode
from wbc_controller import InputError, load_scenario
from wbc_controller.controllers.conflicts import StrainGauge
from wbc_controller.qp import CostRows, InequalityRows, Problem, make_solver
from wbc_controller.qp.conflicts import attribute_residual
from wbc_controller.qp.infeasibility import find_infeasible_subset
from wbc_controller.scenario import override

QUICKLY = {"controller.period": 0.005}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_named_as_the_cause(fault):
    name, changes, (kind, culprits) = FAULTS[fault]
    shorter = {"episode.time_limit": 2.5} if name != "arm_reach" else {}
    cause = explain(load_scenario(name, QUICKLY | shorter | changes)).cause
    assert cause.kind == kind
    assert culprits <= {*cause.tasks, *cause.subjects}
    assert all(culprit in cause.text for culprit in culprits)


@pytest.mark.parametrize("name", ["icub_balance", "arm_reach"])
def test_a_sound_motion_raises_no_alarm(tcfm, name):
    result = tcfm("explain", name, "--json").json
    assert (result["outcome"], result["findings"], result["cause"]) == ("success", [], None)


def test_the_times_are_those_of_the_fault(tcfm, slider):
    push = "scene.forces.down={frame: carriage, force: [0, 0, -40], start: 1.0, end: 2.0}"
    options = [
        slider,
        "--set",
        push,
        "--set",
        "episode.time_limit=3",
        "--set",
        "tasks.lift.tolerance=0.05",
    ]
    (finding,) = tcfm("explain", *options, "--json").json["findings"]
    assert finding["kind"] == "disturbance"
    assert (finding["start"], finding["end"]) == pytest.approx((1.0, 2.0), abs=0.06)
    assert "its error reaches 0.2." in finding["text"]  # 40 N on 2 kg, against a gain of 100.
    assert finding["metrics"]["gap"] == 0
    assert "Try: " in tcfm("explain", *options).out


def test_a_phase_that_never_begins_is_the_cause_if_nothing_else_is(slider):
    changes = {"phases.next.when": {"type": "height", "above": 0.9}}
    assert explain(load_scenario(slider, changes)).cause.title == "phase (next)"


def test_a_failure_that_nothing_explains_is_never_told_as_all_well(slider):
    diagnosis = explain(load_scenario(slider, {"guard.max_joint_speed": 0.05}))
    assert (diagnosis.outcome, diagnosis.cause.kind) == ("fell", "unexplained")
    assert "guard.max_joint_speed" in diagnosis.cause.text


def test_a_rollout_of_another_scenario_is_refused(slider):
    with pytest.raises(InputError, match="other joints or tasks"):
        explain(load_scenario("arm_reach"), run_episode(load_scenario(slider)))


def test_the_report_has_the_same_timeline(tcfm):
    options = [
        "arm_reach",
        "--set=robot.joints.base_yaw.upper=0.1",
        "--set=controller.period=0.005",
    ]
    (finding,) = tcfm("explain", *options, "--json").json["findings"]
    assert tcfm("run", *options, "--out", "study").status == 0
    with open("study/report.html", encoding="utf-8") as file:
        page = html.unescape(file.read()).replace("\xa0", " ")
    assert f"{finding['start']:.2f} to {finding['end']:.2f}" in page
    assert finding["text"] in page
    assert "Start and end time of each finding" in page


@given(seed=st.integers(0, 2**32))
def test_blame_is_how_much_of_a_cost_goes_when_an_opponent_lets_up(seed):
    """Against finite differences, for costs by their weights."""
    random, names = np.random.default_rng(seed), ["own", "a", "b", "c"]
    costs = [
        CostRows(n, random.normal(size=(3, 4)), random.normal(size=3), np.ones(3)) for n in names
    ]
    problem = Problem(costs, np.full(4, 1e-12))

    def solve():
        optimum = make_solver(problem, ["daqp"]).solve().variables
        return optimum, np.sum((costs[0].matrix @ optimum - costs[0].target) ** 2)

    (optimum, before), gains = solve(), {}
    for block in costs[1:]:
        block.weight[:] = 1 - 1e-6
        gains[block.name] = max(before - solve()[1], 0.0)
        block.weight[:] = 1.0
    blame = attribute_residual(problem, optimum, "own")
    for name, gain in gains.items():
        assert blame.get(name, 0.0) == pytest.approx(gain / sum(gains.values()), abs=1e-3)


def test_blame_falls_on_a_bound_or_a_higher_level_by_its_multiplier():
    own = CostRows("own", np.eye(3), np.array([4.0, -3.0, 1.0]), np.ones(3))
    above = CostRows("above", np.eye(3)[1:2], np.zeros(1), np.ones(1))
    bounds = InequalityRows("bounds", np.eye(3), np.full(3, -9.0), np.array([0.0, 9.0, 1.0]))
    problem = Problem([own, above, bounds], np.full(3, 1e-12), {"above": 1, "own": 2})
    blame = attribute_residual(problem, make_solver(problem, ["daqp"]).solve().variables, "own")
    assert (blame[0, True], blame["above"]) == pytest.approx((16 / 25, 9 / 25), abs=1e-5)


@given(seed=st.integers(0, 2**32))
def test_a_clash_is_infeasible_and_none_of_it_can_be_spared(seed):
    from scipy.optimize import linprog

    random = np.random.default_rng(seed)
    matrix, upper = random.normal(size=(9, 3)), random.normal(size=9)
    bounds = InequalityRows("bounds", matrix, np.full(9, -np.inf), upper)
    clash = find_infeasible_subset(Problem([bounds], np.ones(3)), lambda row, _: row)

    def is_feasible(rows):
        return linprog(np.zeros(3), matrix[rows], upper[rows], bounds=(None, None)).success

    assert is_feasible(list(range(9))) == (not clash)
    assert not (clash and is_feasible(clash))
    assert all(is_feasible([row for row in clash if row != spared]) for spared in clash)


def test_the_light_version_names_the_limit_while_it_binds(slider):
    loop = Loop(
        load_scenario(slider, {"robot.joints.lift.upper": 0.4, "tasks.lift.tolerance": 0.05})
    )
    gauge = StrainGauge(loop.run(0.02).controller, ["lift"])
    gauge.sample()
    assert gauge.describe() == ""
    loop.run(1.5)
    gauge.sample()
    loop.controller.problem.costs.target[:] = 0.0  # As a cycle would, in the middle of the work.
    assert gauge.describe() == "lift is off by 0.11, in conflict with the position limit of lift"


GOAL = "tasks.hand.trajectory"
WITHOUT_WAYPOINTS = {
    "minimum_jerk": {"duration": 1.0},
    "spline": {"duration": 1.0},
    "gaussian_process": {"duration": 1.0},
    "dmp": {"duration": 1.0},
    "time_optimal": {"max_velocity": 0.5, "max_acceleration": 1.0},
}


@pytest.mark.parametrize("is_relative", [False, True])
@pytest.mark.parametrize("kind", WITHOUT_WAYPOINTS)
def test_the_waypoint_that_a_study_adds_leaves_the_original_motion_as_it_was(kind, is_relative):
    from tcfm_learner.study.choice import choose_parameters

    goal = [-0.03, 0.2, 0.05, 0.1, 0.0, 0.3] if is_relative else [0.35, 0.0, 0.3, 0.0, 2.4, 0.0]
    trajectory = {"type": kind, "goal": goal, "relative": is_relative, **WITHOUT_WAYPOINTS[kind]}
    changes = {
        "tasks.hand.type": "pose",
        GOAL: trajectory,
        "learning": {},
        "controller.period": 0.01,
    }
    scenario = load_scenario("arm_reach", changes)
    original = run_episode(scenario)
    chosen = choose_parameters(scenario, original)
    freed = run_episode(override(scenario, chosen)).tasks["hand"].reference
    assert f"{GOAL}.waypoints.middle" in chosen["learning.parameters"]
    assert not any("goal" in path for path in chosen["learning.parameters"])
    count = min(len(freed), len(original.time))
    np.testing.assert_allclose(freed[:count], original.tasks["hand"].reference[:count], atol=2e-4)


def test_a_study_prints_and_stores_its_choice_and_resumes_and_repeats_with_it(tcfm, slider):
    bare = ["--set=learning.parameters={}", "--set=tasks.lift.trajectory.waypoints={}"]
    options = [slider, *bare, "--optimizer=cmaes", "--json"]
    first = tcfm("learn", *options, "--budget=2", "--out=study")
    assert "tasks.lift.trajectory.waypoints.middle: from [0.2] to [0.6], for " in first.err
    with open("study/study.json", encoding="utf-8") as file:
        assert json.load(file)["scenario"]["learning"]["parameters"] == first.json["parameters"]
    assert "has changed" not in tcfm("learn", *options, "--budget=2", "--out=study", "--resume").err
    resumed = tcfm("learn", *options, "--budget=3", "--out=study", "--resume").json
    changes = {
        "learning": {"optimizer": "cmaes", "budget": 3},
        "tasks.lift.trajectory.waypoints": {},
    }
    assert resumed["trials"] == [
        t.model_dump() for t in learn(load_scenario(slider, changes), "whole").trials
    ]
    repeated = tcfm("run", slider, "--params=study/best.yaml", "--json").json
    assert repeated["cost_terms"] == resumed["best"]["cost_terms"]


def test_with_no_trajectory_to_free_it_asks_for_parameters(tcfm, slider):
    result = tcfm("learn", slider, "--set=learning={}", "--set=tasks.lift.trajectory=null")
    assert result.status == 2
    assert "learning.parameters: names nothing to learn" in result.err
