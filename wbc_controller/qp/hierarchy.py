"""Strict priorities: each level of costs gets only the freedom that those above it leave."""

from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array
from wbc_controller.qp.problem import CostRows, EqualityRows, InequalityRows, Problem
from wbc_controller.qp.solvers import NOT_FINITE, Solution, SolverChain

_BOUND_MARGIN = 1e-6
"""By which a bound is widened below the top level. A bound that binds may leave a single point."""


class Level:
    """The problem that one level solves: its own costs, with all higher ones held as they are.

    Attributes:
        problem: That problem, as it was last posed.
        own: Which of the whole problem's cost rows are this level's, or damp it, shape (own rows,).
        higher: Likewise, those of the levels above, from the top down.
        held: An equality for each of the latter. It is all zero if that row has no weight.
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
        """Copy the whole problem's present rows, given the optimum x of the level above, if any."""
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
        reached = bounds.matrix @ above  # It lies beyond a bound that has yielded.
        np.minimum(bounds.lower, reached - _BOUND_MARGIN, out=bounds.lower)
        np.maximum(bounds.upper, reached + _BOUND_MARGIN, out=bounds.upper)


def list_levels(problem: Problem) -> list[Level]:
    """Split a problem into its levels, the highest first."""
    return [Level(problem, number) for number in np.unique(problem.levels)]


class Hierarchy:
    """Solves one level after the other (Lober, 2017, algorithm 1). Within one, weights decide."""

    def __init__(self, problem: Problem, names: Sequence[str]) -> None:
        self._levels = [
            (level, SolverChain(level.problem, names)) for level in list_levels(problem)
        ]
        self._first_try = SolverChain(self._levels[0][0].problem, names[:1])
        self._limits = Level(problem, problem.levels.min() - 1)  # Above all, and with no cost.
        self._limits.problem.is_soft = problem.is_soft
        self._limits_solver = SolverChain(self._limits.problem, names)

    def solve(self) -> Solution:
        """Return the last level's optimum.

        If the top level has none, the bounds first yield as little as they can. The optimum above
        is always an answer to a level, and perhaps the only one. So a lower level that the solvers
        fail on is passed over, which counts as a relaxation too.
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


def make_solver(problem: Problem, names: Sequence[str]) -> SolverChain | Hierarchy:
    """Return what solves a problem again and again. With one level, nothing is copied."""
    has_levels = len(np.unique(problem.levels)) > 1
    return Hierarchy(problem, names) if has_levels else SolverChain(problem, names)
