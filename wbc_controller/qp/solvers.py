"""Solve a QP with the first solver that gives a verified answer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, Mask, kernel
from wbc_controller.core.kernels import multiply_row, sum_squares
from wbc_controller.qp.backends import Backend, find_backend
from wbc_controller.qp.equality_qp import solve_equality_qp
from wbc_controller.qp.problem import EqualityRows, InequalityRows, Problem
from wbc_controller.qp.reduction import ReducedProblem, add_slack, reduce_problem

CONSTRAINT_TOLERANCE = 1e-3
"""How far an accepted answer may break a constraint, in that row's own unit."""

NOT_FINITE = "the QP holds a value that is not finite"
CONTRADICTION = "its equalities contradict each other"

_BINDING = 1e-6
"""A row this near to one of its bounds counts as binding."""

_ROUNDING = 1e-8
"""By this share of the size of x, an equality that was dropped as dependent may be off too."""

_WARM_ATTEMPTS = 3

_FALLBACK_RETRY_INTERVAL = 100
"""While all solvers keep failing, one solve in this many asks them all: each delays the answer."""


class Solution(NamedTuple):
    """The optimum x, or None and the reason why there is none; and whether rows had to yield."""

    variables: Array | None
    failure: str = ""
    is_relaxed: bool = False


class SolverChain:
    """Solves one problem again and again, as its owners rewrite it.

    Few inequalities bind, and they seldom change. So DAQP starts warm: it is given only those that
    bound the last time. An optimum that meets the others too is the optimum under all of them.
    """

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        """The solvers, by their qpsolvers names, are tried in turn."""
        self._problem = problem
        self._backends = {name: find_backend(name) for name in names}
        # To the others, a second attempt would cost more than the rows that they are spared.
        self._warm_backend = self._backends["daqp"] if names[0] == "daqp" else None
        self._all_rows = np.ones(len(problem.is_soft), dtype=bool)
        self._binding, self._binding_count = ~self._all_rows, 0
        self._failed_in_a_row = 0

    def solve(self) -> Solution:
        """Return the optimum, or what each solver had to say."""
        solution = self._solve_under_independent_equalities()
        rows, is_soft = self._problem.equalities, self._problem.is_soft_equality
        if solution.variables is None or not len(is_soft):
            return solution
        is_broken, has_yielded = _check_equalities(
            solution.variables, rows.matrix, rows.target, is_soft
        )
        if is_broken:
            return Solution(None, CONTRADICTION)
        return solution._replace(is_relaxed=True) if has_yielded else solution

    def _solve_under_independent_equalities(self) -> Solution:
        failed_in_a_row, self._failed_in_a_row = self._failed_in_a_row, 0
        if self._warm_backend and (variables := self._solve_warm(self._warm_backend)) is not None:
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
            if failed_in_a_row % _FALLBACK_RETRY_INTERVAL:
                break
        self._failed_in_a_row = failed_in_a_row + 1
        return Solution(None, "; ".join(failures))

    def _solve_warm(self, backend: Backend) -> Array | None:
        """Start from the rows that bound, and add those that an answer breaks."""
        for _ in range(_WARM_ATTEMPTS):
            variables = self._solve_under_binding_rows(backend)
            if variables is None or self._check(variables, given=self._binding):
                return variables
        return None

    def _solve_under_binding_rows(self, backend: Backend) -> Array | None:
        if not self._binding_count:  # A solver would take several times as long to set itself up.
            return solve_equality_qp(self._problem)
        reduced = reduce_problem(self._problem, self._binding)
        answer = _ask(backend, reduced)
        return None if isinstance(answer, str) else reduced.expand(answer)

    def _solve_cold(self, backend: Backend, reduced: ReducedProblem) -> Solution:
        """Solve under all rows or, failing that, let those yield that may."""
        solution = _solve_and_verify(backend, reduced)
        if solution.variables is None and self._problem.is_soft.any():
            relaxed = _solve_and_verify(backend, add_slack(reduced, self._problem))
            if relaxed.variables is not None:
                solution = relaxed._replace(is_relaxed=True)
        if solution.variables is not None:
            self._check(solution.variables, given=self._all_rows)
        return solution

    def _check(self, variables: Array, given: Mask) -> bool:
        """Return whether x meets all rows, and note those that bind for the next attempt."""
        rows = self._problem.inequalities
        is_met, self._binding_count = _check_rows(
            variables, rows.matrix, rows.lower, rows.upper, given, self._binding
        )
        return is_met


def load_kernels() -> None:
    """Solve a problem whose first answer breaks a bound, which takes each kernel of a solve."""
    bound = InequalityRows("bound", np.ones((1, 2)), lower=np.ones(1), upper=np.ones(1))
    idle = EqualityRows.zeros("idle", 1, 2)
    SolverChain(Problem([bound, idle], regularization=np.ones(2)), ["daqp"]).solve()


def _ask(backend: Backend, problem: ReducedProblem) -> Array | str:
    """The equalities may leave nothing to choose, which no solver expects."""
    return backend(problem) if len(problem.gradient) else problem.gradient


def _solve_and_verify(backend: Backend, problem: ReducedProblem) -> Solution:
    answer = _ask(backend, problem)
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
    is_broken = has_yielded = False
    tolerance = CONSTRAINT_TOLERANCE + _ROUNDING * math.sqrt(sum_squares(variables))
    for row in range(len(matrix)):
        if abs(multiply_row(matrix, row, variables) - target[row]) > tolerance:
            has_yielded |= is_soft[row]
            is_broken |= not is_soft[row]
    return is_broken, has_yielded


@kernel
def _check_rows(
    variables: Array, matrix: Array, lower: Array, upper: Array, given: Mask, binding: Mask
) -> tuple[bool, int]:
    """Mark the rows that x touches or breaks. Return whether it breaks none, and their number.

    The tolerance is for the solver's rounding, so a row that it was not `given` gets none.
    """
    is_met, count = math.isfinite(sum_squares(variables)), 0
    for row in range(len(matrix)):
        value = multiply_row(matrix, row, variables)
        tolerance = CONSTRAINT_TOLERANCE if given[row] else 0.0
        is_met &= lower[row] - tolerance <= value <= upper[row] + tolerance
        binding[row] = not lower[row] + _BINDING < value < upper[row] - _BINDING
        count += binding[row]
    return is_met, count
