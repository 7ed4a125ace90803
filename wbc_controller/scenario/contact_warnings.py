"""Check that the contacts start on the floor or on an object, as the controller assumes."""

import math
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from wbc_controller.model import Plant
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.contacts import SlidingContact, UnilateralContact
from wbc_controller.simulation import SceneSettings

_MAX_DEPTH, _MAX_GAP = 0.002, 0.005
"""The largest penetration and the largest gap allowed between a contact and its support, m."""

_MAX_ANGLE = math.radians(45)
_FLOOR = "the floor"


def find_contact_warnings(plant: Plant, scene: SceneSettings) -> Iterator[str]:
    """Yield a warning for each contact that penetrates or, if active, is airborne or tilted."""
    supports = {
        f"scene.objects.{name}": Body.of(solid)
        for name, solid in scene.objects.items()
        if not solid.appears
    }
    if scene.floor:
        supports[_FLOOR] = Body.floor()
    for name, contact in plant.contacts.items():
        if isinstance(contact, UnilateralContact) and (text := _check_contact(contact, supports)):
            yield f"contacts.{name}: {text}"


def _check_contact(contact: UnilateralContact, supports: dict[str, Body]) -> str:
    """Return a warning or an empty string, measuring the shape that the simulators use."""
    is_in_use = contact.settings.active and not isinstance(contact, SlidingContact)
    if not supports:
        return "is active, but the scene has nothing for it to rest on" if is_in_use else ""
    solid = Body.of(contact.make_shape()).move(pin.XYZQUATToSE3(contact.frame.pose.value))
    gaps = {name: support.measure(solid) for name, support in supports.items()}
    nearest = min(gaps, key=lambda name: gaps[name].min_distance)
    gap, is_floor = gaps[nearest], nearest == _FLOOR
    if gap.min_distance < -_MAX_DEPTH:
        return f"starts {-gap.min_distance:.3f} m {'below' if is_floor else 'inside'} {nearest}"
    if not is_in_use:
        return ""
    if gap.min_distance > _MAX_GAP:
        return (
            f"is active, but starts in the air, {gap.min_distance:.3f} m "
            f"{'above' if is_floor else 'from'} {nearest}. Change `start`, or set `active: false`"
        )
    normals = {name: gap.normal for name, gap in gaps.items() if gap.min_distance <= _MAX_GAP}
    faced = max(normals, key=lambda name: normals[name] @ contact.axes[:, 2])
    angle = math.acos(np.clip(normals[faced] @ contact.axes[:, 2], -1.0, 1.0))
    if angle > _MAX_ANGLE:
        return f"touches {faced}, but its normal is {math.degrees(angle):.0f}° off that surface's"
    rise = np.ptp(contact.compute_corners() @ normals[faced])
    return f"starts tilted on {faced}, with a corner {rise:.3f} m off it" if rise > _MAX_GAP else ""
