"""The warm start against DAQP, on drifting problems with dependent and contradicting bounds."""

import numpy as np
import pytest
import qpsolvers
from numpy.testing import assert_allclose

from wbc_controller.qp import CostRows, EqualityRows, InequalityRows, Problem
from wbc_controller.qp.active_set import ActiveSet, solve_warm_started


def draw_problem(random):
    size, count = random.integers(2, 12), random.integers(1, 25)
    weights = 10.0 ** random.uniform(-4, 0, size)
    costs = CostRows("costs", random.normal(size=(size, size)), np.zeros(size), weights)
    equalities = EqualityRows.zeros("equalities", random.integers(size // 2 + 1), size)
    equalities.matrix[:] = random.normal(size=equalities.matrix.shape)
    matrix = random.normal(size=(count, size))
    matrix[count // 2 :: 2] = matrix[0] + 2 * matrix[count // 4]
    lower = np.where(random.random(count) < 0.3, -np.inf, -random.random(count))
    bounds = InequalityRows("bounds", matrix, lower, random.random(count))
    return Problem([costs, equalities, bounds], np.full(size, 1e-6))


def solve_with_daqp(problem):
    costs, bounds, equalities = problem.costs, problem.inequalities, problem.equalities
    hessian = costs.matrix.T * costs.weight @ costs.matrix + np.diag(problem.regularization)
    gradient = -costs.matrix.T @ (costs.weight * costs.target)
    rows, limits = np.vstack([bounds.matrix, -bounds.matrix]), np.r_[bounds.upper, -bounds.lower]
    equal = (equalities.matrix, equalities.target) if len(equalities.target) else ()
    kept = np.isfinite(limits)
    return qpsolvers.solve_qp(hessian, gradient, rows[kept], limits[kept], *equal, solver="daqp")


def test_it_finds_the_optimum_or_none_exactly_where_daqp_does():
    counts = []
    for seed in range(150):
        random = np.random.default_rng(seed)
        problem = draw_problem(random)
        active, variables = ActiveSet(problem, 60), np.zeros(len(problem.regularization))
        for _ in range(12):
            problem.costs.target[:] += random.normal(size=len(variables))
            shift = 0.08 * random.normal(size=len(problem.is_soft))
            problem.inequalities.lower[:] += shift
            problem.inequalities.upper[:] += shift
            expected = solve_with_daqp(problem)
            assert solve_warm_started(active, variables) == (expected is not None), seed
            if expected is not None:
                assert_allclose(variables, expected, atol=1e-4, rtol=1e-5, err_msg=str(seed))
            counts.append(-1 if expected is None else active.count)
    assert {-1, 0, 1, 8} <= set(counts)


def test_an_unchanged_active_set_needs_no_addition():
    problem = draw_problem(np.random.default_rng(3))
    problem.costs.target[:] = 10.0
    variables = np.zeros(len(problem.regularization))
    active = ActiveSet(problem, 0)
    assert not solve_warm_started(active, variables)
    active.max_additions = 60
    assert solve_warm_started(active, variables)
    active.max_additions = 0
    problem.costs.target[:] += 1e-3
    assert solve_warm_started(active, variables)
    assert_allclose(variables, solve_with_daqp(problem), atol=1e-6)


@pytest.mark.parametrize("part", ["matrix", "lower", "upper"])
def test_a_bound_that_is_not_a_number_is_never_passed_over(part):
    problem = draw_problem(np.random.default_rng(3))
    getattr(problem.inequalities, part)[0] = np.nan
    assert not solve_warm_started(ActiveSet(problem, 60), np.zeros(len(problem.regularization)))
