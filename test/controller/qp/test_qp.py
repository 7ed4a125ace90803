import numpy as np
import pytest
import qpsolvers
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc_controller.qp import (
    CostRows,
    EqualityRows,
    InequalityRows,
    Problem,
    SoftEqualityRows,
    SolverChain,
    make_solver,
)
from wbc_controller.qp.infeasibility import find_infeasible_subset


def make_t1_tasks():
    """Example T1: the four tasks in the plane of Lober (2017), section 3.2.4."""
    matrices = [np.diag([0.0, 1.0]), np.eye(2), np.eye(2), np.eye(2)]
    targets = np.array([[0.0, -1.0], [-3.0, 7.0], [4.0, 4.0], [2.0, 8.0]])
    return [CostRows("task", *task, np.ones(2)) for task in zip(matrices, targets, strict=True)]


def make_bound(name, row, lower, upper):
    return InequalityRows(name, np.array([row]), np.array([lower]), np.array([upper]))


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_t1_without_constraints(solver):
    tasks = make_t1_tasks()
    optimum = SolverChain(Problem(tasks, np.full(2, 1e-10)), [solver]).solve().variables
    assert_allclose(optimum, [1.0, 4.5], atol=1e-6)
    costs = [np.sum((task.matrix @ optimum - task.target) ** 2) for task in tasks]
    assert_allclose(costs, [30.25, 22.25, 9.25, 13.25], atol=1e-5)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_t1_with_constraints(solver):
    matrix = np.array([[-0.9, 0.4], [-0.3, 0.9], [0.7, 0.7], [0.4, -0.9], [-0.4, -0.9]])
    polygon = InequalityRows(
        "polygon", matrix, np.full(5, -np.inf), np.array([0, 3.2, 9.9, 3.6, 0])
    )
    problem = Problem([*make_t1_tasks(), polygon], np.full(2, 1e-10))
    assert_allclose(SolverChain(problem, [solver]).solve().variables, [1.855, 4.174], atol=5e-4)


@given(seed=st.integers(0, 2**32), equality_count=st.integers(1, 7))
def test_eliminating_equalities_keeps_the_optimum_even_with_dependent_rows(seed, equality_count):
    random, size = np.random.default_rng(seed), 8
    feasible = random.normal(size=size)
    cost = CostRows("cost", random.normal(size=(9, size)), random.normal(size=9), random.random(9))
    equalities, bounded = random.normal(size=(equality_count, size)), random.normal(size=(6, size))
    dependent = np.vstack([equalities, random.normal(size=(2, equality_count)) @ equalities])
    lower, upper = bounded @ feasible - random.random(6), bounded @ feasible + random.random(6)
    blocks = [
        cost,
        EqualityRows("equalities", dependent, dependent @ feasible),
        InequalityRows("bounds", bounded, lower, upper),
    ]
    plain = qpsolvers.solve_qp(
        P=cost.matrix.T * cost.weight @ cost.matrix + 0.01 * np.eye(size),
        q=-cost.matrix.T * cost.weight @ cost.target,
        G=np.vstack([bounded, -bounded]),
        h=np.concatenate([upper, -lower]),
        A=equalities,
        b=equalities @ feasible,
        solver="daqp",
    )
    reduced = SolverChain(Problem(blocks, np.full(size, 0.01)), ["daqp"]).solve().variables
    assert_allclose(reduced, plain, atol=1e-5)


def test_an_infeasible_problem_is_explained():
    blocks = [
        make_bound("right", [1.0, 0.0], 1.0, np.inf),
        make_bound("left", [1.0, 0.0], -np.inf, 0.0),
        make_bound("harmless", [0.0, 1.0], -1.0, 1.0),
    ]
    problem = Problem(blocks, np.ones(2))
    solvers = SolverChain(problem, ["daqp", "osqp"])
    variables, failure, _ = solvers.solve()
    assert variables is None
    assert failure.startswith("daqp: infeasible; osqp: ")
    assert solvers.solve().failure == "daqp: infeasible"
    assert find_infeasible_subset(problem, lambda row, _: blocks[row].name) == ["right", "left"]
    assert problem.inequalities.lower.tolist() == [1.0, -np.inf, -1.0]


@pytest.mark.parametrize("wrong_answer", [[np.nan, 0.0], [0.0, 0.0]])
def test_the_fallback_replaces_an_answer_that_is_wrong(monkeypatch, wrong_answer):
    monkeypatch.setattr("wbc_controller.qp.solvers._MAX_ADDITIONS", 0)
    monkeypatch.setattr("daqp.solve", lambda *_: (np.array(wrong_answer), 0.0, 1, {}))
    problem = Problem([make_bound("right", [1.0, 0.0], 1.0, np.inf)], np.ones(2))
    assert SolverChain(problem, ["daqp"]).solve().variables is None
    assert_allclose(SolverChain(problem, ["daqp", "osqp"]).solve().variables, [1, 0], atol=1e-6)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("levels", [1, 2])
@given(seed=st.integers(0, 2**32), size=st.integers(1, 6), gap=st.sampled_from([-5, 0.01, 1]))
def test_equalities_that_contradict_each_other_have_no_solution(solver, levels, seed, size, gap):
    random = np.random.default_rng(seed)
    matrix, mix = np.eye(size) + 0.2 * random.normal(size=(size, size)), random.normal(size=size)
    costs = [CostRows(f"{n}", np.eye(size), np.ones(size), np.ones(size)) for n in range(levels)]

    def solve(kind, gap):
        first = EqualityRows("first", matrix, np.ones(size))
        implied = kind("implied", (mix @ matrix)[None], np.array([mix.sum() + gap]))
        problem = Problem([*costs, first, implied], np.ones(size), {"0": 1, "1": 2})
        return make_solver(problem, [solver]).solve()

    assert solve(EqualityRows, gap) == (None, "its equalities contradict each other", False)
    for kind, own_gap in ((EqualityRows, 0.0), (SoftEqualityRows, gap)):
        variables, _, is_relaxed = solve(kind, own_gap)
        assert_allclose(matrix @ variables, 1.0)
        assert is_relaxed == bool(own_gap)


def test_a_fallback_solver_is_left_out_of_a_cycle_that_has_no_time_for_it(monkeypatch):
    monkeypatch.setattr("wbc_controller.qp.solvers._MAX_ADDITIONS", 0)
    monkeypatch.setattr("daqp.solve", lambda *_: (None, 0.0, -2, {}))
    problem = Problem([make_bound("right", [1.0, 0.0], 1.0, np.inf)], np.ones(2))
    failure = SolverChain(problem, ["daqp", "osqp"], 0.0006).solve().failure
    assert failure == "daqp: cycling; osqp: no time for it in this cycle"
    assert_allclose(SolverChain(problem, ["daqp", "osqp"], 60).solve().variables, [1, 0], atol=1e-6)
