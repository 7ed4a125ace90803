"""Quadratic programs in weighted least-squares form, and their solvers."""

from wbc_controller.qp.hierarchy import make_solver
from wbc_controller.qp.problem import (
    CostRows,
    EqualityRows,
    InequalityRows,
    Problem,
    Rows,
    YieldingRows,
)
from wbc_controller.qp.solvers import Solution, SolverChain

__all__ = [
    "CostRows",
    "EqualityRows",
    "InequalityRows",
    "Problem",
    "Rows",
    "Solution",
    "SolverChain",
    "YieldingRows",
    "make_solver",
]
