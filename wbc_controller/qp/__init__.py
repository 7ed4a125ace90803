"""Quadratic programs in weighted least-squares form, and their solvers."""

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
