"""Find a robot's hand from its geometry: the longest limb's tool point, short of any fingers."""

import numpy as np

from tcfm_learner.starter.anatomy import Anatomy, pick_by_name
from wbc_controller.core import Array
from wbc_controller.model.description import Link

_HAND_NAMES = ("tcp", "tool", r"(^|_)ee($|_)|end_?eff", "flange", "palm", "hand", "gripper", "tip")
"""They only choose among frames at one place."""

_SENSOR_NAMES = (r"camera|optical|lidar|laser|(^|_)(cam|imu)($|_)",)
"""A bare frame beside the wrist may be a bent tool's tip or a camera, and only its name tells."""

_MIN_ARM_JOINTS = 4
_MAX_FINGER_SHARE = 0.35
"""Of the arm's length. Where longer branches part, they are limbs."""

_AXIS_CONE, _LINK_CONE = np.radians([15, 35])
"""Half angles, round the last joint's axis and round the line to its link's centre of mass."""

_SAME_PLACE = 0.001
_TOKEN_MASS = 1e-3
"""In kg. Many URDFs give a bare frame so much, for Gazebo's sake."""


def guess_hand(anatomy: Anatomy) -> str:
    """Name the frame that a fixed robot should steer."""
    anatomy.pose(np.zeros(len(anatomy.bodies)))

    def rank(chain: list[int]) -> tuple[float, ...]:
        x, y, z = anatomy.data.oMi[chain[-1]].translation.round(3)  # Of equals: left, then front.
        return len(anatomy.list_drivers(chain)), round(anatomy.measure_length(chain), 3), y, x, z

    chains = [_drop_fingers(anatomy, anatomy.list_chain(end)) for end in anatomy.list_ends()]
    return _find_tool_frame(anatomy, max(chains, key=rank)[-1])


def _drop_fingers(anatomy: Anatomy, chain: list[int]) -> list[int]:
    longest = _MAX_FINGER_SHARE * anatomy.measure_length(chain)
    for count in range(_MIN_ARM_JOINTS, len(chain)):
        if anatomy.measure_length(chain[count:]) >= longest:
            continue
        branches = len(anatomy.list_children(chain[count - 1])) > 1
        if branches or (count == len(chain) - 1 and _is_jaw(anatomy, *chain[-2:])):
            return chain[:count]
    return chain


def _is_jaw(anatomy: Anatomy, palm: int, body: int) -> bool:
    """A gripper's one moving jaw stands out from its axis, and the fixed jaw lies along it."""
    joint, axis = anatomy.data.oMi[body].translation, anatomy.find_axis(body)
    own, beside = (
        np.vstack([next(anatomy.list_outlines(each)), anatomy.list_landmarks(each)]) - joint
        for each in (body, palm)
    )
    far_end = anatomy.data.oMi[body].rotation @ (2 * anatomy.tree.inertias[body].lever)
    own = np.vstack([own, far_end])  # Collision shapes often leave a hand out.
    own -= np.outer(own @ axis, axis)
    tip = own[np.linalg.norm(own, axis=1).argmax()]
    stands_out = (own @ tip).min() > -0.5 * tip @ tip  # A flange lies all round its axis.
    return bool(stands_out and (beside @ tip).max() > 0.6 * tip @ tip)


def _find_tool_frame(anatomy: Anatomy, body: int) -> str:
    """Return the furthest of a body's bare frames and of the last parts in line with it."""
    description, joint = anatomy.model.description, anatomy.data.oMi[body].translation
    places = {link: anatomy.locate(link).translation - joint for link in anatomy.list_links(body)}
    reaches = {link: float(np.linalg.norm(place)) for link, place in places.items()}
    parents = {each.child: each.parent for each in description.joints.values()}
    bare = {name for name, link in description.links.items() if _is_bare(link)}
    in_line = _list_links_in_line(anatomy, body, places)
    inside = 1.25 * np.linalg.norm(anatomy.tree.inertias[body].lever)
    ends = [link for link in in_line if link in bare]
    ends += [  # The tip of a bent tool.
        link
        for link in places
        if link in bare and parents[link] in in_line and reaches[link] > inside
        if not pick_by_name([link], _SENSOR_NAMES)
    ]
    if parts := [link for link in in_line if link not in bare and link not in parents.values()]:
        furthest = max(parts, key=lambda link: reaches[link])
        fingers = [  # Parts that end side by side are fingers that were fixed.
            link
            for link in parts
            if reaches[link] > 0.9 * reaches[furthest]
            and not _is_within(places[link], places[furthest] / reaches[furthest], 0.0)
        ]
        ends.append(_find_common_holder([furthest, *fingers], parents))
    tool = places[max(ends or in_line, key=lambda link: reaches[link])]
    there = [link for link, place in places.items() if np.linalg.norm(place - tool) < _SAME_PLACE]
    return pick_by_name(there, _HAND_NAMES) or there[0]


def _is_bare(link: Link) -> bool:
    return not link.geometries["collision"] and link.inertia.mass <= _TOKEN_MASS


def _find_common_holder(links: list[str], parents: dict[str, str]) -> str:
    lines = [[link] for link in links]
    for line in lines:
        while line[-1] in parents:
            line.append(parents[line[-1]])
    return next(link for link in lines[0] if all(link in line for line in lines))


def _list_links_in_line(anatomy: Anatomy, body: int, places: dict[str, Array]) -> list[str]:
    """A body that rolls runs along its joint's axis, and any other towards its centre of mass."""
    axis = anatomy.find_axis(body)
    heading = anatomy.data.oMi[body].rotation @ anatomy.tree.inertias[body].lever
    if np.linalg.norm(heading) < _SAME_PLACE:
        heading = max(places.values(), key=lambda place: place @ place)
    cones = [(axis, _AXIS_CONE)]
    if not _is_within(heading, axis, np.pi / 4):
        cones.append((heading / np.linalg.norm(heading), _LINK_CONE))
    return [link for link, at in places.items() if any(_is_within(at, *cone) for cone in cones)]


def _is_within(point: Array, direction: Array, angle: float) -> bool:
    aside = np.linalg.norm(np.cross(point, direction))
    return bool(aside <= np.tan(angle) * abs(point @ direction) + _SAME_PLACE)
