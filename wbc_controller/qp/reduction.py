"""Eliminate a QP's equality constraints by the null space method.

Gauss-Jordan elimination of E x = d gives x = N y + x₀, where N is a basis of the null space of E.
The QP in y is smaller, and has only inequalities. Elimination also removes the linearly dependent
rows that several contacts on one body produce, which many solvers reject.
"""

from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, Indices, Mask, kernel
from wbc_controller.core.kernels import add_scaled, allocating_kernel, copy, multiply_row
from wbc_controller.qp.problem import CostRows, EqualityRows, InequalityRows, Problem

_RANK_TOLERANCE, _DEFERRAL_THRESHOLD = 1e-9, 0.02
"""Relative pivot thresholds: a row is dropped below the first, and deferred below the second."""

_SLACK_WEIGHT = 1e4
"""Weight of a slack variable, as a multiple of the largest cost weight."""


class ReducedProblem(NamedTuple):
    """Minimise `y @ hessian @ y / 2 + gradient @ y`, with `lower <= matrix @ y <= upper`.

    The original variables are `x = expansion @ [y; 1]`.
    """

    hessian: Array
    gradient: Array
    matrix: Array
    lower: Array
    upper: Array
    expansion: Array

    def expand(self, answer: Array) -> Array:
        """Return the x that corresponds to a solution y."""
        variables = np.empty(len(self.expansion))
        write_variables(self.expansion, answer, variables)
        return variables


def reduce_problem(problem: Problem, kept: Mask) -> ReducedProblem:
    """Return the QP in the null space of its equalities, with only the `kept` inequalities."""
    return ReducedProblem._make(_reduce(problem, kept))


def add_slack(reduced: ReducedProblem, problem: Problem, kept: Mask) -> ReducedProblem:
    """Add a quadratically penalised slack variable to each soft one of the `kept` inequalities."""
    rows, size = np.flatnonzero(problem.is_soft[kept]), len(reduced.gradient)
    slacks, width = size + np.arange(len(rows)), size + len(rows)
    hessian, gradient = np.zeros((width, width)), np.zeros(width)
    hessian[:size, :size], gradient[:size] = reduced.hessian, reduced.gradient
    heaviest = problem.costs.weight.max(initial=problem.regularization.max())
    hessian[slacks, slacks] = _SLACK_WEIGHT * heaviest
    matrix = np.zeros((len(reduced.matrix), width))
    matrix[:, :size], matrix[rows, slacks] = reduced.matrix, 1.0
    expansion = np.zeros((len(reduced.expansion), width + 1))
    expansion[:, :size], expansion[:, -1] = reduced.expansion[:, :-1], reduced.expansion[:, -1]
    return ReducedProblem(hessian, gradient, matrix, reduced.lower, reduced.upper, expansion)


@kernel
def write_variables(expansion: Array, answer: Array, variables: Array) -> None:
    """Write `expansion @ [answer; 1]`."""
    for index in range(len(variables)):
        variables[index] = multiply_row(expansion, index, answer) + expansion[index, len(answer)]


@allocating_kernel
def _reduce(problem: Problem, kept: Mask) -> tuple[Array, Array, Array, Array, Array, Array]:
    expansion = solve_equalities(problem.equalities)
    products = project_costs(problem.costs, problem.regularization, expansion)
    hessian, gradient = products[:-1, :-1].copy(), products[-1, :-1].copy()
    return hessian, gradient, *_project_bounds(problem.inequalities, kept, expansion), expansion


@allocating_kernel
def solve_equalities(equalities: EqualityRows) -> Array:
    """Return [N, x₀], such that x = N y + x₀ is the general solution of the equalities."""
    matrix, target = equalities.matrix, equalities.target
    row_count, variable_count = matrix.shape
    if not row_count:
        return np.eye(variable_count, variable_count + 1)
    rows = np.empty((row_count, variable_count + 1))  # Each stands for `row @ [x; 1] == 0`.
    for row in range(row_count):
        copy(matrix[row], rows[row])
        rows[row, variable_count] = -target[row]
    row_of_variable = _eliminate(rows, matrix)

    free = np.flatnonzero(row_of_variable < 0)
    expansion = np.zeros((variable_count, len(free) + 1))
    for column, variable in enumerate(free):
        expansion[variable, column] = 1.0
    for dependent, row in enumerate(row_of_variable):
        if row >= 0:
            for column, variable in enumerate(free):
                expansion[dependent, column] = -rows[row, variable]
            expansion[dependent, len(free)] = -rows[row, variable_count]
    return expansion


@allocating_kernel
def _eliminate(rows: Array, original: Array) -> Indices:
    """Gauss-Jordan elimination, pivoting on each row's largest entry.

    Rows are taken in order, but nearly dependent rows are deferred, and then taken largest pivot
    first. Dividing by a small pivot would turn rounding errors into constraints.

    Returns each variable's pivot row, or -1 for a free variable.
    """
    row_count, variable_count = original.shape
    row_of_variable = np.full(variable_count, -1)
    sizes, solved = np.empty(row_count), np.empty(variable_count + 1)
    deferred, deferred_count = np.empty(row_count, np.intp), 0
    for row in range(row_count):
        sizes[row] = max(abs(original[row, _find_largest(original, row, variable_count)]), 1.0)
        pivot = _find_largest(rows, row, variable_count)
        remainder = abs(rows[row, pivot]) / sizes[row]
        if remainder <= _RANK_TOLERANCE:
            continue
        if remainder < _DEFERRAL_THRESHOLD:
            deferred[deferred_count] = row
            deferred_count += 1
        else:
            row_of_variable[pivot] = row
            _pivot_on(rows, row, pivot, solved)

    for count in range(deferred_count, 0, -1):
        chosen, chosen_pivot, greatest = -1, 0, _RANK_TOLERANCE
        for index, row in enumerate(deferred[:count]):
            pivot = _find_largest(rows, row, variable_count)
            if abs(rows[row, pivot]) / sizes[row] > greatest:
                chosen, chosen_pivot, greatest = index, pivot, abs(rows[row, pivot]) / sizes[row]
        if chosen < 0:
            break
        row_of_variable[chosen_pivot] = deferred[chosen]
        _pivot_on(rows, deferred[chosen], chosen_pivot, solved)
        deferred[chosen] = deferred[count - 1]
    return row_of_variable


@kernel
def _pivot_on(rows: Array, row: int, pivot: int, solved: Array) -> None:
    """Normalise a row by its pivot, and eliminate that column from all other rows."""
    for column in range(len(solved)):
        solved[column] = rows[row, column] / rows[row, pivot]
    for other in range(len(rows)):
        factor = rows[other, pivot]
        if factor != 0.0:
            add_scaled(rows[other], solved, -factor)
    copy(solved, rows[row])


@kernel
def _find_largest(matrix: Array, row: int, column_count: int) -> int:
    """Return the column of a row's entry of largest magnitude."""
    largest, size = 0, 0.0
    for column in range(column_count):
        if abs(matrix[row, column]) > size:
            largest, size = column, abs(matrix[row, column])
    return largest


@allocating_kernel
def project_costs(costs: CostRows, regularization: Array, expansion: Array) -> Array:
    """Return P, for which the cost is `[y; 1]ᵀ P [y; 1]`: the Hessian, bordered by the gradient."""
    cost_count, free_count = 0, expansion.shape[1] - 1
    for weight in costs.weight:
        cost_count += weight != 0
    residuals, index = np.zeros((cost_count + len(expansion), free_count + 1)), 0
    for row, weight in enumerate(costs.weight):
        if weight != 0:
            add_projection(costs.matrix[row], np.sqrt(weight), expansion, residuals[index])
            residuals[index, free_count] -= np.sqrt(weight) * costs.target[row]
            index += 1
    for variable, weight in enumerate(regularization):
        add_scaled(residuals[cost_count + variable], expansion[variable], np.sqrt(weight))
    products: Array = np.dot(residuals.T, residuals)
    return products


@allocating_kernel
def _project_bounds(
    bounds: InequalityRows, kept: Mask, expansion: Array
) -> tuple[Array, Array, Array]:
    matrix, lower, upper = bounds.matrix, bounds.lower, bounds.upper
    rows = np.flatnonzero(kept)
    free_count = expansion.shape[1] - 1
    projected = np.zeros((len(rows), free_count))
    shifted_lower, shifted_upper = np.empty(len(rows)), np.empty(len(rows))
    for index, row in enumerate(rows):
        add_projection(matrix[row], 1.0, expansion, projected[index])
        offset = multiply_row(matrix, int(row), expansion[:, free_count])
        shifted_lower[index], shifted_upper[index] = lower[row] - offset, upper[row] - offset
    return projected, shifted_lower, shifted_upper


@kernel
def add_projection(row: Array, scale: float, expansion: Array, total: Array) -> None:
    """Add the first entries of `scale * row @ expansion` to `total`."""
    for variable, entry in enumerate(row):
        if entry != 0.0:  # Rows are sparse: most involve one joint, limb or contact.
            add_scaled(total, expansion[variable], scale * entry)
