"""The maximum-volume inscribed ellipsoid, and the minimum-volume (Löwner-John) enclosing one."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from wbc_controller.core import Array

_MAX_STEPS = 200
_TOLERANCE = 1e-9
_TO_BOUNDARY = 0.8
"""Fraction-to-boundary rule: how far one step may move a positive variable towards zero."""


@dataclass(frozen=True)
class Ellipsoid:
    """The points `centre + axes @ u` with `|u| <= 1`.

    Attributes:
        centre: Shape (n,).
        axes: Shape (n, k). It is degenerate if k < n.
    """

    centre: Array
    axes: Array

    @property
    def semi_axes(self) -> Array:
        """The lengths of the semi-axes, longest first, shape (k,)."""
        return np.array(np.linalg.svd(self.axes, compute_uv=False), float)

    @property
    def volume(self) -> float:
        """The product of the semi-axes, which is its volume over that of the unit ball."""
        return float(self.semi_axes.prod())

    def evaluate(self, point: Array) -> float:
        """Return `|u|²` for a point, which is at most 1 inside."""
        inside = np.linalg.lstsq(self.axes, point - self.centre)[0]
        return float(inside @ inside)


def inscribe(matrix: Array, bound: Array) -> Ellipsoid | None:
    """Return the maximum-volume ellipsoid in `matrix @ x <= bound`.

    Return None if the polytope is unbounded or has no interior.
    """
    sizes = np.linalg.norm(matrix, axis=1)
    is_zero = sizes <= _TOLERANCE * sizes.max(initial=0.0)
    if np.any(bound[is_zero] < -1e-6):
        return None
    normals, offsets = matrix[~is_zero] / sizes[~is_zero, None], bound[~is_zero] / sizes[~is_zero]
    inside = _find_interior_point(normals, offsets) if _is_bounded(normals) else None
    if inside is None:
        return None
    found = _inscribe_near_origin(normals / (offsets - normals @ inside)[:, None])
    return found and Ellipsoid(inside + found.centre, found.axes)


def enclose(points: Array) -> Ellipsoid | None:
    """Return the minimum-volume ellipsoid around points of shape (count, n).

    Return None unless they span all n dimensions. The points are lifted to height 1 and mirrored
    through the origin. Their centred enclosing ellipsoid is the polar of the one inscribed in their
    polar polytope, and its slice at height 1 is the result.
    """
    mean = points.mean(axis=0)
    lifted = np.c_[points - mean, np.ones(len(points))]
    if np.linalg.matrix_rank(lifted, rtol=_TOLERANCE) < lifted.shape[1]:
        return None
    polar = _inscribe_near_origin(np.vstack([lifted, -lifted]))
    if polar is None:
        return None
    form = polar.axes @ polar.axes.T  # The lifted points q have `q @ form @ q <= 1`.
    centre = -np.linalg.solve(form[:-1, :-1], form[:-1, -1])
    room = 1 - form[-1, -1] - form[-1, :-1] @ centre
    return Ellipsoid(mean + centre, np.linalg.cholesky(room * np.linalg.inv(form[:-1, :-1])))


def _is_bounded(normals: Array) -> bool:
    """A polytope is bounded if its normals span the space and a positive combination is zero."""
    count, dimension = normals.shape
    if not normals.size or np.linalg.matrix_rank(normals) < dimension:
        return False
    mix = linprog(np.zeros(count), A_eq=normals.T, b_eq=np.zeros(dimension), bounds=(1, None))
    return bool(mix.success)


def _find_interior_point(normals: Array, offsets: Array) -> Array | None:
    """Return the Chebyshev centre. The LP's last variable is the ball's radius."""
    gain = np.r_[np.zeros(normals.shape[1]), -1.0]
    ball = linprog(gain, np.c_[normals, np.ones(len(normals))], offsets, bounds=(None, None))
    return np.array(ball.x[:-1]) if ball.success and ball.x[-1] > 1e-6 else None


def _inscribe_near_origin(faces: Array) -> Ellipsoid | None:
    """Inscribe in `faces @ x <= 1` by the interior-point method of Zhang and Gao (2003).

    With a multiplier y per face, `axes @ axes.T = inverse(faces.T @ Y @ faces)`. The ellipsoid has
    the support h along each face's normal, and leaves the slack z. The optimality conditions are
    stationarity, `faces.T @ (y h) = 0`, and complementarity, `y z = 0`. Newton's method follows the
    central path as `y z` shrinks.
    """
    count, dimension = faces.shape
    centre, weights, slacks = np.zeros(dimension), np.full(count, 4.0), np.ones(count)
    for _ in range(_MAX_STEPS):
        axes = np.linalg.inv(np.linalg.qr(np.sqrt(weights)[:, None] * faces, mode="r"))
        sides = faces @ axes  # In the ellipsoid's coordinates, for good conditioning.
        gram = sides @ sides.T
        support = np.sqrt(gram.diagonal())
        dual_error = sides.T @ (weights * support)
        primal_error = faces @ centre + support + slacks - 1
        slackness = weights @ slacks / count
        if max(abs(dual_error).max(), abs(primal_error).max(), slackness) < _TOLERANCE:
            return Ellipsoid(centre, axes)

        barrier = max(min(0.5, slackness) * slackness, _TOLERANCE / 10)
        # The unknowns are the centre's step, and each multiplier's relative change.
        support_rates = -(gram**2) * weights / (2 * support[:, None])
        dual_rates = sides.T @ (weights[:, None] * (np.diag(support) + support_rates))
        system = np.block(
            [
                [np.zeros((dimension, dimension)), dual_rates],
                [sides, support_rates - np.diag(slacks)],
            ]
        )
        step = np.linalg.solve(
            system, -np.r_[dual_error, primal_error + barrier / weights - slacks]
        )
        move, growth = axes @ step[:dimension], step[dimension:]
        slack_growth = barrier / (weights * slacks) - 1 - growth
        approach = faces @ move / (1 - faces @ centre)
        fastest = max(-growth.min(), -slack_growth.min(), approach.max(), _TO_BOUNDARY)
        length = _TO_BOUNDARY / fastest
        centre = centre + length * move
        weights, slacks = weights * (1 + length * growth), slacks * (1 + length * slack_growth)
    return None
