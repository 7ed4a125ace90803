"""Solve a QP each cycle: an active set warm start, then a chain of fallback solvers.

Few inequalities are active, and the active set seldom changes between cycles. The warm start solves
with only the last cycle's active rows, adds any rows that the solution violates, and repeats. A
solution that satisfies the omitted rows is optimal for the full QP. With an empty active set, this
is a single Cholesky solve.

If the warm start fails, each solver in turn gets the full QP, and then the QP with slack variables
on its soft inequalities. Every solution is checked against the constraints.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, Mask, kernel
from wbc_controller.core.kernels import multiply_row, sum_squares
from wbc_controller.qp.backends import Backend, find_backend
from wbc_controller.qp.problem import EqualityRows, InequalityRows, Problem
from wbc_controller.qp.reduction import ReducedProblem, add_slack, reduce_problem, solve_equality_qp

CONSTRAINT_TOLERANCE = 1e-3
"""The largest constraint violation that is accepted, in the unit of that row."""

NOT_FINITE = "the QP holds a value that is not finite"
CONTRADICTION = "its equalities contradict each other"

_ACTIVE_TOLERANCE = 1e-6
"""An inequality within this distance of a bound counts as active."""

_RELATIVE_TOLERANCE = 1e-8
"""Extra tolerance on equalities, relative to |x|, for rows that were dropped as dependent."""

_WARM_START_ITERATIONS = 3

_FALLBACK_INTERVAL = 100
"""While all solvers keep failing, the slow fallbacks are tried only once in this many solves."""


class Solution(NamedTuple):
    """The optimum x, or None and the failure's reason; and whether soft rows were relaxed."""

    variables: Array | None
    failure: str = ""
    is_relaxed: bool = False


class SolverChain:
    """Solves a `Problem` repeatedly as its rows change. It warm starts if DAQP comes first."""

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        """The solvers, by their qpsolvers names, are tried in turn."""
        self._problem = problem
        self._backends = {name: find_backend(name) for name in names}
        # For other solvers, a repeated solve costs more than the omitted rows save.
        self._daqp = self._backends["daqp"] if names[0] == "daqp" else None
        self._solve_equality_qp = partial(solve_equality_qp, *problem.equality_qp)
        self._all_rows = np.ones(len(problem.is_soft), dtype=bool)
        self._active_set, self._active_count = ~self._all_rows, 0
        self._failure_count = 0

    def solve(self) -> Solution:
        """Return the optimum, or each solver's reason for failure."""
        solution = self._solve_reduced()
        rows, is_soft = self._problem.equalities, self._problem.is_soft_equality
        if solution.variables is None or not len(is_soft):
            return solution
        is_violated, is_relaxed = _check_equalities(
            solution.variables, rows.matrix, rows.target, is_soft
        )
        if is_violated:
            return Solution(None, CONTRADICTION)
        return solution._replace(is_relaxed=True) if is_relaxed else solution

    def _solve_reduced(self) -> Solution:
        failure_count, self._failure_count = self._failure_count, 0
        if self._daqp and (variables := self._solve_warm_started(self._daqp)) is not None:
            return Solution(variables)
        reduced = reduce_problem(self._problem, self._all_rows)
        if not (np.isfinite(reduced.gradient).all() and np.isfinite(reduced.expansion).all()):
            return Solution(None, NOT_FINITE)
        failures = []
        for name, backend in self._backends.items():
            solution = self._solve_cold(backend, reduced)
            if solution.variables is not None:
                return solution
            failures.append(f"{name}: {solution.failure}")
            if failure_count % _FALLBACK_INTERVAL:
                break
        self._failure_count = failure_count + 1
        return Solution(None, "; ".join(failures))

    def _solve_warm_started(self, backend: Backend) -> Array | None:
        """Solve with the last active set, adding violated rows until none is left."""
        for _ in range(_WARM_START_ITERATIONS):
            variables = self._solve_on_active_set(backend)
            if variables is None or self._update_active_set(variables, enforced=self._active_set):
                return variables
        return None

    def _solve_on_active_set(self, backend: Backend) -> Array | None:
        if not self._active_count:  # A QP solver's setup alone takes several times as long.
            variables = np.empty(len(self._problem.regularization))
            return variables if self._solve_equality_qp(variables) else None
        reduced = reduce_problem(self._problem, self._active_set)
        answer = _call_backend(backend, reduced)
        return None if isinstance(answer, str) else reduced.expand(answer)

    def _solve_cold(self, backend: Backend, reduced: ReducedProblem) -> Solution:
        """Solve with all inequalities and, if that fails, with the soft ones relaxed."""
        solution = _solve_and_verify(backend, reduced)
        if solution.variables is None and self._problem.is_soft.any():
            relaxed = _solve_and_verify(backend, add_slack(reduced, self._problem))
            if relaxed.variables is not None:
                solution = relaxed._replace(is_relaxed=True)
        if solution.variables is not None:
            self._update_active_set(solution.variables, enforced=self._all_rows)
        return solution

    def _update_active_set(self, variables: Array, enforced: Mask) -> bool:
        """Record the rows that are active or violated at x. Return whether x is feasible."""
        rows = self._problem.inequalities
        is_feasible, self._active_count = _find_active_set(
            variables, rows.matrix, rows.lower, rows.upper, enforced, self._active_set
        )
        return is_feasible


def load_kernels() -> None:
    """Compile or load every kernel of a solve, on a small QP with one active bound."""
    bound = InequalityRows("bound", np.ones((1, 2)), lower=np.ones(1), upper=np.ones(1))
    idle = EqualityRows.zeros("idle", 1, 2)
    SolverChain(Problem([bound, idle], regularization=np.ones(2)), ["daqp"]).solve()


def _call_backend(backend: Backend, problem: ReducedProblem) -> Array | str:
    """Skip the solver if the equalities leave no free variable, which solvers do not support."""
    return backend(problem) if len(problem.gradient) else problem.gradient


def _solve_and_verify(backend: Backend, problem: ReducedProblem) -> Solution:
    answer = _call_backend(backend, problem)
    if isinstance(answer, str):
        return Solution(None, answer)
    values = problem.matrix @ answer
    excess = np.maximum(problem.lower - values, values - problem.upper)
    if not excess.max(initial=0.0) <= CONSTRAINT_TOLERANCE:  # Written so that a NaN fails too.
        return Solution(None, "its solution violates a constraint")
    return Solution(problem.expand(answer))


@kernel
def _check_equalities(
    variables: Array, matrix: Array, target: Array, is_soft: Mask
) -> tuple[bool, bool]:
    """Return whether x violates a hard row, and a soft row. Only dropped rows can be violated."""
    is_violated = is_relaxed = False
    tolerance = CONSTRAINT_TOLERANCE + _RELATIVE_TOLERANCE * math.sqrt(sum_squares(variables))
    for row in range(len(matrix)):
        if abs(multiply_row(matrix, row, variables) - target[row]) > tolerance:
            is_relaxed |= is_soft[row]
            is_violated |= not is_soft[row]
    return is_violated, is_relaxed


@kernel
def _find_active_set(
    variables: Array, matrix: Array, lower: Array, upper: Array, enforced: Mask, active: Mask
) -> tuple[bool, int]:
    """Mark the active and violated rows. Return whether x is feasible, and how many were marked.

    The tolerance covers the solver's rounding, so it applies only to the `enforced` rows.
    """
    is_feasible, count = math.isfinite(sum_squares(variables)), 0
    for row in range(len(matrix)):
        value = multiply_row(matrix, row, variables)
        tolerance = CONSTRAINT_TOLERANCE if enforced[row] else 0.0
        is_feasible &= lower[row] - tolerance <= value <= upper[row] + tolerance
        active[row] = not lower[row] + _ACTIVE_TOLERANCE < value < upper[row] - _ACTIVE_TOLERANCE
        count += active[row]
    return is_feasible, count
