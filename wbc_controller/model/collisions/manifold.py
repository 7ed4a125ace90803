"""A persistent contact manifold, as physics engines keep.

Between two flat faces the nearest points jump from rim to rim. A bound on the present ones alone
lets the opposite rim dip, and the robot rattles. So the recent ones stay bounded too.
"""

import math
from collections.abc import Iterable

from wbc_controller.core import Array
from wbc_controller.model.collisions.parts import Part
from wbc_controller.model.collisions.world import Gap

_MAX_POINTS = 4
_SPACING, _MAX_SLIDE = 0.004, 0.03
"""In m: points nearer than the first are one, and a pair that slid by the second is dropped."""


_Witness = tuple[Array, Array]
"""A past pair of witness points, each in the frame of its own body, m."""


class Manifold:
    """Remembers the nearest points of each pair of known solids, while that pair is passed in."""

    def __init__(self) -> None:
        self._witnesses: dict[tuple[str, str], list[_Witness]] = {}

    def reset(self) -> None:
        """Forget them."""
        self._witnesses = {}

    def recall(self, gaps: Iterable[Gap]) -> list[Gap]:
        """Take in this cycle's gaps, and return the same pairs' gaps at their earlier points."""
        earlier, self._witnesses, recalled = self._witnesses, {}, []
        for gap in gaps:
            if math.isinf(gap.at_start):  # Each cloud has new solids.
                continue
            pair = (gap.part.name, gap.other)
            own, other = _to_local(gap.part, gap.point), _to_local(gap.other_part, gap.other_point)
            kept = self._witnesses[pair] = [(own, other)]
            for witness in earlier.get(pair, ()):
                if len(kept) < _MAX_POINTS and (moved := _refresh(gap, *witness)) is not None:
                    kept.append(witness)
                    recalled.append(moved)
        return recalled


def _refresh(gap: Gap, own: Array, other: Array) -> Gap | None:
    """Return the gap between earlier points, along the present normal, if they still count."""
    point = _to_world(gap.part, own)
    if math.dist(point, gap.point) < _SPACING:
        return None
    other_point = _to_world(gap.other_part, other)
    distance = float(gap.normal.dot(point - other_point))
    if math.dist(point, other_point + distance * gap.normal) > _MAX_SLIDE:
        return None
    return gap._replace(distance=distance, point=point, other_point=other_point)


def _to_local(part: Part | None, point: Array) -> Array:
    return point if part is None else (point - part.frame.position.value) @ part.frame.rotation


def _to_world(part: Part | None, point: Array) -> Array:
    return point if part is None else part.frame.position.value + part.frame.rotation @ point
