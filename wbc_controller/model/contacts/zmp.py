"""The zero moment point (ZMP), the centre of pressure (CoP) and the support polygon.

For a force f and a moment m at the point o, the ZMP on the horizontal plane at height h is

    x = o_x - ((o_z - h) f_x + m_y) / f_z
    y = o_y - ((o_z - h) f_y - m_x) / f_z
"""

from collections.abc import Iterable

import numpy as np
import scipy

from wbc_controller.core import Array
from wbc_controller.model.contacts.base import Contact

_MIN_LOAD = 1.0
"""Below this vertical force, in N, a centre of pressure is only noise."""


def compute_support_polygon(corners: Array) -> Array:
    """Return the vertices of the xy convex hull of `corners` (m, shape (count, 3)), in order."""
    if len(corners) < 4:
        return corners
    outline: Array = corners[scipy.spatial.ConvexHull(corners[:, :2], qhull_options="QJ").vertices]
    return outline  # Qhull's option QJ handles collinear corners.


def compute_margins(points: Array, corners: Array) -> Array:
    """Return each point's signed xy distance to the support polygon's edge, m: positive inside."""
    outline = compute_support_polygon(corners)[:, :2]
    edges = np.roll(outline, -1, axis=0) - outline
    offsets = points[:, None, :2] - outline  # From each edge's start, shape (points, edges, 2).
    along = np.sum(edges * offsets, axis=2) / np.maximum(np.sum(edges**2, axis=1), 1e-30)
    distances = np.linalg.norm(offsets - along.clip(0, 1)[..., None] * edges, axis=2).min(axis=1)
    sides = edges[:, 0] * offsets[..., 1] - edges[:, 1] * offsets[..., 0]
    is_inside = np.all(sides >= 0, axis=1) | np.all(sides <= 0, axis=1)
    margins: Array = np.where(is_inside & sides.any(axis=1), distances, -distances)
    return margins


def compute_zmp(wrench: Array, origin: Array, height: float) -> Array | None:
    """Return the ZMP at `height`, shape (3,), or None if the vertical force is at most 1 N.

    The wrench (N and N m, shape (6,)) acts at `origin`. Vectors are in the world frame, and lengths
    in m.
    """
    force, above = wrench[:3], origin[2] - height
    if not force[2] > _MIN_LOAD:
        return None
    x = origin[0] - (above * force[0] + wrench[4]) / force[2]
    y = origin[1] - (above * force[1] - wrench[3]) / force[2]
    return np.array([x, y, height])


def compute_centre_of_pressure(contacts: Iterable[Contact], height: float) -> Array | None:
    """Return the ZMP of the measured contact wrenches at `height` (m), or None without load.

    It is in the world frame, m, shape (3,).
    """
    below_origin = np.array([0.0, 0.0, height])
    force, moment = np.zeros(3), np.zeros(3)
    for contact in contacts:
        wrench = contact.model.state.wrenches.get(contact.name)
        if wrench is not None:
            force += wrench[:3]
            moment += wrench[3:] + np.cross(contact.frame.position.value - below_origin, wrench[:3])
    return compute_zmp(np.concatenate([force, moment]), below_origin, height)
