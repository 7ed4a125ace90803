"""Quadratic programs in weighted least-squares form, and their solvers."""

from wbc_controller.qp.hierarchy import make_solver
from wbc_controller.qp.problem import (
    CostRows,
    DampingRows,
    EqualityRows,
    InequalityRows,
    Problem,
    Rows,
    YieldingEqualityRows,
    YieldingRows,
)
from wbc_controller.qp.solvers import Solution, SolverChain

__all__ = [
    "CostRows",
    "DampingRows",
    "EqualityRows",
    "InequalityRows",
    "Problem",
    "Rows",
    "Solution",
    "SolverChain",
    "YieldingEqualityRows",
    "YieldingRows",
    "make_solver",
]
