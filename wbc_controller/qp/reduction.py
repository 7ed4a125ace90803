"""Remove a QP's equalities by a change of variables.

That leaves a smaller problem for any solver, and disposes of the dependent rows that several
contacts on one body produce, which many solvers reject.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.linalg import block_diag

from wbc_controller.arrays import Array
from wbc_controller.qp.problem import Problem

_RANK_TOLERANCE = 1e-9
_SLACK_WEIGHT = 1e4
"""Weight of giving way, as a multiple of the greatest weight of a cost."""


class ReducedProblem(NamedTuple):
    """Minimise `y @ hessian @ y / 2 + gradient @ y`, with `lower <= matrix @ y <= upper`.

    The original variables are `x = origin + basis @ y`.
    """

    hessian: Array
    gradient: Array
    matrix: Array
    lower: Array
    upper: Array
    origin: Array
    basis: Array


def reduce_problem(problem: Problem) -> ReducedProblem:
    """Restate a problem on the solutions of its equalities."""
    costs, inequalities = problem.costs, problem.inequalities
    origin, basis = solve_equalities(problem.equalities.matrix, problem.equalities.target)

    cost_matrix = costs.matrix @ basis
    residual_at_origin = costs.matrix @ origin - costs.target
    weighted_costs = cost_matrix.T * costs.weight
    weighted_basis = basis.T * problem.regularization
    rows_at_origin = inequalities.matrix @ origin
    return ReducedProblem(
        hessian=weighted_costs @ cost_matrix + weighted_basis @ basis,
        gradient=weighted_costs @ residual_at_origin + weighted_basis @ origin,
        matrix=inequalities.matrix @ basis,
        lower=inequalities.lower - rows_at_origin,
        upper=inequalities.upper - rows_at_origin,
        origin=origin,
        basis=basis,
    )


def add_slack(reduced: ReducedProblem, problem: Problem) -> ReducedProblem:
    """Give each row that may yield a costly variable of its own, which shifts its bounds."""
    shifts = np.eye(len(problem.may_yield))[:, problem.may_yield]
    count = shifts.shape[1]
    weight = _SLACK_WEIGHT * problem.costs.weight.max(initial=problem.regularization.max())
    return reduced._replace(
        hessian=block_diag(reduced.hessian, weight * np.eye(count)),
        gradient=np.pad(reduced.gradient, (0, count)),
        matrix=np.hstack([reduced.matrix, shifts]),
        basis=np.pad(reduced.basis, ((0, 0), (0, count))),
    )


@njit(cache=True)
def solve_equalities(matrix: Array, target: Array) -> tuple[Array, Array]:
    """Return `origin` and `basis` such that `origin + basis @ y` spans `matrix @ x == target`.

    Gauss-Jordan elimination, taking rows in order and each row's largest entry as its pivot.
    """
    row_count, variable_count = matrix.shape
    rows, values = matrix.copy(), target.copy()
    row_of_variable = np.full(variable_count, -1)
    for row in range(row_count):
        pivot = _find_largest(rows[row])
        original_size = abs(matrix[row, _find_largest(matrix[row])])
        if abs(rows[row, pivot]) <= _RANK_TOLERANCE * max(original_size, 1.0):
            continue
        row_of_variable[pivot] = row
        values[row] /= rows[row, pivot]
        rows[row] /= rows[row, pivot]
        for other in range(row_count):
            factor = rows[other, pivot]
            if other != row and factor != 0.0:
                values[other] -= factor * values[row]
                for column in range(variable_count):
                    rows[other, column] -= factor * rows[row, column]

    free_variables = np.flatnonzero(row_of_variable < 0)
    origin = np.zeros(variable_count)
    basis = np.zeros((variable_count, len(free_variables)))
    for column, variable in enumerate(free_variables):
        basis[variable, column] = 1.0
    for dependent, row in enumerate(row_of_variable):
        if row >= 0:
            origin[dependent] = values[row]
            for column, variable in enumerate(free_variables):
                basis[dependent, column] = -rows[row, variable]
    return origin, basis


@njit(cache=True)
def _find_largest(vector: Array) -> int:
    """Return the index of the entry of largest magnitude, allocating nothing."""
    largest = 0
    for index in range(1, len(vector)):
        if abs(vector[index]) > abs(vector[largest]):
            largest = index
    return largest
