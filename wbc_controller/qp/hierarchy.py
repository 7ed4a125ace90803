"""Hierarchical QP (HQP): strict task priorities by a cascade of QPs. Lober (2017), algorithm 1.

Level i minimises its own costs subject to the problem's constraints, and to

    A_j x = A_j x*    for each higher level j

where A_j is that level's cost matrix and x* the previous level's optimum. A lower level thus acts
only in the null space of the higher ones.
"""

import math
from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array
from wbc_controller.qp.problem import CostRows, EqualityRows, InequalityRows, Problem
from wbc_controller.qp.solvers import NOT_FINITE, Solution, SolverChain

_BOUND_MARGIN = 1e-6
"""Widens the bounds below the top level, where active bounds can leave one feasible point."""


class Level:
    """The QP of one priority level: its costs, with the higher levels' residuals fixed.

    Attributes:
        problem: That QP, as of the last `update`.
        own: Indices of this level's cost rows in the whole problem, with the damping rows of higher
            levels, shape (own rows,).
        higher: Indices of the higher levels' other cost rows, highest priority first.
        held: One equality for each row in `higher`. It is all zero if that row's weight is zero.
    """

    def __init__(self, whole: Problem, number: int) -> None:
        self._whole = whole
        is_above = whole.levels < number
        self.own = np.flatnonzero((whole.levels == number) | (is_above & whole.is_damping))
        from_the_top = np.argsort(whole.levels, kind="stable")
        self.higher = from_the_top[(is_above & ~whole.is_damping)[from_the_top]]
        width = len(whole.regularization)
        self._equalities = EqualityRows.zeros("equalities", len(whole.equalities.matrix), width)
        self.held = EqualityRows.zeros("higher levels", len(self.higher), width)
        blocks = [
            CostRows.zeros("costs", len(self.own), width),
            self._equalities,
            self.held,
            InequalityRows.zeros("inequalities", len(whole.is_soft), width),
        ]
        self.problem = Problem(blocks, whole.regularization)
        self.problem.is_soft_equality[: len(whole.is_soft_equality)] = whole.is_soft_equality

    def update(self, above: Array | None) -> None:
        """Copy the whole problem's rows. `above` is the previous level's optimum, if any."""
        whole, costs, bounds = self._whole, self.problem.costs, self.problem.inequalities
        costs.matrix[:] = whole.costs.matrix[self.own]
        costs.target[:] = whole.costs.target[self.own]
        costs.weight[:] = whole.costs.weight[self.own]
        self._equalities.matrix[:] = whole.equalities.matrix
        self._equalities.target[:] = whole.equalities.target
        bounds.matrix[:] = whole.inequalities.matrix
        bounds.lower[:], bounds.upper[:] = whole.inequalities.lower, whole.inequalities.upper
        if above is None:
            return
        is_on = whole.costs.weight[self.higher] > 0
        self.held.matrix[:] = whole.costs.matrix[self.higher] * is_on[:, None]
        self.held.target[:] = self.held.matrix @ above
        reached = bounds.matrix @ above  # This may exceed a soft bound that was relaxed.
        np.minimum(bounds.lower, reached - _BOUND_MARGIN, out=bounds.lower)
        np.maximum(bounds.upper, reached + _BOUND_MARGIN, out=bounds.upper)


def list_levels(problem: Problem) -> list[Level]:
    """Split a problem into its levels, the highest first."""
    return [Level(problem, number) for number in np.unique(problem.levels)]


class Hierarchy:
    """Solves the levels in order of priority. Within a level, tasks are weighted."""

    def __init__(self, problem: Problem, names: Sequence[str], fallback_time: float) -> None:
        levels = list_levels(problem)
        share = fallback_time / (len(levels) + 1)
        self._levels = [(level, SolverChain(level.problem, names, share)) for level in levels]
        self._first_try = SolverChain(self._levels[0][0].problem, names[:1])
        self._limits = Level(problem, problem.levels.min() - 1)  # Above all, and with no cost.
        self._limits.problem.is_soft = problem.is_soft
        self._limits_solver = SolverChain(self._limits.problem, names, share)

    def reset(self) -> None:
        """Forget the warm starts."""
        for solver in (self._first_try, self._limits_solver, *(own for _, own in self._levels)):
            solver.reset()

    def solve(self) -> Solution:
        """Return the last level's optimum.

        If the top level is infeasible, the soft bounds are first relaxed as little as possible. The
        previous optimum is always feasible for the next level, and may be its only feasible point.
        A lower level on which the solvers fail is therefore skipped, and the solution is marked as
        relaxed.
        """
        (top, _), *remaining = self._levels
        top.update(None)
        solution = self._first_try.solve()
        if solution.variables is None:
            self._limits.update(None)
            solution, remaining = self._limits_solver.solve(), self._levels
        if solution.variables is None:
            return solution
        for level, solver in remaining:
            level.update(solution.variables)
            refined = solver.solve()
            if refined.variables is not None:
                solution = solution._replace(variables=refined.variables)
            elif refined.failure == NOT_FINITE or (level is top and not solution.is_relaxed):
                return refined
            else:
                solution = solution._replace(is_relaxed=True)
        return solution


def make_solver(
    problem: Problem, names: Sequence[str], fallback_time: float = math.inf
) -> SolverChain | Hierarchy:
    """Return a reusable solver: a `Hierarchy`, or a plain `SolverChain` if there is one level."""
    has_levels = len(np.unique(problem.levels)) > 1
    return (Hierarchy if has_levels else SolverChain)(problem, names, fallback_time)
