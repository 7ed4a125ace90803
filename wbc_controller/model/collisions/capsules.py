"""Bounding capsules, for the broad phase: fitting one, and the distance between two."""

from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, kernel
from wbc_controller.core.kernels import Triple, add, dot, norm, subtract


class Capsule(NamedTuple):
    """All points within `radius` (m) of the segment between `ends` (m, shape (2, 3))."""

    ends: Array
    radius: float

    @classmethod
    def fit(cls, centres: Array, radii: Array) -> "Capsule":
        """Return a capsule round some spheres, along their principal axis.

        Args:
            centres: m, shape (count, 3).
            radii: m, shape (count,).
        """
        spread = centres - centres.mean(axis=0)
        axes = np.linalg.eigh(spread.T @ spread)[1]  # The principal one is last.
        local = centres @ axes
        middle = (local.min(axis=0) + local.max(axis=0))[:2] / 2
        off_axis = np.linalg.norm(local[:, :2] - middle, axis=1)
        radius = float((off_axis + radii).max())
        # How far each sphere may lie past an end, and still be under its cap.
        overhang = np.sqrt(np.maximum((radius - radii) ** 2 - off_axis**2, 0.0))
        low, high = (local[:, 2] + overhang).min(), (local[:, 2] - overhang).max()
        if low > high:
            low = high = (low + high) / 2
        return cls(np.array([[*middle, low], [*middle, high]]) @ axes.T, radius)


@kernel
def measure_segments(start: Triple, end: Triple, other_start: Triple, other_end: Triple) -> float:
    """Return the least distance between two segments. Either may be a point."""
    along, other_along = subtract(end, start), subtract(other_end, other_start)
    offset, square = subtract(start, other_start), dot(along, along)
    other_square, product = dot(other_along, other_along), dot(along, other_along)
    # The nearest point of the first line, then the nearest to that on the second, and back.
    on_lines = product * dot(other_along, offset) - other_square * dot(along, offset)
    share = _divide(on_lines, square * other_square - product**2)
    other_share = _divide(dot(other_along, offset) + share * product, other_square)
    share = _divide(other_share * product - dot(along, offset), square)
    return norm(add(add(offset, along, share), other_along, -other_share))


@kernel
def _divide(numerator: float, denominator: float) -> float:
    """Return the quotient, clamped to [0, 1]."""
    return min(max(numerator / denominator, 0.0), 1.0) if denominator > 1e-18 else 0.0
