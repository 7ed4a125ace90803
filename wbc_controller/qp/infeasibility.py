"""Explain an infeasible QP by an irreducible infeasible subset (IIS), from a deletion filter."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from wbc_controller.qp.backends import find_backend
from wbc_controller.qp.problem import Problem
from wbc_controller.qp.reduction import reduce_problem

Label = TypeVar("Label", bound=Hashable)


def find_infeasible_subset(
    problem: Problem, name_bound: Callable[[int, bool], Label]
) -> list[Label]:
    """Return the labels of an irreducible infeasible set of hard bounds. Empty if feasible.

    `name_bound(row, is_upper)` labels each bound. Bounds with the same label are removed together,
    and stay removed if the rest is still infeasible.
    """
    rows = np.flatnonzero(~problem.is_soft).tolist()
    reduced = reduce_problem(problem, ~problem.is_soft)
    size, solve = len(reduced.gradient), find_backend("daqp")
    names = [[name_bound(row, is_upper) for row in rows] for is_upper in (False, True)]

    def is_infeasible(kept: list[Label]) -> bool:
        has_lower, has_upper = ([name in kept for name in side] for side in names)
        feasibility_problem = reduced._replace(
            hessian=np.eye(size),
            gradient=np.zeros(size),
            lower=np.where(has_lower, reduced.lower, -np.inf),
            upper=np.where(has_upper, reduced.upper, np.inf),
        )
        return isinstance(solve(feasibility_problem), str)

    subset = list(dict.fromkeys(names[0] + names[1]))
    if not (np.isfinite(reduced.matrix).all() and is_infeasible(subset)):
        return []
    for name in subset.copy():
        rest = [other for other in subset if other != name]
        if is_infeasible(rest):
            subset = rest
    return subset
