"""Where the contacts together hold the robot up, seen from above."""

from collections.abc import Iterable

import numpy as np
import scipy

from wbc_controller.core import Array
from wbc_controller.model.contacts.base import Contact

_MIN_LOAD = 1.0
"""Below this vertical force, in N, a centre of pressure is only noise."""


def compute_support_polygon(corners: Array) -> Array:
    """Return those corners, shape (count, 3), that bound the rest in x and y, in order."""
    if len(corners) < 4:
        return corners
    outline: Array = corners[scipy.spatial.ConvexHull(corners[:, :2], qhull_options="QJ").vertices]
    return outline  # QJ copes with corners that are in line.


def compute_margins(points: Array, corners: Array) -> Array:
    """Return how far each point is inside the corners' outline in x and y, m: negative outside."""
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
    """Return the point at `height` about which a wrench tips nothing, if it presses down at all.

    The wrench (N and N m, shape (6,)) acts at `origin`. All is in the world, and lengths in m.
    """
    force, above = wrench[:3], origin[2] - height
    if not force[2] > _MIN_LOAD:
        return None
    x = origin[0] - (above * force[0] + wrench[4]) / force[2]
    y = origin[1] - (above * force[1] - wrench[3]) / force[2]
    return np.array([x, y, height])


def compute_centre_of_pressure(contacts: Iterable[Contact], height: float) -> Array | None:
    """Return the point at `height` (m) about which the measured wrenches tip nothing.

    It is in the world, m, shape (3,). There is none without a measured load.
    """
    below_origin = np.array([0.0, 0.0, height])
    force, moment = np.zeros(3), np.zeros(3)
    for contact in contacts:
        wrench = contact.model.state.wrenches.get(contact.name)
        if wrench is not None:
            force += wrench[:3]
            moment += wrench[3:] + np.cross(contact.frame.position.value - below_origin, wrench[:3])
    return compute_zmp(np.concatenate([force, moment]), below_origin, height)
