"""Solve a QP as if it had no inequalities, which most cycles can do without."""

import numpy as np

from wbc_controller.core import Array
from wbc_controller.core.kernels import allocating_kernel, factorize, substitute
from wbc_controller.qp.problem import Problem
from wbc_controller.qp.reduction import project_costs, solve_equalities, write_variables


def solve_equality_qp(problem: Problem) -> Array | None:
    """Return the optimum x under the equalities alone, or None if the cost is not convex."""
    equalities, costs = problem.equalities, problem.costs
    variables = np.empty(len(problem.regularization))
    is_convex = _solve(
        equalities.matrix,
        equalities.target,
        costs.matrix,
        costs.target,
        costs.weight,
        problem.regularization,
        variables,
    )
    return variables if is_convex else None


@allocating_kernel
def _solve(
    equality_matrix: Array,
    equality_target: Array,
    cost_matrix: Array,
    cost_target: Array,
    weight: Array,
    regularization: Array,
    variables: Array,
) -> bool:
    expansion = solve_equalities(equality_matrix, equality_target)
    hessian, gradient = project_costs(cost_matrix, cost_target, weight, regularization, expansion)
    answer = -gradient
    is_convex = factorize(hessian)
    substitute(hessian, answer)
    write_variables(expansion, answer, variables)
    return is_convex
