"""A persistent contact manifold, as in physics engines.

Between two flat faces, the witness (closest) points jump from edge to edge. Constraining only the
current pair lets the opposite edge approach, and the robot chatters. The manifold keeps recent
witness points, so that they stay constrained too. Each is stored in the frame of its own body.
"""

import math

from wbc_controller.core import Record, kernel
from wbc_controller.core.kernels import Triple, add, dot, get_triple, norm, set_triple, subtract
from wbc_controller.model.collisions.broad_phase import MAX_WITNESSES
from wbc_controller.model.joint_motion import to_local, to_world

_SPACING, _MAX_SLIDE = 0.004, 0.03
"""Points closer than the first merge, and a pair that slid by the second is dropped, m."""


@kernel
def refresh_witnesses(gap: Record, body: Record, other: Record, cycle: int) -> int:
    """Put the gap's current points before those of the last cycle that still hold. Count them."""
    witnesses, normal = gap["witnesses"], get_triple(gap["normal"], 0)
    current, kept = get_triple(gap["point"], 0), 0
    nearest, least_spacing = 0, math.inf
    for earlier in range(gap["witness_count"] if gap["cycle"] == cycle - 1 else 0):
        point, other_point = get_witness(gap, body, other, earlier)
        apart = subtract(point, other_point)
        slide = norm(add(apart, normal, -dot(normal, apart)))
        spacing = norm(subtract(point, current))
        if spacing >= _SPACING and slide <= _MAX_SLIDE:
            if spacing < least_spacing:
                nearest, least_spacing = kept, spacing
            _copy_witness(gap, earlier, kept)
            kept += 1
    if kept == MAX_WITNESSES:  # Dropping a far one instead would let that side of the face tip in.
        kept -= 1
        _copy_witness(gap, kept, nearest)
    for earlier in range(kept, 0, -1):
        _copy_witness(gap, earlier - 1, earlier)
    set_triple(witnesses[0, 0], 0, to_local(body["pose"], current))
    set_triple(witnesses[0, 1], 0, to_local(other["pose"], get_triple(gap["other_point"], 0)))
    gap["cycle"], gap["witness_count"] = cycle, kept + 1
    return kept + 1


@kernel
def get_witness(gap: Record, body: Record, other: Record, index: int) -> tuple[Triple, Triple]:
    """Return where one pair of stored points now is, in the world."""
    own, others = (
        get_triple(gap["witnesses"][index, 0], 0),
        get_triple(gap["witnesses"][index, 1], 0),
    )
    return to_world(body["pose"], own), to_world(other["pose"], others)


@kernel
def _copy_witness(gap: Record, source: int, target: int) -> None:
    for side in range(2):
        set_triple(gap["witnesses"][target, side], 0, get_triple(gap["witnesses"][source, side], 0))
