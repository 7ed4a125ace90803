"""A persistent contact manifold, as in physics engines.

Between two flat faces, the witness (closest) points jump from edge to edge. Constraining only the
current pair lets the opposite edge approach, and the robot chatters. The manifold keeps recent
witness points, so that they stay constrained too.
"""

import math
from collections.abc import Iterable

from wbc_controller.core import Array
from wbc_controller.model.collisions.parts import Part
from wbc_controller.model.collisions.world import Gap

_MAX_POINTS = 4
_SPACING, _MAX_SLIDE = 0.004, 0.03
"""Points closer than the first merge, and a pair that slid by the second is dropped, m."""


_Witness = tuple[Array, Array]
"""A past pair of witness points, each in the frame of its own body, m."""


class Manifold:
    """Keeps up to four pairs of witness points for each pair of bodies that stays close."""

    def __init__(self) -> None:
        self._witnesses: dict[tuple[str, str], list[_Witness]] = {}

    def reset(self) -> None:
        """Clear all witness points."""
        self._witnesses = {}

    def recall(self, gaps: Iterable[Gap]) -> list[Gap]:
        """Record this cycle's gaps. Return further gaps at those pairs' earlier witness points."""
        earlier, self._witnesses, recalled = self._witnesses, {}, []
        for gap in gaps:
            if math.isinf(gap.at_start):  # Obstacles from a point cloud do not persist.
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
    """Return the gap between earlier witness points along the current normal, or None if stale."""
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
