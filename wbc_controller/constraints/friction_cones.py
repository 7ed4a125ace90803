"""Linearised friction cones: matrices C for which a contact can carry the loads C w <= 0.

A load w is a force (N), and for a surface also a moment (N m), in the contact's axes.
"""

from itertools import product

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model.contacts import SurfaceContact, UnilateralContact

_FACETS = 6

PYRAMID_LIMITS = ("friction",) * _FACETS
WRENCH_CONE_LIMITS = ("friction", "friction", "edge", "edge") * 2 + ("friction",) * 8
"""The kind of `Limit` that each row is."""


def compute_cone(contact: UnilateralContact) -> Array:
    """Return a contact's cone C, for `C w <= 0`. A sole is first shrunk by its `margin`."""
    if not isinstance(contact, SurfaceContact):
        return compute_friction_pyramid(contact.settings.friction)
    half_x, half_y = np.array(contact.settings.size) / 2 - contact.settings.margin
    return compute_wrench_cone(contact.settings.friction, half_x, half_y)


def compute_friction_pyramid(friction: float) -> Array:
    """Return a hexagonal pyramid inscribed in the Coulomb cone |f_t| <= μ f_z, shape (6, 3)."""
    angles = 2 * np.pi * np.arange(_FACETS) / _FACETS
    slope = friction * np.cos(np.pi / _FACETS)
    return np.column_stack([np.cos(angles), np.sin(angles), np.full(_FACETS, -slope)])


def compute_wrench_cone(friction: float, half_x: float, half_y: float) -> Array:
    """Return the contact wrench cone of a rectangle (Caron, Pham and Nakamura, 2015), (16, 6).

    It holds exactly the wrenches that four corner forces can give, each in a square friction
    pyramid. It bounds sliding, the centre of pressure (CoP) and the yaw moment.
    """
    slope = friction / np.sqrt(2)  # Inscribes the pyramid in the Coulomb cone.
    rows = []
    for sign in (1, -1):
        rows.append([sign, 0, -slope, 0, 0, 0])  # Sliding: |f_x| <= μ f_z.
        rows.append([0, sign, -slope, 0, 0, 0])
        rows.append([0, 0, -half_y, sign, 0, 0])  # The CoP: |τ_x| <= half_y f_z.
        rows.append([0, 0, -half_x, 0, sign, 0])
    grip = slope * (half_x + half_y)
    for sign_x, sign_y, spin in product((1, -1), repeat=3):  # The yaw moment.
        force_terms = [sign_x * half_y, sign_y * half_x, -grip]
        moment_terms = [spin * sign_x * slope, spin * sign_y * slope, spin]
        rows.append(force_terms + moment_terms)
    return np.array(rows, dtype=float)
