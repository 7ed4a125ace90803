"""No optimiser runs the same trial twice, or stays where every trial fails."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tcfm_learner import Optimizer, learn, minimize
from tcfm_learner.optimizers import OPTIMIZERS
from wbc_controller import load_scenario

pytestmark = pytest.mark.usefixtures("no_figures")

LEARNERS = [name for name in OPTIMIZERS.members if name != "random"]
MODELS = {"bo": 12, "cbo": 12, "lcb": 10, "hybrid": 28}
"""With their budgets, as each trial fits a model."""


class Stubborn(Optimizer):
    def propose(self, random):
        return [np.full(self.space.dimension, 0.5)]


def trace(function, lower, upper, start, optimizer, budget):
    seen = []
    result = minimize(
        lambda x: seen.append(x) or function(x), lower, upper, start, optimizer, budget
    )
    return result, np.array(seen)


@pytest.mark.parametrize("name", LEARNERS)
def test_an_optimum_in_a_corner_is_tried_once(name):
    budget = MODELS.get(name, 700)
    result, seen = trace(lambda x: -x.sum(), [-3, -1], [0.3, 1], [0, 0], name, budget)
    assert len(np.unique(seen, axis=0)) == len(seen) == budget
    assert result.parameters == pytest.approx([0.3, 1], abs=0.02)
    if name in ("bo", "cbo"):  # Nor is it dodged by a hair.
        assert pdist(seen / [3.3, 2]).min() > 0.01


def test_a_batch_holds_no_trial_twice():
    _, seen = trace(lambda x: 2 - x[0], 0, 1, [0.5], {"type": "bo", "batch": 3}, 10)
    assert len(np.unique(seen)) == 10


@pytest.mark.parametrize("name", ["bo", "cmaes", "cca", "ga", "pibb", "random"])
def test_whole_numbers_are_tried_once_each_and_then_the_study_ends(slider, tmp_path, name):
    ranges = {"guard.max_failures": {"lower": 8, "upper": 11}}
    scenario = load_scenario(slider, {"learning.parameters": ranges, "learning.optimizer": name})
    study = learn(scenario, tmp_path / "study")
    assert sorted(t.parameters["guard.max_failures"] for t in study.trials) == [8, 9, 10, 11]
    assert learn(scenario, tmp_path / "study", resume=True).trials == study.trials


def test_an_optimizer_of_ones_own_may_repeat_a_trial():
    _, seen = trace(lambda x: x[0], 0, 1, [0.2], "test_wasted_trials:Stubborn", 4)
    assert seen.ravel().tolist() == [0.2, 0.5, 0.5, 0.5]


@pytest.mark.parametrize("name", LEARNERS)
def test_a_start_deep_in_failure_is_left(name):
    def cost(x):
        return np.nan if x[0] < 0.3 else (x[0] - 0.6) ** 2 + x[1] ** 2

    result = minimize(cost, -1, 1, [-0.8, 0.5], name, 12 if name in MODELS else 400)
    assert result.parameters[0] >= 0.3
    if name not in MODELS:
        assert result.parameters == pytest.approx([0.6, 0], abs=0.05)
