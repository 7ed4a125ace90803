"""Quadratic programs (QPs) in weighted least-squares form, and their solvers.

`problem` states the QP, `reduction` eliminates its equalities, `active_set` solves it from the last
cycle's solution, and `solvers` has the fallbacks. `hierarchy` and `least_squares` add strict task
priorities, with and without constraints. `conflicts` and `infeasibility` explain a result.
"""

from wbc_controller.qp.hierarchy import make_solver
from wbc_controller.qp.problem import (
    CostRows,
    DampingRows,
    EqualityRows,
    InequalityRows,
    Problem,
    Rows,
    SoftEqualityRows,
    SoftInequalityRows,
)
from wbc_controller.qp.solvers import Solution, SolverChain
from wbc_controller.qp.variables import Variables
