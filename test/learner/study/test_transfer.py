"""Robust learning, and studies that begin from another."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tcfm_learner import Cost, Score, Study, learn, run_episode
from tcfm_learner.optimizers import OPTIMIZERS, Prior, SearchSpace
from wbc_controller import InputError, load_scenario

MIDDLE = "tasks.lift.trajectory.waypoints.middle"
QUICK = {"learning.optimizer": "cmaes"}


class Stiffness(Cost):
    def compute(self, rollout):
        return self.scenario.tasks["lift"].kp


def test_a_robust_trial_has_the_mean_cost_and_falls_if_any_model_does(slider, tmp_path):
    seen = []

    def runner(scenario):
        seen.append((scenario.simulation.imperfections, run_episode(scenario)))
        return seen[-1][1]

    changes = {"learning.robust": {"models": 5, "mass_error": 0.5, "delay": 0.01}}
    changes |= {"learning.budget": 1, "tasks.lift.kp": 30}
    (trial,) = learn(load_scenario(slider, changes), tmp_path / "a", runner=runner).trials
    assert [errors.delay for errors, _ in seen] == pytest.approx(np.linspace(0, 0.01, 6))
    assert len({errors.seed for errors, _ in seen}) == 6
    outcomes = [rollout.summary.outcome for _, rollout in seen]
    assert (outcomes[0], trial.outcome) == ("success", "fell")
    assert f"{outcomes.count('fell')} of 6 models fell" in trial.reason
    energies = [1e-4 * np.mean(rollout.torques**2) for _, rollout in seen]
    assert trial.cost_terms["energy"] == pytest.approx(np.mean(energies))


def test_robust_learning_keeps_away_from_the_edge_that_plain_learning_sits_on(slider, tmp_path):
    # A softer hold is cheaper, until a carriage that is too heavy sags through the floor.
    changes = {
        "tasks.lift.trajectory": {"type": "set_point", "goal": [0.3]},
        "learning.parameters": {"tasks.lift.kp": {"lower": 2, "upper": 400, "log": True}},
        "learning.costs": {"stiffness": {"type": "test_transfer:Stiffness"}},
        "learning.budget": 16,
        **QUICK,
    }
    robust = {"learning.robust": {"models": 4, "mass_error": 0.3}}
    plain, careful = (
        learn(load_scenario(slider, changes | extra), tmp_path / str(len(extra))).best.parameters
        for extra in ({}, robust)
    )
    heavy = changes | {"simulation.imperfections": {"mass_error": 0.1, "seed": 6}}
    outcomes = [
        run_episode(load_scenario(slider, heavy | p)).summary.outcome for p in (plain, careful)
    ]
    assert outcomes == ["fell", "success"]


@pytest.fixture
def simulated(slider, tmp_path):
    return learn(load_scenario(slider, QUICK | {"learning.budget": 9}), tmp_path / "simulated")


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("optimizer", ["bo", "lcb", "cmaes"])
def test_a_bootstrapped_study_begins_at_the_best_and_stays_near(tcfm, slider, simulated, optimizer):
    options = ["--optimizer", optimizer, "--budget", 4, "--set=learning.bootstrap.radius=0.1"]
    trials = tcfm("learn", slider, "--bootstrap", "simulated", *options, "--json").json["trials"]
    assert trials[0]["parameters"] == simulated.best.parameters
    assert trials[0]["cost"] == simulated.best.cost  # The original policy is still 1.
    values = [trial["parameters"][MIDDLE][0] for trial in trials]
    assert_allclose(values, values[0], atol=0.1 * 0.55 + 1e-12)
    assert len(set(values)) > 1


def test_a_source_with_other_gains_gets_a_warning(slider, simulated, tmp_path, caplog):
    source = {"learning.bootstrap.study": str(simulated.folder.path)}
    Study(load_scenario(slider, source | {"simulation.imperfections.delay": 0.01}), tmp_path / "a")
    assert not caplog.text
    Study(load_scenario(slider, source | {"tasks.lift.kp": 50}), tmp_path / "a")
    assert "other values of tasks.lift.kp," in caplog.text


def test_it_resumes_exactly_though_its_source_is_gone(tcfm, slider, simulated):
    options = ["learn", slider, "--bootstrap", "simulated", "--json"]
    whole = tcfm(*options, "--budget", 3, "--out", "whole").json["trials"]
    tcfm(*options, "--budget", 2, "--out", "parts")
    shutil.rmtree("simulated")
    again = tcfm("learn", slider, "--out", "parts", "--resume", "--budget", 3, "--json")
    assert again.json["trials"] == whole
    assert "earlier best" in Path("parts/report.html").read_text()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("learning.bootstrap.study=absent", "is not a study"),
        ("learning.parameters={tasks.lift.kp: {lower: 1, upper: 200}}", "it learned {'tasks.lift"),
        (f"learning.parameters.{MIDDLE}={{lower: 0.549, upper: 0.551}}", "is outside [0.549]"),
        ("learning.bootstrap.study=fallen", "succeeded within every limit"),
    ],
)
def test_a_source_that_does_not_fit_is_refused(tcfm, slider, simulated, change, words):
    learn(load_scenario(slider, {"start.joints.lift": 0.1, "learning.budget": 1}), "fallen")
    source = "--set=learning.bootstrap.study=simulated"
    status, _, err = tcfm("learn", slider, source, "--set", change, "--out", "real")
    assert (status, words in err, Path("real").exists()) == (2, True, False), err


def test_a_real_robots_study_does_not_go_on_in_simulation(slider, tmp_path):
    with Study(load_scenario(slider), tmp_path, on_hardware=True).open():
        pass
    with pytest.raises(InputError, match="ran on a real robot"):
        learn(load_scenario(slider), tmp_path, resume=True)


def test_a_discarded_trial_is_set_aside_and_proposed_again(slider, simulated, tmp_path):
    study = Study(load_scenario(slider, QUICK | {"learning.budget": 9}), tmp_path / "other")
    with study.open():
        for trial in study.run_trials():
            if trial.number == 3:
                break
        discarded = study.discard_last()
        assert len(study.folder.read_trials()) == 2
        list(study.run_trials())
    assert study.folder.read_trials() == simulated.trials
    assert (
        json.loads((tmp_path / "other/discarded/0003-1.json").read_text()) == discarded.model_dump()
    )


def cliff(point, edge):
    """Cheapest at 0, but all left of the edge falls."""
    if point[0] < edge:
        return Score("fell", 1.0, False, 0.4)
    return Score("success", 0.3 + point[0] ** 2, True, 0.0)


def test_cbo_stays_inside_limits_that_only_the_other_robot_has_met():
    def judge(point):
        excesses = {"low": 0.3 - point[0], "high": point[0] - 0.8}
        return Score("success", 1 + point[0], max(excesses.values()) <= 0, 0.0, excesses)

    space = SearchSpace(np.zeros(1), np.ones(1), np.array([0.5]), np.zeros(1, bool))
    optimizer = OPTIMIZERS.create(OPTIMIZERS.parse("cbo"), space, 0)
    points = list(np.linspace(0.0, 1.0, 9)[:, None])
    optimizer.prior = Prior(points, [judge(point) for point in points], True, np.ones(1))
    optimizer.tell(space.start, judge(space.start))
    assert optimizer.ask()[0][0] == pytest.approx(0.33, abs=0.1)


def search_real_cliff(batch, is_biased):
    space = SearchSpace(np.zeros(1), np.ones(1), np.array([0.32]), np.zeros(1, bool))
    optimizer = OPTIMIZERS.create(OPTIMIZERS.parse({"type": "bo", "batch": batch}), space, 0)
    points = list(np.linspace(0.0, 1.0, 9)[:, None])
    optimizer.prior = Prior(points, [cliff(p, 0.3) for p in points], is_biased, np.ones(1))
    while len(optimizer.points) < 5:
        for point in optimizer.ask():
            optimizer.tell(point, cliff(point, 0.45))
    return [score.outcome for score in optimizer.scores], optimizer.find_best().point[0]


@pytest.mark.parametrize("batch", [1, 2])
def test_where_the_real_edge_lies_further_in_a_prior_gives_way_and_pooled_data_does_not(batch):
    outcomes, best = search_real_cliff(batch, is_biased=True)
    assert outcomes[:3] == ["fell", "success", "success"]
    assert 0.45 <= best < 0.6
    assert "success" not in search_real_cliff(batch, is_biased=False)[0]
