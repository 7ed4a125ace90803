"""The constrained optimisers, on functions with known optima."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from problems import PROBLEMS

from tcfm_learner import Score, minimize
from tcfm_learner.optimizers import OPTIMIZERS, SearchSpace
from tcfm_learner.optimizers.feasibility_search import rank_by_feasibility
from tcfm_learner.optimizers.particle import Particle
from tcfm_learner.optimizers.trust_region import TrustRegion
from wbc_controller import InputError


def tilted(x):
    """The cheapest point of the unit disc is (0.6, 0.8), where the cost is -5."""
    return -3 * x[0] - 4 * x[1], [x @ x - 1]


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_problem_has_its_published_cost_at_its_published_optimum(name):
    problem = PROBLEMS[name]
    cost, constraints = problem.function(problem.optimum)
    assert cost == pytest.approx(problem.least_cost, rel=1e-6)
    assert abs(max(constraints)) < (0.1 if name == "g10" else 1e-4)


@pytest.mark.parametrize(("name", "distance"), [("g09", 0.02), ("HB", 1e-3), ("2.40", 2.0)])
def test_cca_comes_near_the_optimum_from_inside(name, distance):
    function, lower, upper, start, optimum, _ = PROBLEMS[name]
    result = minimize(function, lower, upper, start, optimizer="cca", budget=3000)
    assert max(function(result.parameters)[1]) <= 0
    assert np.linalg.norm(result.parameters - optimum) < distance


def test_the_bootstrap_stage_finds_a_millionth_of_the_box_from_its_corner():
    function, lower, upper, *_ = PROBLEMS["g07"]
    assert minimize(function, lower, upper, lower, optimizer="cca", budget=1000).feasible


def test_the_bootstrap_stage_leaves_a_local_minimum_of_the_violation():
    def two_wells(x):
        return 0.0, [min(0.1 + x[0], abs(x[0] - 0.9) - 0.01)]

    assert minimize(two_wells, 0, 1, [0.02], {"type": "cca", "step": 0.02}, 600).feasible


@pytest.mark.parametrize(
    ("optimizer", "budget", "gap"),
    [
        ("cca", 300, 0.02),
        ("cmaes", 400, 0.05),
        ("cmaes_adaptive", 400, 0.02),
        ({"type": "cmaes_fixed", "weight": 1e3}, 400, 0.02),
        ("cbo", 12, 0.2),
        ({"type": "hybrid", "particles": 2, "patience": 1}, 45, 0.1),
    ],
    ids=str,
)
def test_each_method_gets_from_an_infeasible_start_to_the_edge(optimizer, budget, gap):
    calls = []
    result = minimize(lambda x: calls.append(x) or tilted(x), -2, 2, [-1.9, 1.9], optimizer, budget)
    assert (result.feasible, result.evaluations, len(calls)) == (True, budget, budget)
    assert result.cost == min(tilted(x)[0] for x in calls if x @ x <= 1)
    assert result.cost < -5 + gap
    assert np.abs(calls).max() <= 2


def test_a_fixed_penalty_settles_outside_as_its_closed_form_says_and_an_adaptive_one_at_the_limit():
    def find_last(optimizer):
        calls = []
        minimize(lambda x: calls.append(x[0]) or (-x[0], [x[0]]), -2, 2, [-1], optimizer, 160)
        return np.median(calls[-20:])

    assert find_last({"type": "cmaes_fixed", "weight": 2.0}) == pytest.approx(1 / (2 * 2), abs=1e-3)
    assert find_last("cmaes_adaptive") == pytest.approx(0, abs=0.005)


@given(seed=st.integers(0, 2**32), has_won=st.booleans())
def test_the_factor_follows_the_textbook_covariance_update(seed, has_won):
    random = np.random.default_rng(seed)
    particle = Particle(np.full(4, 0.5), (10,), 0.01)
    for rank in range(9, 5, -1):
        particle.select(particle.sample(random), (rank,))
    before, point = particle.factor @ particle.factor.T, particle.sample(random)
    move = (point - particle.point) / particle.step
    particle.select(point, (0 if has_won else 11,))
    if has_won:
        rate = 2 / (4**2 + 6)
        expected = (1 - rate) * before + rate * np.outer(particle._path, particle._path)
    else:
        length = move @ np.linalg.solve(before, move)
        rate = min(0.4 / (4**1.6 + 1), 1 / (2 * length - 1) if length > 0.5 else 1)
        expected = (1 + rate) * before - rate * np.outer(move, move)
    assert_allclose(particle.factor @ particle.factor.T, expected, atol=1e-12)


def test_a_broken_constraint_narrows_the_search_across_it_alone_and_keeps_the_step():
    particle = Particle(np.full(3, 0.5), (0,), 0.1)
    particle.update(
        np.array([0.6, 0.5, 0.5]), Score("success", -1.0, False, 0.0, {"a": 1, "b": -1})
    )
    assert_allclose(particle.factor, np.diag([1 - 0.1 / 5, 1, 1]))
    assert (particle.step, particle.point[0]) == (0.1, 0.5)


def test_a_local_box_just_holds_the_ellipsoid_of_95_percent_of_the_offspring():
    particle, random = Particle(np.full(2, 0.5), (0,), 0.01), np.random.default_rng(0)
    particle.factor = np.array([[2.0, 0.0], [1.5, 0.3]])
    region = TrustRegion.around(particle, 1.0)
    points = np.array([particle.sample(random) for _ in range(3000)])
    radii = np.linalg.norm(region.to_local(points) - 0.5, axis=1)
    assert np.mean(radii < 0.5) == pytest.approx(0.95, abs=0.015)
    assert_allclose(region.from_local(region.to_local(points)), points)


def test_the_bootstrap_prefers_wide_margins_to_small_violations_to_falls_whatever_the_cost():
    best_first = [
        Score("timeout", 9.0, True, 0.3, {"a": -2.0}),
        Score("success", 1.0, True, 0.0, {"a": -1.0}),
        Score("timeout", 1.0, False, 0.3, {"a": 0.1, "b": -0.1}),
        Score("success", 0.1, False, 0.0, {"a": 0.2, "b": -50.0}),
        Score("fell", 0.1, False, 0.1, {"a": 0.01}),
    ]
    assert sorted(best_first[2:] + best_first[1::-1], key=rank_by_feasibility) == best_first


def test_cca_stays_in_its_first_stage_for_as_long_as_asked():
    space = SearchSpace(np.zeros(1), np.ones(1), np.full(1, 0.4), np.zeros(1, dtype=bool))
    search = OPTIMIZERS.create(OPTIMIZERS.parse({"type": "cca", "first_stage": 40}), space, 0)
    tried = []
    for _ in range(120):
        (point,) = search.ask()
        tried.append(point[0])
        search.tell(point, Score("success", -point[0], point[0] <= 0.5, 0.0, {"a": point[0] - 0.5}))
    assert np.median(tried[30:40]) < 0.1
    assert np.median(tried[-10:]) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("dimension", "budget", "function", "expected"),
    [
        (2, 2, np.sum, "bo"),
        (2, 2, tilted, "cbo"),
        (11, 2, np.sum, "cmaes"),
        (2, 101, tilted, "cca"),
    ],
)
def test_the_default_suits_the_problem(dimension, budget, function, expected):
    assert minimize(function, -1, 1, [0] * dimension, budget=budget).optimizer == expected


def test_bo_takes_negative_costs():
    result = minimize(lambda x: (x[0] - 0.3) ** 2 - 5, -1, 1, [-0.9], "bo", np.int64(8))
    assert result.parameters == pytest.approx([0.3], abs=0.05)


def test_with_nothing_feasible_the_least_violating_point_is_returned_and_marked():
    result = minimize(lambda x: (x[0], [1 + (x[0] - 0.5) ** 2]), -1, 1, [0], "cca", 200)
    assert (result.feasible, result.parameters) == (False, pytest.approx([0.5], abs=1e-3))


@pytest.mark.parametrize("optimizer", ["cca", "cmaes_adaptive"])
def test_plateaus_holes_and_a_function_that_overwrites_its_point_do_no_harm(optimizer):
    def function(x):
        cost, x[:] = np.nan if x[0] < 0 else max(x[0], 0.5), 9.0
        return cost, np.array([-1.0])

    result = minimize(function, -1, 1, [-0.1], optimizer, 1500)
    assert result.cost == 0.5
    assert 0 <= result.parameters[0] <= 0.5


def test_cca_gets_away_from_beside_a_corner_of_many_faces():
    result = minimize(lambda x: np.sum((x - 0.3) ** 2), 0, 1, [0.001] * 30, "cca", 150)
    assert result.cost < 0.3 * 30 * 0.3**2


def test_on_a_constant_function_the_step_stays_finite():
    calls = []
    minimize(lambda x: calls.append(x[0]) or 1.0, 0, 1, [0], "cca", 2000)
    assert len(set(calls[-100:])) > 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower": [0, 0, 0]}, "lower: needs 1 number or 2"),
        ({"upper": [1, -1]}, r"lower.1: must be below upper \(-1\)"),
        ({"upper": np.inf}, "upper: should be a list of finite numbers"),
        ({"start": [0, 3]}, "start.1: must be from -1 to 1; got 3"),
        ({"start": "here"}, "start: should be a list"),
        ({"optimizer": "ca"}, "optimizer.type: .*Did you mean 'cca'"),
        ({"budget": 0}, "budget: "),
        ({"function": lambda x: None}, "function: should return a cost"),
        ({"function": lambda x: (1.0, {0: 5.0})}, "function: should return a cost"),
        ({"optimizer": {"step": 0.05}}, "optimizer.type: is required"),
        ({"function": lambda x: (1.0, [True])}, "function: should return a cost"),
        ({"function": lambda x: (1.0, [0.0] * (1 + x.any()))}, "gave 1 constraint values before"),
        ({"function": lambda x: np.nan}, "no finite answer in 3 calls"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"function": tilted, "lower": -1, "upper": 1, "start": [0, 0], "budget": 3}
    with pytest.raises(InputError, match=message):
        minimize(**arguments | changes)
