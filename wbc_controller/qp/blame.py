"""Tell from a QP's multipliers what keeps each cost from its target.

At the optimum, the pulls of all costs and the pushes of all binding rows cancel. To first order, a
party's share of the blame is how much of a cost would go if that party's force were taken away.
"""

from collections import defaultdict

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from wbc_controller.arrays import Array
from wbc_controller.qp.hierarchy import Level, list_levels
from wbc_controller.qp.problem import Problem
from wbc_controller.qp.reduction import solve_equalities

Bound = tuple[int, bool]
"""An inequality's row, and whether its upper bound is meant."""

Party = str | Bound
"""A block of costs by its name, or a bound."""

REGULARIZATION = "regularization"

_BINDING = 1e-4


def assign_blame(problem: Problem, optimum: Array, block: str) -> dict[Party, float]:
    """Return each party's share in a block's residual at the `optimum` x. They add up to 1."""
    owners = [owner.name for owner in problem.list_cost_owners()]
    level = next(level for level in list_levels(problem) if owners.index(block) in level.own)
    level.pose(optimum if len(level.higher) else None)
    parties, forces = _find_forces(problem, level, optimum, owners)
    own = forces[[party == block for party in parties]].sum(axis=0)
    opposition: dict[Party, float] = defaultdict(float)
    for party, share in zip(parties, (-forces @ own).tolist(), strict=True):
        opposition[party] += share
    against = {party: share for party, share in opposition.items() if share > 0 and party != block}
    return {party: share / sum(against.values()) for party, share in against.items()}


def _find_forces(
    problem: Problem, level: Level, optimum: Array, owners: list[str]
) -> tuple[list[Party], Array]:
    """Return a force for each row, in coordinates where the level's Hessian is the identity."""
    costs, bounds = level.problem.costs, problem.inequalities
    freedom = solve_equalities(problem.equalities.matrix, problem.equalities.target)[:, :-1]
    roots = np.vstack(
        [
            np.sqrt(costs.weight)[:, None] * costs.matrix @ freedom,
            np.sqrt(problem.regularization)[:, None] * freedom,
        ]
    )
    whitening = solve_triangular(np.linalg.qr(roots, mode="r"), freedom.T, trans="T").T

    residuals = costs.matrix @ optimum - costs.target
    pulls = (costs.weight * residuals)[:, None] * costs.matrix @ whitening
    values = bounds.matrix @ optimum
    at_upper = np.flatnonzero(values > bounds.upper - _BINDING).tolist()
    at_lower = np.flatnonzero(values < bounds.lower + _BINDING).tolist()
    held = level.held.matrix  # An equality may push either way.
    normals = (
        np.vstack([bounds.matrix[at_upper], -bounds.matrix[at_lower], held, -held]) @ whitening
    )
    # Below the top level, x also serves later levels, so its size says nothing of this one.
    is_last = problem.levels[level.own[0]] == problem.levels.max()
    unmet = pulls.sum(axis=0) + is_last * problem.regularization * optimum @ whitening
    pushes = _compute_multipliers(normals, unmet)[:, None] * normals
    rest = -pulls.sum(axis=0) - pushes.sum(axis=0)

    parties: list[Party] = [owners[row] for row in level.own]
    parties += [(row, True) for row in at_upper] + [(row, False) for row in at_lower]
    parties += 2 * [owners[row] for row in level.higher]
    return [*parties, REGULARIZATION], np.vstack([pulls, pushes, rest])


def _compute_multipliers(normals: Array, gradient: Array) -> Array:
    """Return the factors, none negative, with which the normals best cancel a gradient.

    They are found here, and not asked of the solver, as most cycles never call one.
    """
    sizes = np.linalg.norm(normals, axis=1)
    is_real = sizes > 1e-9 * sizes.max(initial=0.0)
    multipliers = np.zeros(len(normals))
    if is_real.any():
        directions = normals[is_real] / sizes[is_real, None]
        multipliers[is_real] = nnls(directions.T, -gradient, maxiter=10**4)[0] / sizes[is_real]
    return multipliers
