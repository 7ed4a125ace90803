"""Solve a QP each cycle: an active set warm start, then a chain of fallback solvers.

`active_set` solves nearly every cycle, in one compiled call. If it fails, each solver in turn gets
the full QP, and then the QP with slack variables on its soft inequalities. Every solution is
checked against the constraints.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, Mask, Vector, kernel, load_kernel, struct
from wbc_controller.core.kernels import allocating_kernel, multiply_row, sum_squares
from wbc_controller.qp.active_set import ActiveSet, solve_warm_started
from wbc_controller.qp.backends import Backend, find_backend
from wbc_controller.qp.problem import InequalityRows, Problem
from wbc_controller.qp.reduction import ReducedProblem, add_slack, reduce_problem

CONSTRAINT_TOLERANCE = 1e-3
"""The largest constraint violation that is accepted, in the unit of that row."""

NOT_FINITE = "the QP holds a value that is not finite"
CONTRADICTION = "its equalities contradict each other"

_RELATIVE_TOLERANCE = 1e-8
"""Extra tolerance on equalities, relative to |x|, for rows that were dropped as dependent."""

_MAX_ADDITIONS = 60
"""The warm start gives up once it has enforced this many new bounds in one cycle."""

_FALLBACK_INTERVAL = 100
"""While all solvers keep failing, the slow fallbacks are tried only once in this many solves."""

SOLVED, RELAXED, FAILED = range(3)


class Solution(NamedTuple):
    """The optimum x, or None and the failure's reason; and whether soft rows were relaxed."""

    variables: Array | None
    failure: str = ""
    is_relaxed: bool = False


@struct
class SolverChain:
    """Solves a `Problem` repeatedly as its rows change. It warm starts if DAQP comes first.

    Attributes:
        variables: Where `solve_and_check` puts x.
        is_warm: Whether it has the warm start.
    """

    _active_set: ActiveSet
    _failure_count: int
    variables: Vector
    is_warm: bool

    def __init__(
        self, problem: Problem, names: Sequence[str], fallback_time: float = math.inf
    ) -> None:
        """Try the solvers by their qpsolvers names, all but the first for `fallback_time` (s)."""
        self._problem = problem
        self._backends = {names[0]: find_backend(names[0])}
        for name in names[1:]:  # It may be needed twice: as the QP is, and relaxed.
            self._backends.setdefault(name, find_backend(name, fallback_time / 2))
        self._active_set = ActiveSet(problem, _MAX_ADDITIONS)
        self.variables = np.zeros(len(problem.regularization))
        self.is_warm, self._solve_warm = names[0] == "daqp", load_kernel(solve_and_check, self)

    def reset(self) -> None:
        """Forget the warm start."""
        self._active_set.count = self._failure_count = 0

    def solve(self) -> Solution:
        """Return the optimum, or each solver's reason for failure."""
        if (outcome := self._solve_warm(self)) != FAILED:
            return Solution(self.variables.copy(), "", outcome == RELAXED)
        solution = self._try_solvers()
        if solution.variables is None:
            return solution
        if (outcome := _check_equalities(self._problem, solution.variables)) == FAILED:
            return Solution(None, CONTRADICTION)
        return solution._replace(is_relaxed=True) if outcome == RELAXED else solution

    def _try_solvers(self) -> Solution:
        failure_count, self._failure_count = self._failure_count, 0
        bounds = self._problem.inequalities
        kept = (bounds.lower != -np.inf) | (bounds.upper != np.inf)
        reduced = reduce_problem(self._problem, kept)
        if not (np.isfinite(reduced.gradient).all() and np.isfinite(reduced.expansion).all()):
            return Solution(None, NOT_FINITE)
        failures = []
        for name, backend in self._backends.items():
            solution = self._solve_cold(backend, reduced, kept)
            if solution.variables is not None:
                return solution
            failures.append(f"{name}: {solution.failure}")
            if failure_count % _FALLBACK_INTERVAL:
                break
        self._failure_count = failure_count + 1
        return Solution(None, "; ".join(failures))

    def _solve_cold(self, backend: Backend, reduced: ReducedProblem, kept: Mask) -> Solution:
        """Solve with all inequalities and, if that fails, with the soft ones relaxed."""
        solution = _solve_and_verify(backend, reduced)
        if solution.variables is None and self._problem.is_soft[kept].any():
            relaxed = _solve_and_verify(backend, add_slack(reduced, self._problem, kept))
            if relaxed.variables is not None:
                return relaxed._replace(is_relaxed=True)
        return solution


def load_kernels() -> None:
    """Compile or load the kernels that only a fallback needs, on a small QP."""
    bound = InequalityRows("bound", np.ones((1, 2)), lower=np.ones(1), upper=np.ones(1))
    problem = Problem([bound], regularization=np.ones(2))
    _check_equalities(problem, reduce_problem(problem, ~problem.is_soft).expand(np.ones(2)))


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


@allocating_kernel
def solve_and_check(chain: SolverChain) -> int:
    """Try the warm start alone. Return `SOLVED`, `RELAXED` or `FAILED`."""
    if not (chain.is_warm and solve_warm_started(chain._active_set, chain.variables)):
        return FAILED
    chain._failure_count = 0
    return _check_equalities(chain._active_set.problem, chain.variables)


@kernel
def _check_equalities(problem: Problem, variables: Array) -> int:
    """Fail if x violates a hard row; a soft one is relaxed. Only dropped rows can be violated."""
    rows, outcome = problem.equalities, SOLVED
    tolerance = CONSTRAINT_TOLERANCE + _RELATIVE_TOLERANCE * math.sqrt(sum_squares(variables))
    for row, is_soft in enumerate(problem.is_soft_equality):
        if abs(multiply_row(rows.matrix, row, variables) - rows.target[row]) > tolerance:
            outcome = max(outcome, RELAXED if is_soft else FAILED)
    return outcome
