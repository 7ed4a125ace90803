"""Attribute a task's residual to the conflicting tasks and constraints, by the KKT conditions.

At the optimum, the cost gradients g and the active constraint normals n, scaled by their Lagrange
multipliers λ, sum to zero in the null space of the equalities:

    Σ g_i + Σ λ_j n_j = 0

A term's share in the residual of task k is proportional to -term · g_k, in the metric of the
inverse Hessian. To first order, that is how far the cost of task k would fall without the term.
"""

from collections import defaultdict

import numpy as np
import scipy

from wbc_controller.core import Array
from wbc_controller.qp.hierarchy import Level, list_levels
from wbc_controller.qp.problem import DampingRows, Problem
from wbc_controller.qp.reduction import solve_equalities

Bound = tuple[int, bool]
"""An inequality's row index, and whether this is its upper bound."""

Source = str | Bound
"""A cost block's name, a bound, `REGULARIZATION` or `EQUALITIES`."""

REGULARIZATION, EQUALITIES = "the damping of the joints", "the dynamics and rigid contacts"

_ACTIVE_TOLERANCE, _NEGLIGIBLE = 1e-4, 1e-8


def attribute_residual(problem: Problem, optimum: Array, block: str) -> dict[Source, float]:
    """Return each source's share in a block's residual at the `optimum` x. The shares sum to 1."""
    owners = [
        REGULARIZATION if isinstance(owner, DampingRows) else owner.name
        for owner in problem.list_cost_owners()
    ]
    level = next(level for level in list_levels(problem) if owners.index(block) in level.own)
    level.update(optimum if len(level.higher) else None)
    null_space = solve_equalities(problem.equalities)[:, :-1]
    sources, forces = _compute_kkt_terms(problem, level, null_space, optimum, owners)
    own = forces[[source == block for source in sources]].sum(axis=0)
    opposition: dict[Source, float] = defaultdict(float)
    for source, share in zip(sources, (-forces @ own).tolist(), strict=True):
        opposition[source] += share
    against = {key: share for key, share in opposition.items() if share > 0 and key != block}
    fixed = _find_fixed_share(problem, block, null_space, optimum)
    shares = {
        source: (1 - fixed) * share / sum(against.values()) for source, share in against.items()
    }
    return shares | {EQUALITIES: fixed} if fixed > _NEGLIGIBLE else shares


def _find_fixed_share(problem: Problem, block: str, null_space: Array, optimum: Array) -> float:
    """Return the fraction of a block's cost that no x satisfying the equalities can remove."""
    rows = next(rows for rows in problem.list_cost_owners() if rows.name == block)
    matrix = np.sqrt(rows.weight)[:, None] * rows.matrix
    residuals = matrix @ optimum - np.sqrt(rows.weight) * rows.target
    directions, gains, _ = np.linalg.svd(matrix @ null_space, full_matrices=False)
    movable = directions[:, gains > _NEGLIGIBLE * np.linalg.norm(matrix)].T @ residuals
    return float(1 - movable @ movable / (residuals @ residuals)) if residuals.any() else 0.0


def _compute_kkt_terms(
    problem: Problem, level: Level, null_space: Array, optimum: Array, owners: list[str]
) -> tuple[list[Source], Array]:
    """Return each row's source and stationarity term, in coordinates with an identity Hessian."""
    costs, bounds = level.problem.costs, problem.inequalities
    weighted = np.sqrt(costs.weight)[:, None] * costs.matrix @ null_space
    regularized = np.sqrt(problem.regularization)[:, None] * null_space
    _, triangle = np.linalg.qr(np.vstack([weighted, regularized]))
    whitening = np.linalg.solve(triangle.T, null_space.T).T

    residuals = costs.matrix @ optimum - costs.target
    gradients = (costs.weight * residuals)[:, None] * costs.matrix @ whitening
    values = bounds.matrix @ optimum
    at_upper = np.flatnonzero(values > bounds.upper - _ACTIVE_TOLERANCE).tolist()
    at_lower = np.flatnonzero(values < bounds.lower + _ACTIVE_TOLERANCE).tolist()
    held = level.held.matrix  # An equality's multiplier may have either sign.
    normals = (
        np.vstack([bounds.matrix[at_upper], -bounds.matrix[at_lower], held, -held]) @ whitening
    )
    # Lower levels move x further, so the regularization's gradient applies only to the last level.
    is_last = problem.levels[level.own].max() == problem.levels.max()
    total_gradient = gradients.sum(axis=0) + is_last * problem.regularization * optimum @ whitening
    reactions = _compute_multipliers(normals, total_gradient)[:, None] * normals
    rest = -gradients.sum(axis=0) - reactions.sum(axis=0)

    sources: list[Source] = [owners[row] for row in level.own]
    sources += [(row, True) for row in at_upper] + [(row, False) for row in at_lower]
    sources += 2 * [owners[row] for row in level.higher]
    return [*sources, REGULARIZATION], np.vstack([gradients, reactions, rest])


def _compute_multipliers(normals: Array, gradient: Array) -> Array:
    """Return the Lagrange multipliers, by non-negative least squares on stationarity.

    They cannot come from the QP solver, as most cycles do not call one.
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
