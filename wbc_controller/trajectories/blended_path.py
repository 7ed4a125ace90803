"""A path of straight segments with circular blends (Kunz and Stilman, 2012), by arc length.

At a corner of the angle α, the blend starts
`ℓ = min(half of either leg, max_deviation / tan(α / 4))` before the corner, and has the radius
`ℓ / tan(α / 2)`.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wbc_controller.core import Array

_MIN_LENGTH = 1e-5
"""Closer points count as one. A corner whose blend would have a smaller radius is a stop."""

_MIN_ANGLE = 1e-4
"""A corner within this angle of straight, or of a full reversal, gets no blend, rad."""


@dataclass(frozen=True)
class Segment:
    """An arc that leaves `start` along `tangent` and bends towards the unit vector `inward`.

    With no curvature it is a straight line. `heads_for` is the index of the next point to pass.
    """

    start: Array
    tangent: Array
    inward: Array
    length: float
    heads_for: int
    curvature: float = 0.0

    def evaluate(self, distance: float) -> tuple[Array, Array, Array]:
        """Return the point, and its first and second derivatives by arc length."""
        if self.curvature == 0.0:
            return self.start + distance * self.tangent, self.tangent, np.zeros_like(self.start)
        sine, cosine = np.sin(distance * self.curvature), np.cos(distance * self.curvature)
        return (
            self.start + (sine * self.tangent + (1 - cosine) * self.inward) / self.curvature,
            cosine * self.tangent + sine * self.inward,
            (cosine * self.inward - sine * self.tangent) * self.curvature,
        )


def blend_corners(points: Array, max_deviation: float) -> list[list[Segment]]:
    """Round each corner, passing within `max_deviation` of it.

    Returns:
        Smooth stretches. Between two of them lies a sharp corner, where a motion must stop.
    """
    corners = _drop_duplicates(points)
    legs = [_line(points[start], points[end], end) for start, end in pairwise(corners)]

    stretches: list[list[Segment]] = [[]]
    position = points[0]
    for incoming, outgoing in pairwise(legs):
        corner = outgoing.start
        cosine = np.clip(incoming.tangent @ outgoing.tangent, -1.0, 1.0)
        angle = float(np.arccos(cosine))
        if angle < _MIN_ANGLE:
            stretches[-1].append(_line(position, corner, incoming.heads_for))
            position = corner
            continue
        reach = min(incoming.length / 2, outgoing.length / 2, max_deviation / np.tan(angle / 4))
        radius = reach / np.tan(angle / 2)
        if angle > np.pi - _MIN_ANGLE or min(radius, max_deviation) < _MIN_LENGTH:
            stretches[-1].append(_line(position, corner, incoming.heads_for))
            stretches.append([])
            position = corner
        else:
            entry = corner - reach * incoming.tangent
            inward = (outgoing.tangent - cosine * incoming.tangent) / np.sin(angle)
            length = radius * angle
            arc = Segment(entry, incoming.tangent, inward, length, outgoing.heads_for, 1 / radius)
            stretches[-1] += [_line(position, entry, incoming.heads_for), arc]
            position = corner + reach * outgoing.tangent
    stretches[-1].append(_line(position, points[-1], len(points) - 1))
    stretches = [[s for s in stretch if s.length > 1e-9] for stretch in stretches]
    return [stretch for stretch in stretches if stretch]


def _drop_duplicates(points: Array) -> list[int]:
    """Return the indices of the start, the goal, and the points between that are apart."""
    kept = [0]
    for index, point in enumerate(points[1:-1], 1):
        if np.linalg.norm(point - points[kept[-1]]) > _MIN_LENGTH:
            kept.append(index)
    while len(kept) > 1 and np.linalg.norm(points[-1] - points[kept[-1]]) <= _MIN_LENGTH:
        kept.pop()
    return [*kept, len(points) - 1]


def _line(start: Array, end: Array, heads_for: int) -> Segment:
    length = float(np.linalg.norm(end - start))
    return Segment(start, (end - start) / (length or 1.0), np.zeros_like(start), length, heads_for)
