"""Solve a QP with the first solver that gives a verified answer."""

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
"""How far an accepted answer may break a constraint, in that row's own unit."""

NOT_FINITE = "the QP holds a value that is not finite"
CONTRADICTION = "its equalities contradict each other"

_ACTIVE_TOLERANCE = 1e-6
"""A row this near to one of its bounds counts as active."""

_RELATIVE_TOLERANCE = 1e-8
"""By this share of the size of x, an equality that was dropped as dependent may be off too."""

_WARM_START_ITERATIONS = 3

_FALLBACK_INTERVAL = 100
"""While all solvers keep failing, one solve in this many asks them all: each delays the answer."""


class Solution(NamedTuple):
    """The optimum x, or None and the reason why there is none; and whether rows had to yield."""

    variables: Array | None
    failure: str = ""
    is_relaxed: bool = False


class SolverChain:
    """Solves one problem again and again, as its owners rewrite it.

    Few inequalities bind, and they seldom change. So DAQP starts warm: it is enforced only those that
    bound the last time. An optimum that meets the others too is the optimum under all of them.
    """

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        """The solvers, by their qpsolvers names, are tried in turn."""
        self._problem = problem
        self._backends = {name: find_backend(name) for name in names}
        # To the others, a second attempt would cost more than the rows that they are spared.
        self._daqp = self._backends["daqp"] if names[0] == "daqp" else None
        self._solve_equality_qp = partial(solve_equality_qp, *problem.equality_qp)
        self._all_rows = np.ones(len(problem.is_soft), dtype=bool)
        self._active_set, self._active_count = ~self._all_rows, 0
        self._failure_count = 0

    def solve(self) -> Solution:
        """Return the optimum, or what each solver had to say."""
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
        """Start from the rows that bound, and add those that an answer breaks."""
        for _ in range(_WARM_START_ITERATIONS):
            variables = self._solve_on_active_set(backend)
            if variables is None or self._update_active_set(variables, enforced=self._active_set):
                return variables
        return None

    def _solve_on_active_set(self, backend: Backend) -> Array | None:
        if not self._active_count:  # A solver would take several times as long to set itself up.
            variables = np.empty(len(self._problem.regularization))
            return variables if self._solve_equality_qp(variables) else None
        reduced = reduce_problem(self._problem, self._active_set)
        answer = _call_backend(backend, reduced)
        return None if isinstance(answer, str) else reduced.expand(answer)

    def _solve_cold(self, backend: Backend, reduced: ReducedProblem) -> Solution:
        """Solve under all rows or, failing that, let those yield that may."""
        solution = _solve_and_verify(backend, reduced)
        if solution.variables is None and self._problem.is_soft.any():
            relaxed = _solve_and_verify(backend, add_slack(reduced, self._problem))
            if relaxed.variables is not None:
                solution = relaxed._replace(is_relaxed=True)
        if solution.variables is not None:
            self._update_active_set(solution.variables, enforced=self._all_rows)
        return solution

    def _update_active_set(self, variables: Array, enforced: Mask) -> bool:
        """Return whether x meets all rows, and note those that bind for the next attempt."""
        rows = self._problem.inequalities
        is_feasible, self._active_count = _find_active_set(
            variables, rows.matrix, rows.lower, rows.upper, enforced, self._active_set
        )
        return is_feasible


def load_kernels() -> None:
    """Solve a problem whose first answer breaks a bound, which takes each kernel of a solve."""
    bound = InequalityRows("bound", np.ones((1, 2)), lower=np.ones(1), upper=np.ones(1))
    idle = EqualityRows.zeros("idle", 1, 2)
    SolverChain(Problem([bound, idle], regularization=np.ones(2)), ["daqp"]).solve()


def _call_backend(backend: Backend, problem: ReducedProblem) -> Array | str:
    """The equalities may leave nothing to choose, which no solver expects."""
    return backend(problem) if len(problem.gradient) else problem.gradient


def _solve_and_verify(backend: Backend, problem: ReducedProblem) -> Solution:
    answer = _call_backend(backend, problem)
    if isinstance(answer, str):
        return Solution(None, answer)
    values = problem.matrix @ answer
    excess = np.maximum(problem.lower - values, values - problem.upper)
    if not excess.max(initial=0.0) <= CONSTRAINT_TOLERANCE:  # Written so that a NaN fails too.
        return Solution(None, "its answer breaks a constraint")
    return Solution(problem.expand(answer))


@kernel
def _check_equalities(
    variables: Array, matrix: Array, target: Array, is_soft: Mask
) -> tuple[bool, bool]:
    """Return whether x breaks a firm row, and one that may yield. Dependent rows were dropped."""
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
    """Mark the rows that x touches or breaks. Return whether it breaks none, and their number.

    The tolerance is for the solver's rounding, so a row that it was not `enforced` gets none.
    """
    is_feasible, count = math.isfinite(sum_squares(variables)), 0
    for row in range(len(matrix)):
        value = multiply_row(matrix, row, variables)
        tolerance = CONSTRAINT_TOLERANCE if enforced[row] else 0.0
        is_feasible &= lower[row] - tolerance <= value <= upper[row] + tolerance
        active[row] = not lower[row] + _ACTIVE_TOLERANCE < value < upper[row] - _ACTIVE_TOLERANCE
        count += active[row]
    return is_feasible, count
