"""Placeholder inertias for a robot that has none, so that its servo drives can be simulated.

Each body becomes a solid box around its joints, its frames and its primitive shapes. No mesh is
opened. The result has a plausible order of magnitude, and is no basis for a torque.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model.description import Geometry, Joint, Link
from wbc_controller.model.urdf.inertias import MIN_MASS

NO_INERTIAS = (
    "no moving link has a mass, so placeholder inertias are used. The robot runs by position or "
    "velocity only, and its simulation reports no torques"
)

_DENSITY = 1000.0
"""Of a box, kg/m³. A hollow metal casting with its motor is about as dense as water."""

_THICKNESS_SHARE = 0.15
"""Least side of a box, as a fraction of the length of the limb from there on. So limbs taper."""

_MIN_SIDE = 0.02
_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))


def add_placeholder_inertias(
    links: Mapping[str, Link], joints: Mapping[str, Joint]
) -> dict[str, Link]:
    """Return the links, with an inertia on the first link of each rigid body that has no mass."""
    outgoing = defaultdict(list)
    for joint in joints.values():
        outgoing[joint.parent].append(joint)
    (root,) = links.keys() - {joint.child for joint in joints.values()}
    # Each link's body, named by its first link, and its pose in that body. Parents come first.
    places, order = {root: (root, pin.SE3.Identity())}, [root]
    points: dict[str, list[Array]] = defaultdict(list)
    masses: dict[str, float] = defaultdict(float)
    for name in order:
        body, pose = places[name]
        masses[body] += links[name].inertia.mass
        points[body] += map(pose.act, [np.zeros(3), *_list_corners(links[name])])
        for joint in outgoing[name]:
            end = pose * joint.placement
            points[body].append(end.translation.copy())
            is_fixed = joint.kind == "fixed"
            places[joint.child] = (body, end) if is_fixed else (joint.child, pin.SE3.Identity())
            order.append(joint.child)
    reaches: dict[str, float] = {}
    for name in reversed(order):
        ends = (np.linalg.norm(j.placement.translation) + reaches[j.child] for j in outgoing[name])
        reaches[name] = float(max(ends, default=0.0))
    return dict(links) | {
        body: links[body]._replace(inertia=_fill_box(np.array(points[body]), reaches[body]))
        for body, mass in masses.items()
        if mass <= MIN_MASS
    }


def _list_corners(link: Link) -> Iterator[Array]:
    """Yield the corners of a box around each primitive shape, m, in the link's frame."""
    for shape in link.geometries["collision"] or link.geometries["visual"]:
        if not isinstance(shape, Geometry) or shape.form == "mesh":
            continue
        sides = shape.size
        if shape.form != "box":
            width, length = 2 * sides[0], sum(sides[1:])
            sides = [width, width, length if shape.form == "cylinder" else length + width]
        yield from map(shape.placement.act, _CORNERS * sides)


def _fill_box(points: Array, reach: float) -> pin.Inertia:
    lowest, highest = points.min(axis=0), points.max(axis=0)
    sides = np.maximum(highest - lowest, max(_THICKNESS_SHARE * reach, _MIN_SIDE))
    box = pin.Inertia.FromBox(_DENSITY * sides.prod(), *sides)
    return pin.Inertia(box.mass, (lowest + highest) / 2, box.inertia)
