"""The dual active set method of Goldfarb and Idnani (1983), warm started from the last cycle.

Few inequalities are active, and the active set seldom changes between cycles. So only the rows of
that set are projected into the null space of the equalities, where a QP library would project all.

With the reduced Hessian L Lᵀ and the unconstrained optimum y₀, the QP in u = Lᵀ (y - y₀) is

    minimise ‖u‖²   subject to   a_i · u ≥ d_i

where a_i is a bound's unit normal, and d_i its violation at y₀. At the optimum u = Σ λ_i a_i over
the active bounds, with multipliers λ_i ≥ 0. The method keeps that true while it enforces one
violated bound after another. A QR factorisation of the active normals gives each step.
"""

import math

import numpy as np

from wbc_controller.core import Array, IndexVector, Matrix, Vector, kernel, struct
from wbc_controller.core.kernels import (
    add_scaled,
    allocating_kernel,
    copy,
    factorize,
    multiply_row,
    substitute_back,
    substitute_forward,
    sum_squares,
)
from wbc_controller.qp.problem import InequalityRows, Problem
from wbc_controller.qp.reduction import (
    add_projection,
    project_costs,
    solve_equalities,
    write_variables,
)

_VIOLATION = 1e-6
"""A bound is enforced once it is violated by this much, in the unit of its row."""

_DEPENDENT = 1e-11
"""Below this squared length a normal, or its part outside the active ones, counts as zero."""


@struct
class ActiveSet:
    """The active bounds of a problem. Each array has an entry for each, and a spare one.

    Attributes:
        max_additions: How many violated bounds one solve may enforce before it gives up.
        count: How many bounds are active.
        rows: Their rows in the problem's inequalities.
        signs: 1 for a lower bound, and -1 for an upper one.
        normals: The a_i, in the first columns.
        violations: The d_i.
        multipliers: The λ_i.
        rates: How fast each falls, as the multiplier of the spare entry grows.
        basis: Q, whose rows are orthonormal, with `normals = triangle @ basis`.
        triangle: That lower triangular matrix.
    """

    problem: Problem
    max_additions: int
    count: int
    rows: IndexVector
    signs: Vector
    normals: Matrix
    violations: Vector
    multipliers: Vector
    rates: Vector
    basis: Matrix
    triangle: Matrix

    def __init__(self, problem: Problem, max_additions: int) -> None:
        self.problem, self.max_additions, size = problem, max_additions, len(problem.regularization)
        self.rows = np.zeros(size + 1, np.intp)
        self.signs, self.violations, self.multipliers, self.rates = np.zeros((4, size + 1))
        self.normals, self.basis, self.triangle = np.zeros((3, size + 1, size + 1))


@allocating_kernel
def solve_warm_started(active: ActiveSet, variables: Array) -> bool:
    """Write the optimum x. Return False if the QP is infeasible, ill-posed, or takes too long."""
    problem = active.problem
    bounds, expansion = problem.inequalities, solve_equalities(problem.equalities)
    factor = project_costs(problem.costs, problem.regularization, expansion)
    answer = -factor[-1, :-1]
    if not factorize(factor, len(answer)):
        return False
    substitute_forward(factor, answer)
    substitute_back(factor, answer)
    write_variables(expansion, answer, variables)
    if not active.count:
        row, sign = _find_most_violated(bounds, variables)
        if row < 0:
            return math.isfinite(sum_squares(variables))

    unconstrained, step = variables.copy(), np.zeros(len(answer))
    candidates, active.count = active.count, 0
    for last in range(candidates):
        row, sign = active.rows[last], active.signs[last]
        if _propose(active, row, sign, expansion, factor, unconstrained):
            _append_if_independent(active, len(step))
    _release_pulling_bounds(active, step)

    for _ in range(active.max_additions + 1):
        moved = step.copy()
        substitute_back(factor, moved)
        add_scaled(moved, answer, 1.0)
        write_variables(expansion, moved, variables)
        row, sign = _find_most_violated(bounds, variables)
        if row < 0:
            return math.isfinite(sum_squares(variables))
        has_normal = _propose(active, row, sign, expansion, factor, unconstrained)
        if not (has_normal and _enforce_proposal(active, step)):
            break
    active.count = 0
    return False


@kernel
def _find_most_violated(bounds: InequalityRows, variables: Array) -> tuple[int, float]:
    """Return a bound's row and sign, or the row -1 if x is feasible. A NaN is a violation."""
    matrix, lower, upper = bounds.matrix, bounds.lower, bounds.upper
    worst_row, sign, worst = -1, 0.0, _VIOLATION
    for row in range(len(matrix)):
        if lower[row] == -math.inf and upper[row] == math.inf:
            continue
        value = multiply_row(matrix, row, variables)
        if not lower[row] - value <= worst:
            worst_row, sign, worst = row, 1.0, lower[row] - value
        if not value - upper[row] <= worst:
            worst_row, sign, worst = row, -1.0, value - upper[row]
        if math.isnan(worst):
            break
    return worst_row, sign


@kernel
def _propose(
    active: ActiveSet, row: int, sign: float, expansion: Array, factor: Array, unconstrained: Array
) -> bool:
    """Put a bound in the spare entry. Return whether it is finite, and whether y can affect it."""
    bounds, spare = active.problem.inequalities, active.count
    normal = active.normals[spare, : len(factor) - 1]
    normal[:] = 0.0
    add_projection(bounds.matrix[row], sign, expansion, normal)
    substitute_forward(factor, normal)
    squared_length = sum_squares(normal)
    bound = bounds.lower[row] if sign > 0 else bounds.upper[row]
    violation = sign * (bound - multiply_row(bounds.matrix, row, unconstrained))
    scale = 1 / math.sqrt(squared_length)
    for column in range(len(normal)):
        normal[column] *= scale
    active.rows[spare], active.signs[spare], active.violations[spare] = row, sign, scale * violation
    return squared_length > _DEPENDENT and math.isfinite(violation)


@kernel
def _orthogonalize(active: ActiveSet, entry: int, size: int) -> float:
    """Gram-Schmidt: split a normal along the basis before it. Return the rest's squared length."""
    basis, shares = active.basis, active.triangle[entry]
    rest = basis[entry, :size]
    copy(active.normals[entry, :size], rest)
    for earlier in range(entry):
        shares[earlier] = multiply_row(basis, earlier, rest)
        add_scaled(rest, basis[earlier], -shares[earlier])
    squared_length = sum_squares(rest)
    shares[entry] = length = math.sqrt(squared_length)
    for column in range(size):
        rest[column] /= length
    return squared_length


@kernel
def _append_if_independent(active: ActiveSet, size: int) -> None:
    if active.count < size and _orthogonalize(active, active.count, size) > _DEPENDENT:
        active.count += 1


@kernel
def _release(active: ActiveSet, released: int, size: int) -> None:
    """Remove an active bound. Those after it, and the spare entry, move up."""
    for entry in range(released, active.count):
        active.rows[entry], active.signs[entry] = active.rows[entry + 1], active.signs[entry + 1]
        active.violations[entry] = active.violations[entry + 1]
        active.multipliers[entry] = active.multipliers[entry + 1]
        copy(active.normals[entry + 1, :size], active.normals[entry])
    active.count -= 1
    for entry in range(released, active.count):
        _orthogonalize(active, entry, size)


@kernel
def _release_pulling_bounds(active: ActiveSet, step: Array) -> None:
    """Write the u that lies on all active bounds. Release them until no multiplier is negative."""
    while True:
        multipliers = active.multipliers[: active.count]
        copy(active.violations[: active.count], multipliers)
        substitute_forward(active.triangle, multipliers)
        step[:] = 0.0
        for entry in range(active.count):
            add_scaled(step, active.basis[entry], multipliers[entry])
        substitute_back(active.triangle, multipliers)
        released, least = -1, 0.0
        for entry, multiplier in enumerate(multipliers):
            if multiplier < least:
                released, least = entry, multiplier
        if released < 0:
            return
        _release(active, released, len(step))


@kernel
def _enforce_proposal(active: ActiveSet, step: Array) -> bool:
    """Move u onto the spare entry's bound, and make that active. False if it cannot be met.

    On the way, a bound is released as soon as its multiplier reaches zero.
    """
    multipliers, size = active.multipliers, len(step)
    multipliers[active.count] = 0.0
    while True:
        spare = active.count
        squared_rest = _orthogonalize(active, spare, size)
        is_independent = spare < size and squared_rest > _DEPENDENT
        violation = active.violations[spare] - multiply_row(active.normals, spare, step)
        growth = violation / squared_rest if is_independent else math.inf
        rates = active.rates[:spare]
        copy(active.triangle[spare, :spare], rates)
        substitute_back(active.triangle, rates)
        blocking = -1
        for entry, rate in enumerate(rates):
            if rate > 0 and multipliers[entry] < growth * rate:
                blocking, growth = entry, multipliers[entry] / rate
        if not growth < math.inf:
            return False
        if is_independent:
            add_scaled(step, active.basis[spare], growth * math.sqrt(squared_rest))
        add_scaled(multipliers[:spare], rates, -growth)
        multipliers[spare] += growth
        if blocking < 0:
            active.count += 1
            return True
        _release(active, blocking, size)
