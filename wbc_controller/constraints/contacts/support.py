"""Where the contacts together hold the robot up, seen from above."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import ConvexHull

from wbc_controller.arrays import Array
from wbc_controller.constraints.contacts.base import Contact

_MIN_LOAD = 1.0
"""Below this vertical force, in N, a centre of pressure is only noise."""


def compute_outline(corners: Array) -> Array:
    """Return those corners, shape (count, 3), that bound the rest in x and y, in order."""
    if len(corners) < 4:
        return corners
    outline: Array = corners[ConvexHull(corners[:, :2], qhull_options="QJ").vertices]
    return outline  # QJ copes with corners that are in line.


def compute_pressure_centre(contacts: Iterable[Contact], height: float) -> Array | None:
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
    if not force[2] > _MIN_LOAD:
        return None
    return np.array([-moment[1] / force[2], moment[0] / force[2], height])
