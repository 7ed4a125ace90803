"""Solve a QP as if it had no inequalities, which most cycles can do without."""

import math

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.kernels import allocating_kernel, kernel, multiply_row
from wbc_controller.qp.problem import Problem
from wbc_controller.qp.reduction import project_costs, solve_equalities, write_variables


def solve_unbounded(problem: Problem) -> Array | None:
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
    is_convex = _solve_by_cholesky(hessian, answer)
    write_variables(expansion, answer, variables)
    return is_convex


@kernel
def _solve_by_cholesky(matrix: Array, vector: Array) -> bool:
    """Overwrite `vector` with `inverse(matrix) @ vector`, if `matrix` is positive definite."""
    size, factor = len(vector), matrix  # Lower triangular, with `factor @ factor.T == matrix`.
    for step in range(size):
        done = factor[step, :step]
        pivot = matrix[step, step] - multiply_row(factor, step, done)
        if not pivot > 0:
            return False
        factor[step, step] = diagonal = math.sqrt(pivot)
        vector[step] = (vector[step] - multiply_row(factor, step, vector[:step])) / diagonal
        for row in range(step + 1, size):
            factor[row, step] = (matrix[row, step] - multiply_row(factor, row, done)) / diagonal
    for step in range(size - 1, -1, -1):
        vector[step] /= factor[step, step]
        for row in range(step):
            vector[row] -= factor[step, row] * vector[step]
    return True
