"""The margins of `learning.constraints`, the fitness of Modugno (2017), and their study."""

import json

import numpy as np
import pytest
from helpers import STANDING_UP, Loop
from numpy.testing import assert_allclose

from tcfm_learner import EpisodeConstraint, Rollout, Study, learn, run_episode, score_episode
from tcfm_learner.rollouts.jobs import do_job, make_job, read_reply
from wbc_controller import InputError, WbcError, load_scenario
from wbc_controller.model.contacts.zmp import compute_centre_of_pressure
from wbc_controller.scenario import override

CEILING = {
    "scene.floor": False,
    "scene.objects.ceiling": {"shape": "box", "size": [1, 1, 0.1], "position": [0, 0, 0.75]},
    "scene.robot_shapes.ball": {"frame": "carriage", "shape": "sphere", "size": [0.05]},
}
"""Its underside is at 0.7 m."""

STAYING_PUT = {
    "tasks.lift.weight": 0,
    "tasks.lift.trajectory.waypoints": {},
    "episode.time_limit": 2,
}


def judge(scenario, changes, **constraints):
    loaded = load_scenario(scenario, changes | {"learning.constraints": constraints})
    return score_episode(loaded, run_episode(loaded))


def test_joint_margins_see_every_cycle_and_not_only_the_samples(slider):
    changes = {"controller": {"period": 0.002, "max_force_rate": 1000}, "servoing.period": 0.1}
    limits = {
        "range": {"type": "range", "inset": 0.1},
        "slow": {"type": "speed", "limit": 0.5},
        "weak": {"type": "torque", "share": 0.8},
    }
    rollout, score, _ = judge(slider, changes, **limits)
    loop = Loop(load_scenario(slider, changes))
    for cycle in range(401):
        if cycle % 50 == 0:
            references = loop.servoing.step(loop.state)
        loop.states.append(loop.state)
        loop.commands.append(loop.controller.step(loop.state, references))
        loop.state = loop.simulator.step(loop.commands[-1].values)
    expected = {
        "range.lift.lower": loop.positions.min() - 0.1,
        "range.lift.upper": 0.9 - loop.positions.max(),
        "slow.lift.lower": loop.velocities.min() + 0.5,
        "slow.lift.upper": 0.5 - loop.velocities.max(),
        "weak.lift.lower": loop.torques.min() + 80,
        "weak.lift.upper": 80 - loop.torques.max(),
    }
    assert rollout.summary.margins == pytest.approx(expected)
    assert rollout.velocity.max() < loop.velocities.max() - 1e-3
    broken = {name: -expected[name] for name in ("slow.lift.lower", "slow.lift.upper")}
    assert rollout.summary.violations == pytest.approx(broken)
    assert (score.outcome, score.feasible) == ("success", False)


def test_clearance_is_the_gap_between_solids_from_when_they_appear(slider, tmp_path):
    limits = {"skin": "clearance", "bone": {"type": "clearance", "frames": ["carriage"]}}
    rollout = judge(slider, CEILING | {"scene.objects.ceiling.appears": 0.2}, **limits).rollout
    gap = np.where(rollout.time >= 0.2, 0.7 - rollout.configuration[:, 0] - 0.01, np.inf)
    expected = {"skin.ball.ceiling": gap.min() - 0.05, "bone.carriage.ceiling": gap.min()}
    assert rollout.summary.margins == pytest.approx(expected)
    with (tmp_path / "stored.npz").open("wb") as file:
        rollout.save(file)
    assert_allclose(Rollout.load(tmp_path / "stored.npz").constraints["bone"].margin, gap)


def test_a_point_inside_an_obstacle_is_short_by_its_depth(slider):
    changes = STAYING_PUT | {
        "scene.objects.ceiling.position": [0, 0, 0.32],
        "scene.robot_shapes": {},
    }
    limit = {"type": "clearance", "frames": ["carriage"]}
    violations = judge(slider, CEILING | changes, bone=limit).rollout.summary.violations
    assert violations == pytest.approx({"bone.carriage.ceiling": 0.03 + 0.01}, abs=1e-4)


def test_the_zmp_is_the_measured_centre_of_pressure_and_counts_from_its_phase():
    changes = STANDING_UP | {"episode.time_limit": 3.0, "controller.period": 0.01}
    box = {"type": "zmp", "lower": [-0.2, -1], "upper": [0.03, 1], "phase": "leave_bench"}
    limits = {"box": box | {"delay": 0.25}, "support": {"type": "zmp", "phase": "leave_bench"}}
    rollout = judge("icub_sit_to_stand", changes, **limits).rollout
    loop = Loop(load_scenario("icub_sit_to_stand", changes))
    measured = np.array(
        [compute_centre_of_pressure(loop.contacts.values(), 0.0) for _ in loop.cycles(3.0)][225:]
    )
    margin = rollout.constraints["box"].margin
    assert np.isinf(margin[:225]).all()
    assert np.median(np.abs(margin[225:300] - (0.03 - measured[:, 0]))) < 0.001
    assert list(rollout.summary.violations) == ["box"]


@pytest.mark.parametrize(
    ("constraint", "changes", "message"),
    [
        ("zmp", {}, "own: needs a floating robot"),
        ("clearance", {}, "own: has nothing to keep clear of"),
        ({"type": "clearance", "objects": ["cieling"]}, CEILING, "own.objects: .*'ceiling'"),
        ({"type": "clearance", "parts": ["bal"]}, CEILING, "own.parts: .*'ball'"),
        ({"type": "clearance", "frames": ["cariage"]}, CEILING, "own.frames.*'carriage'"),
        ({"type": "speed", "joints": ["lyft"]}, {}, "own.joints: "),
        ({"type": "zmp", "lower": [0, 0]}, {}, "own: needs both"),
        ({"type": "zmp", "lower": [0, 0], "upper": [1, 0]}, {}, "own.lower: must be below"),
    ],
)
def test_a_faulty_constraint_is_refused_before_any_trial(
    slider, tmp_path, constraint, changes, message
):
    scenario = load_scenario(slider, changes | {"learning.constraints.own": constraint})
    with pytest.raises(InputError, match=f"learning.constraints.{message}"):
        learn(scenario, tmp_path / "study")
    assert not (tmp_path / "study").exists()


class Low(EpisodeConstraint):
    def trace(self, rollout):
        height = rollout.com[:, 2]
        return {"": np.where(height > 0.5, np.nan, 0.5 - height)}


def test_a_scenario_can_name_the_users_own_constraint_but_nan_never_passes_for_a_margin(
    slider, monkeypatch
):
    own = "test_episode_constraints:Low"
    assert judge(slider, STAYING_PUT, own=own).rollout.summary.margins == pytest.approx(
        {"own": 0.2}, 1e-3
    )
    with pytest.raises(WbcError, match="'own' has the margin nan"):
        judge(slider, {}, own=own)
    monkeypatch.setattr(Low, "trace", lambda self, rollout: {"": 0.1})
    with pytest.raises(InputError, match=r"own: trace should return .* shape \(81,\)"):
        judge(slider, {}, own=own)


@pytest.mark.parametrize(
    ("cost", "broken", "expected"),
    [
        ({"type": "distance", "scale": 2}, None, 0.4 / 2),
        ({"type": "distance", "scale": 0.1}, None, 1.0),
        ({"type": "effort"}, None, 2 * 19.62**2 / 3500),
        ({"type": "fitness", "form": "F1"}, None, (0.4 / 1.2 + 2 * 19.62**2 / 3500) / 2),
        ({"type": "fitness", "form": "F1"}, "range", 1.0),
        ({"type": "fitness", "form": "F2"}, "range", (0.4 / 1.2 + 19.62 / 100) / 2),
        ({"type": "fitness", "form": "F2"}, "clearance", 1.0),
        ({"type": "fitness", "form": "F3"}, "clearance", (0.4 / 1.2 + 2 * 19.62**2 / 3500) / 2),
        (
            {
                "type": "fitness",
                "form": "F4",
                "tasks": ["lift"] * 2,
                "distance_scale": 0.1,
                "effort_scale": 1,
            },
            None,
            1.5,
        ),
    ],
)
def test_the_fitness_of_a_2_kg_robot_that_stays_20_cm_short_for_2_s(slider, cost, broken, expected):
    limits = {
        "range": {"type": "range", "inset": 0.4},
        "clearance": {"type": "clearance", "distance": 0.5},
    }
    changes = CEILING | STAYING_PUT | {"learning.costs": {"own": cost}}
    result = judge(slider, changes, **({broken: limits[broken]} if broken else {}))
    assert (result.score.cost, result.score.feasible) == (pytest.approx(expected, 1e-3), not broken)


def test_backtracking_is_the_way_back_down_from_an_overshoot(slider):
    rollout, score, _ = judge(
        slider, {"learning.costs": {"own": {"type": "backtracking", "scale": 1}}}
    )
    heights = rollout.configuration[:, 0]
    assert score.cost == pytest.approx(heights.max() - heights[-1], abs=2e-3)
    assert score.cost > 0.05


def test_a_study_leaves_an_infeasible_start_resumes_exactly_and_hands_over_a_feasible_motion(
    slider, tcfm, tmp_path
):
    slow = {"type": "speed", "limit": 0.7}
    changes = {"learning.constraints.slow": slow, "learning.costs": {"haste": "distance"}}
    scenario = load_scenario(slider, changes | {"learning.optimizer": "cca", "learning.budget": 25})
    learn(override(scenario, {"learning.budget": 9}), tmp_path / "s")
    study = learn(scenario, tmp_path / "s", resume=True)
    trials, best = study.trials, study.best
    assert trials == learn(scenario, tmp_path / "unbroken").trials
    assert not trials[0].feasible
    assert best.cost == min(trial.cost for trial in trials if trial.feasible)
    assert best.cost > min(trial.cost for trial in trials if trial.outcome == "success")
    option = f"--set=learning.constraints.slow={json.dumps(slow)}"
    again = tcfm("run", slider, option, "--params", "s/best.yaml", "--json").json
    assert (again["violations"], again["margins"]) == ({}, best.margins)


def test_a_robust_trial_is_feasible_only_if_every_model_keeps_the_constraints(slider, tmp_path):
    weak = {"type": "torque", "limit": 19.7}  # The right model needs 19.62 N to stay put.
    changes = {"tasks.lift.trajectory": None, "learning.constraints.weak": weak}
    changes |= {"learning.parameters": {}, "learning.budget": 1}
    plain, robust = (
        learn(
            load_scenario(slider, changes | {"learning.robust.models": count}),
            tmp_path / str(count),
        ).best
        for count in (0, 4)
    )
    assert (plain.feasible, robust.feasible) == (True, False)
    assert robust.violations == {"weak.lift.upper": -robust.margins["weak.lift.upper"]}


def test_a_path_that_passes_its_goal_early_is_judged_to_its_end_in_a_worker_too(slider):
    changes = {"episode.success.there": {"type": "goal_error", "task": "lift", "below": 0.03}}
    assert judge(slider, changes).rollout.summary.duration_s < 0.3
    low = {"learning.constraints.low": {"type": "range", "inset": 0.46}}
    rollout = read_reply(do_job(make_job(load_scenario(slider, changes | low))))
    assert (rollout.summary.outcome, rollout.summary.duration_s) == ("success", 0.6)


def test_with_no_feasible_trial_the_command_the_report_and_the_file_say_so(slider, tcfm, tmp_path):
    crawl = "--set=learning.constraints.slow={type: speed, limit: 0.01}"
    result = tcfm("learn", slider, crawl, "--budget=3", "--out=s", "--json")
    best, trials = result.json["best"], result.json["trials"]
    assert (result.json["optimizer"], best["feasible"]) == ("cbo", False)
    lasting = [trial for trial in trials if trial["outcome"] == "success"]
    assert best == min(lasting, key=lambda trial: sum(trial["violations"].values()))
    assert "No trial was feasible" in result.err
    page = (tmp_path / "s/report.html").read_text()
    assert "No trial was feasible" in page
    assert "<td>slow.lift.upper</td>" in page
    assert (tmp_path / "s/best.yaml").read_text().startswith("# INFEASIBLE")


def test_a_study_keeps_its_default_optimiser_when_its_budget_outgrows_it(slider, tmp_path):
    scenario = load_scenario(slider, {"learning.budget": 2})
    learn(scenario, tmp_path / "s")
    study = Study(override(scenario, {"learning.budget": 1000}), tmp_path / "s")
    with study.open(resume=True):
        assert study.scenario.learning.optimizer.type == "bo"
