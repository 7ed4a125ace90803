"""The robot's links as solids for a physics engine, and which of them collide with each other."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Mask
from wbc_controller.model import Plant
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.collision_model import CollisionModel
from wbc_controller.model.contacts import BilateralContact, UnilateralContact

_RECESS, _MAX_LIFT = 0.0015, 0.02
"""A body stays this far behind a contact's surface, or is left out if that takes a larger lift."""

_BESIDE_CONTACT = 0.05


class SolidLinks(NamedTuple):
    """The parts of the robot, as the engines need them.

    Attributes:
        joints: For each part, the index of the joint that carries it.
        bodies: For each part, its bare convex bodies, in that joint's frame.
        collide: Symmetric mask of the pairs that collide, shape (parts, parts).
    """

    joints: list[int]
    bodies: list[list[Body]]
    collide: Mask

    @classmethod
    def of(cls, collisions: CollisionModel, plant: Plant) -> "SolidLinks":
        """The plant's model must be that of `collisions`. It is left at its start pose."""
        count, is_solid = collisions.robot_count, collisions.find_solid_pairs()
        for contact in plant.contacts.values():
            if isinstance(contact, BilateralContact) and contact.other is not None:
                is_solid &= ~collisions.select_joints(contact.frame.joint, contact.other.joint)
        feet = [c for c in plant.contacts.values() if isinstance(c, UnilateralContact)]
        parts, bodies = collisions.parts[:count], []
        for part in parts:
            own = [foot for foot in feet if foot.frame.joint == part.joint]
            placed = (_recess(b.move(part.placement), own) for b in part.solid.deflate().bodies)
            bodies.append([body for body in placed if body is not None])
        return cls([part.joint for part in parts], bodies, (is_solid | is_solid.T)[:count, :count])

    def assign_bitmasks(self, is_filtered: Mask, bits: int) -> list[int]:
        """Return a bitmask for each part, such that two parts collide if they share a bit.

        This is a greedy clique cover. Should the bits run out, the remaining pairs do not collide.

        Args:
            is_filtered: Mask of the pairs that the engine ignores anyway, which may share a bit.
            bits: How many bits the engine has.
        """
        is_forbidden, uncovered = ~self.collide & ~is_filtered, self.collide.copy()
        masks = np.zeros(len(self.joints), dtype=int)
        for bit in range(bits):
            if not uncovered.any():
                break
            is_member, is_free = np.zeros(len(masks), dtype=bool), np.ones(len(masks), dtype=bool)
            while is_free.any():
                # First the pairs that a part would cover now, and then those that it has left.
                gains = len(masks) * uncovered[is_member].sum(axis=0) + uncovered[is_free].sum(
                    axis=0
                )
                part = int(np.argmax(np.where(is_free, gains, -1)))
                is_member[part], is_free[part] = True, False
                is_free &= ~is_forbidden[part]
            masks[is_member] |= 1 << bit
            uncovered &= ~np.outer(is_member, is_member)
        return [int(mask) for mask in masks]


def _recess(body: Body, contacts: Iterable[UnilateralContact]) -> Body | None:
    """Lift a body off the surfaces of its link's contacts, which must take and sense the load."""
    for contact in contacts:
        frame = contact.frame
        shape = Body.of(contact.make_shape()).move(frame.placement)
        if body.measure(shape).min_distance > _BESIDE_CONTACT:
            continue
        normal = frame.placement.rotation @ frame.rotation.T @ contact.axes[:, 2]
        lift = _find_lowest(shape, normal) + _RECESS - _find_lowest(body, normal)
        if lift > _MAX_LIFT:
            return None if body.measure(shape).min_distance < _RECESS else body
        body = body.move(pin.SE3(np.eye(3), max(lift, 0.0) * normal))
    return body


def _find_lowest(body: Body, normal: Array) -> float:
    corners, radius = body.to_hull()
    rim = body.disc * np.linalg.norm(np.cross(body.pose.rotation[:, 2], normal))
    return float((corners @ normal).min() - radius - rim)
