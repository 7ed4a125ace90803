"""Solve a QP with the first solver that gives a verified answer."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import daqp
import numpy as np
import qpsolvers
from scipy.sparse import csc_matrix

from wbc_controller.arrays import Array
from wbc_controller.errors import unknown_name
from wbc_controller.qp.problem import InequalityRows, Problem
from wbc_controller.qp.reduction import ReducedProblem, add_slack, reduce_problem

CONSTRAINT_TOLERANCE = 1e-3
"""How far an accepted answer may break an inequality, in that row's own unit."""

_FALLBACK_RETRY_INTERVAL = 100
"""While all solvers keep failing, one solve in this many asks them all: each delays the answer."""

_DAQP_FAILURES = {-1: "infeasible", -2: "cycling", -4: "iteration limit", -5: "not convex"}
_OPTIONS: dict[str, dict[str, Any]] = {
    # No polishing, which writes to standard output. A fixed interval makes solves repeatable.
    "osqp": {"eps_abs": 1e-7, "eps_rel": 0.0, "max_iter": 10_000, "adaptive_rho_interval": 200},
}


class Solution(NamedTuple):
    """The optimum x, or None and the reason why there is none; and whether rows had to yield."""

    variables: Array | None
    failure: str = ""
    is_relaxed: bool = False


_Solver = Callable[[ReducedProblem], Solution]


def check_solver_name(name: str) -> str:
    """Refuse a solver that is not installed."""
    if name not in qpsolvers.available_solvers:
        error = unknown_name("solver", name, sorted(qpsolvers.available_solvers))
        error.cause += " Others come with `pip install qpsolvers[NAME]`."
        raise error
    return name


class SolverChain:
    """Solvers, by their qpsolvers names, tried in turn."""

    def __init__(self, names: Sequence[str]) -> None:
        self._solvers: dict[str, _Solver] = {
            name: _solve_with_daqp if name == "daqp" else partial(_solve_with_qpsolvers, name)
            for name in map(check_solver_name, names)
        }
        self._failed_in_a_row = 0

    def solve(self, problem: Problem) -> Solution:
        """Return the optimum, or what each solver had to say."""
        reduced = reduce_problem(problem)
        if not np.isfinite(reduced.gradient).all():
            return Solution(None, "the QP holds a value that is not finite")
        failures = []
        failed_in_a_row, self._failed_in_a_row = self._failed_in_a_row, 0
        for name, solver in self._solvers.items():
            solution = _solve_and_verify(solver, reduced)
            if solution.variables is not None:
                return solution
            if problem.may_yield.any():
                relaxed = _solve_and_verify(solver, add_slack(reduced, problem))
                if relaxed.variables is not None:
                    return relaxed._replace(is_relaxed=True)
            failures.append(f"{name}: {solution.failure}")
            if failed_in_a_row % _FALLBACK_RETRY_INTERVAL:
                break
        self._failed_in_a_row = failed_in_a_row + 1
        return Solution(None, "; ".join(failures))


def find_blocking_constraints(problem: Problem) -> list[str]:
    """Name each block of inequalities without which an infeasible problem has a solution."""
    solver = SolverChain(["daqp"])
    if solver.solve(problem).variables is not None:
        return []
    blocking = []
    for block in problem.blocks:
        if isinstance(block, InequalityRows):
            lower, upper = block.lower.copy(), block.upper.copy()
            block.lower[:], block.upper[:] = -np.inf, np.inf
            if solver.solve(problem).variables is not None:
                blocking.append(block.name)
            block.lower[:], block.upper[:] = lower, upper
    return blocking


def _solve_and_verify(solver: _Solver, problem: ReducedProblem) -> Solution:
    solution = solver(problem)
    if solution.variables is None:
        return solution
    values = problem.matrix @ solution.variables
    excess = np.maximum(problem.lower - values, values - problem.upper)
    if not excess.max(initial=0.0) <= CONSTRAINT_TOLERANCE:  # Written so that a NaN fails too.
        return Solution(None, "its answer breaks a constraint")
    return Solution(problem.origin + problem.basis @ solution.variables)


def _solve_with_daqp(problem: ReducedProblem) -> Solution:
    """Call DAQP directly: it takes two-sided rows, which qpsolvers would split and copy."""
    answer, _, flag, _ = daqp.solve(
        problem.hessian, problem.gradient, problem.matrix, problem.upper, problem.lower
    )
    if flag > 0:
        return Solution(answer)
    return Solution(None, _DAQP_FAILURES.get(flag, f"exit flag {flag}"))


def _solve_with_qpsolvers(name: str, problem: ReducedProblem) -> Solution:
    try:
        # Weights span ten decades, on which first-order solvers stall. In the variables
        # z = inverse(whitening) @ y the Hessian is the identity.
        whitening = np.linalg.inv(np.linalg.cholesky(problem.hessian)).T
    except np.linalg.LinAlgError:
        return Solution(None, "not convex")
    matrix = np.vstack([problem.matrix, -problem.matrix]) @ whitening
    bound = np.concatenate([problem.upper, -problem.lower])
    finite = np.isfinite(bound)
    matrix, bound = matrix[finite], bound[finite]

    convert = np.asarray if name in qpsolvers.dense_solvers else csc_matrix
    inequalities = (convert(matrix), bound) if finite.any() else ()
    hessian, gradient = convert(np.eye(len(whitening))), whitening.T @ problem.gradient
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            whitened = qpsolvers.Problem(hessian, gradient, *inequalities)
            solution = qpsolvers.solve_problem(whitened, name, **_OPTIONS.get(name, {}))
        except Exception as error:  # Whatever a solver raises, a torque has to go out.
            return Solution(None, f"{type(error).__name__}: {error}")
    if solution.found:
        return Solution(whitening @ solution.x)
    reasons = [str(remark.message) for remark in remarks if remark.category is UserWarning]
    return Solution(None, reasons[-1] if reasons else "no solution")
