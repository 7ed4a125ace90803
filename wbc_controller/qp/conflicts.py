"""Tell from a QP's multipliers what keeps each cost from its target.

At the optimum, the pulls of all costs and the pushes of all binding rows cancel. To first order, a
party's share of the blame is how much of a cost would go if that party's force were taken away.
"""

from collections import defaultdict

import numpy as np
import scipy

from wbc_controller.core import Array
from wbc_controller.qp.hierarchy import Level, list_levels
from wbc_controller.qp.problem import DampingRows, Problem
from wbc_controller.qp.reduction import solve_equalities

Bound = tuple[int, bool]
"""An inequality's row, and whether its upper bound is meant."""

Party = str | Bound
"""A block of costs by its name, a bound, or one of the next two."""

REGULARIZATION, EQUALITIES = "the damping of the joints", "the dynamics and rigid contacts"

_BINDING, _NEGLIGIBLE = 1e-4, 1e-8


def attribute_residual(problem: Problem, optimum: Array, block: str) -> dict[Party, float]:
    """Return each party's share in a block's residual at the `optimum` x. They add up to 1."""
    owners = [
        REGULARIZATION if isinstance(owner, DampingRows) else owner.name
        for owner in problem.list_cost_owners()
    ]
    level = next(level for level in list_levels(problem) if owners.index(block) in level.own)
    level.pose(optimum if len(level.higher) else None)
    freedom = solve_equalities(problem.equalities.matrix, problem.equalities.target)[:, :-1]
    parties, forces = _find_forces(problem, level, freedom, optimum, owners)
    own = forces[[party == block for party in parties]].sum(axis=0)
    opposition: dict[Party, float] = defaultdict(float)
    for party, share in zip(parties, (-forces @ own).tolist(), strict=True):
        opposition[party] += share
    against = {party: share for party, share in opposition.items() if share > 0 and party != block}
    fixed = _find_fixed_share(problem, block, freedom, optimum)
    shares = {
        party: (1 - fixed) * share / sum(against.values()) for party, share in against.items()
    }
    return shares | {EQUALITIES: fixed} if fixed > _NEGLIGIBLE else shares


def _find_fixed_share(problem: Problem, block: str, freedom: Array, optimum: Array) -> float:
    """Return the share of a block's cost that no x within the equalities could take away."""
    rows = next(rows for rows in problem.list_cost_owners() if rows.name == block)
    matrix = np.sqrt(rows.weight)[:, None] * rows.matrix
    residuals = matrix @ optimum - np.sqrt(rows.weight) * rows.target
    directions, gains, _ = np.linalg.svd(matrix @ freedom, full_matrices=False)
    movable = directions[:, gains > _NEGLIGIBLE * np.linalg.norm(matrix)].T @ residuals
    return float(1 - movable @ movable / (residuals @ residuals)) if residuals.any() else 0.0


def _find_forces(
    problem: Problem, level: Level, freedom: Array, optimum: Array, owners: list[str]
) -> tuple[list[Party], Array]:
    """Return a force for each row, in coordinates where the level's Hessian is the identity."""
    costs, bounds = level.problem.costs, problem.inequalities
    roots = np.vstack(
        [
            np.sqrt(costs.weight)[:, None] * costs.matrix @ freedom,
            np.sqrt(problem.regularization)[:, None] * freedom,
        ]
    )
    _, triangle = np.linalg.qr(roots)
    whitening = np.linalg.solve(triangle.T, freedom.T).T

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
    is_last = problem.levels[level.own].max() == problem.levels.max()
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
        multipliers[is_real] = (
            scipy.optimize.nnls(directions.T, -gradient, maxiter=10**4)[0] / sizes[is_real]
        )
    return multipliers
