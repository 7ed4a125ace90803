"""The greatest ellipsoid inside a polytope, and the least round some points."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from wbc_controller.core import Array

_MAX_STEPS = 200
_TOLERANCE = 1e-9
_TO_BOUNDARY = 0.8
"""Share of the way to zero that one step may take a positive variable."""


@dataclass(frozen=True)
class Ellipsoid:
    """The points `centre + axes @ u` with `|u| <= 1`.

    Attributes:
        centre: Shape (n,).
        axes: Shape (n, k). With k below n it is flat.
    """

    centre: Array
    axes: Array

    @property
    def semi_axes(self) -> Array:
        """Their lengths, the longest first, shape (k,)."""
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
    """Return the greatest within `matrix @ x <= bound`, if that has a finite volume above 0."""
    sizes = np.linalg.norm(matrix, axis=1)
    is_void = sizes <= _TOLERANCE * sizes.max(initial=0.0)
    if np.any(bound[is_void] < -1e-6):
        return None
    normals, offsets = matrix[~is_void] / sizes[~is_void, None], bound[~is_void] / sizes[~is_void]
    inside = _find_interior_point(normals, offsets) if _is_bounded(normals) else None
    if inside is None:
        return None
    found = _inscribe_near_origin(normals / (offsets - normals @ inside)[:, None])
    return found and Ellipsoid(inside + found.centre, found.axes)


def enclose(points: Array) -> Ellipsoid | None:
    """Return the least that holds points of the shape (count, n), if they span all n dimensions.

    Lifted to a height of 1, the points and their mirror images have a least ellipsoid round the
    origin. It is the polar of the greatest one inside their polar polytope, and ours is its slice.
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
    """It is, if the normals span the space and some positive mix of them all cancels."""
    count, dimension = normals.shape
    if not normals.size or np.linalg.matrix_rank(normals) < dimension:
        return False
    mix = linprog(np.zeros(count), A_eq=normals.T, b_eq=np.zeros(dimension), bounds=(1, None))
    return bool(mix.success)


def _find_interior_point(normals: Array, offsets: Array) -> Array | None:
    """Return the centre of the greatest ball. Its radius is the last variable."""
    gain = np.r_[np.zeros(normals.shape[1]), -1.0]
    ball = linprog(gain, np.c_[normals, np.ones(len(normals))], offsets, bounds=(None, None))
    return np.array(ball.x[:-1]) if ball.success and ball.x[-1] > 1e-6 else None


def _inscribe_near_origin(faces: Array) -> Ellipsoid | None:
    """Inscribe in `faces @ x <= 1` by the interior-point method of Zhang and Gao (2003).

    With a weight y for each face, the ellipsoid has `axes @ axes.T = inverse(faces.T @ Y @ faces)`,
    reaches h towards each face, and leaves a gap z. It is the greatest once the faces' pushes `y h`
    cancel and each `y z` is 0. Newton's method follows those conditions as `y z` shrinks.
    """
    count, dimension = faces.shape
    centre, weights, gaps = np.zeros(dimension), np.full(count, 4.0), np.ones(count)
    for _ in range(_MAX_STEPS):
        axes = np.linalg.inv(np.linalg.qr(np.sqrt(weights)[:, None] * faces, mode="r"))
        sides = faces @ axes  # In the ellipsoid's own coordinates, where all is well scaled.
        overlaps = sides @ sides.T
        reaches = np.sqrt(overlaps.diagonal())
        push = sides.T @ (weights * reaches)
        excess = faces @ centre + reaches + gaps - 1
        slackness = weights @ gaps / count
        if max(abs(push).max(), abs(excess).max(), slackness) < _TOLERANCE:
            return Ellipsoid(centre, axes)

        aim = max(min(0.5, slackness) * slackness, _TOLERANCE / 10)
        # The unknowns are the centre's move, and each weight's change as a share of it.
        reach_rates = -(overlaps**2) * weights / (2 * reaches[:, None])
        push_rates = sides.T @ (weights[:, None] * (np.diag(reaches) + reach_rates))
        system = np.block(
            [[np.zeros((dimension, dimension)), push_rates], [sides, reach_rates - np.diag(gaps)]]
        )
        step = np.linalg.solve(system, -np.r_[push, excess + aim / weights - gaps])
        move, growth = axes @ step[:dimension], step[dimension:]
        gap_growth = aim / (weights * gaps) - 1 - growth
        approach = faces @ move / (1 - faces @ centre)
        fastest = max(-growth.min(), -gap_growth.min(), approach.max(), _TO_BOUNDARY)
        length = _TO_BOUNDARY / fastest
        centre = centre + length * move
        weights, gaps = weights * (1 + length * growth), gaps * (1 + length * gap_growth)
    return None
