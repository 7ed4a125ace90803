"""Adapters for DAQP and for the solvers of qpsolvers, behind one signature."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import daqp
import numpy as np
import qpsolvers
from scipy.sparse import csc_matrix

from wbc_controller.core import Array, unknown_name
from wbc_controller.core.errors import is_software_fault
from wbc_controller.qp.reduction import ReducedProblem

Backend = Callable[[ReducedProblem], Array | str]
"""Returns the optimum y, not yet verified, or the reason for failure."""

_DAQP_FAILURES = {-1: "infeasible", -2: "cycling", -4: "iteration limit", -5: "not convex"}
_OPTIONS: dict[str, dict[str, Any]] = {
    # No polishing, which writes to standard output. A fixed interval makes solves repeatable.
    "osqp": {"eps_abs": 1e-7, "eps_rel": 0.0, "max_iter": 10_000, "adaptive_rho_interval": 200}
}
_SETUP_TIME = 0.002
"""What a solve through qpsolvers takes besides its iterations, s."""


def check_solver_name(name: str) -> str:
    """Return `name`, or raise `InputError` if that solver is not installed."""
    if name not in qpsolvers.available_solvers:
        error = unknown_name("solver", name, sorted(qpsolvers.available_solvers))
        error.cause += " Others come with `pip install qpsolvers[NAME]`."
        raise error
    return name


def find_backend(name: str, time_limit: float = math.inf) -> Backend:
    """Return a solver by its name in qpsolvers. It fails at once if it could exceed a limit (s)."""
    if check_solver_name(name) == "daqp":
        return _solve_with_daqp
    options = _OPTIONS.get(name, {})
    if time_limit < math.inf:
        if name != "osqp" or time_limit <= _SETUP_TIME:
            return lambda _: "no time for it in this cycle"
        options = options | {"time_limit": time_limit - _SETUP_TIME}
    return partial(_solve_with_qpsolvers, name, options)


def _solve_with_daqp(problem: ReducedProblem) -> Array | str:
    """Call DAQP directly: it takes two-sided rows, which qpsolvers would split and copy."""
    answer, _, flag, _ = daqp.solve(
        problem.hessian, problem.gradient, problem.matrix, problem.upper, problem.lower
    )
    return answer if flag > 0 else _DAQP_FAILURES.get(flag, f"exit flag {flag}")


def _solve_with_qpsolvers(
    name: str, options: dict[str, Any], problem: ReducedProblem
) -> Array | str:
    try:
        # Precondition: weights span ten orders of magnitude, which stalls first-order solvers.
        # In the variables z = inverse(whitening) @ y, the Hessian is the identity.
        whitening = np.linalg.inv(np.linalg.cholesky(problem.hessian)).T
    except np.linalg.LinAlgError:
        return "not convex"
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
            solution = qpsolvers.solve_problem(whitened, name, **options)
        except Exception as error:  # The cycle must send a command whatever a solver raises.
            if is_software_fault(error):
                raise  # The controller catches it, and sends the safe command.
            return f"{type(error).__name__}: {error}"
    if solution.found:
        answer: Array = whitening @ solution.x
        return answer
    reasons = [str(remark.message) for remark in remarks if remark.category is UserWarning]
    return reasons[-1] if reasons else "no solution"
