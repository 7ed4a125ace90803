"""Guess the end effector from geometry: the tool frame of the longest limb, excluding fingers."""

import numpy as np

from tcfm_learner.starter.kinematic_tree import KinematicTree, pick_by_name
from wbc_controller.core import Array
from wbc_controller.model.description import Link

_TOOL_NAMES = ("tcp", "tool", r"(^|_)ee($|_)|end_?eff", "flange", "palm", "hand", "gripper", "tip")
"""Name patterns, used only to choose among coincident frames."""

_SENSOR_NAMES = (r"camera|optical|lidar|laser|(^|_)(cam|imu)($|_)",)
"""Only the name tells a camera frame beside the wrist from the tip of a bent tool."""

_MIN_ARM_JOINTS = 4
_MAX_FINGER_SHARE = 0.35
"""Longest finger, as a fraction of arm length. Longer branches are limbs."""

_AXIS_CONE, _LINK_CONE = np.radians([15, 35])
"""Cone half-angles about the last joint's axis and about the line to its link's CoM, rad."""

_SAME_PLACE = 0.001
_DUMMY_MASS = 1e-3
"""Largest mass of a dummy link, kg. Many URDFs give frames such a mass, for Gazebo."""


def guess_end_effector(robot: KinematicTree) -> str:
    """Return the name of a fixed-base robot's end-effector frame."""
    robot.pose(np.zeros(len(robot.bodies)))

    def rank(chain: list[int]) -> tuple[float, ...]:
        x, y, z = robot.data.oMi[chain[-1]].translation.round(3)  # Ties: left, then front.
        return len(robot.list_joints(chain)), round(robot.measure_length(chain), 3), y, x, z

    chains = [_drop_fingers(robot, robot.list_chain(end)) for end in robot.list_leaves()]
    return _find_tool_frame(robot, max(chains, key=rank)[-1])


def _drop_fingers(robot: KinematicTree, chain: list[int]) -> list[int]:
    longest = _MAX_FINGER_SHARE * robot.measure_length(chain)
    for count in range(_MIN_ARM_JOINTS, len(chain)):
        if robot.measure_length(chain[count:]) >= longest:
            continue
        branches = len(robot.list_children(chain[count - 1])) > 1
        if branches or (count == len(chain) - 1 and _is_jaw(robot, *chain[-2:])):
            return chain[:count]
    return chain


def _is_jaw(robot: KinematicTree, palm: int, body: int) -> bool:
    """Detect a single moving jaw: it extends to one side of its axis, beside a fixed jaw."""
    joint, axis = robot.data.oMi[body].translation, robot.find_axis(body)
    own, beside = (
        np.vstack([next(robot.list_outlines(each)), robot.list_landmarks(each)]) - joint
        for each in (body, palm)
    )
    far_end = robot.data.oMi[body].rotation @ (2 * robot.tree.inertias[body].lever)
    own = np.vstack([own, far_end])  # Collision shapes often leave a hand out.
    own -= np.outer(own @ axis, axis)
    tip = own[np.linalg.norm(own, axis=1).argmax()]
    stands_out = (own @ tip).min() > -0.5 * tip @ tip  # A flange lies all round its axis.
    return bool(stands_out and (beside @ tip).max() > 0.6 * tip @ tip)


def _find_tool_frame(robot: KinematicTree, body: int) -> str:
    """Return the body's furthest dummy frame or leaf link that lies along its direction."""
    description, joint = robot.model.description, robot.data.oMi[body].translation
    places = {link: robot.locate(link).translation - joint for link in robot.list_links(body)}
    reaches = {link: float(np.linalg.norm(place)) for link, place in places.items()}
    parents = {each.child: each.parent for each in description.joints.values()}
    dummies = {name for name, link in description.links.items() if _is_dummy(link)}
    in_line = _list_links_in_line(robot, body, places)
    inside = 1.25 * np.linalg.norm(robot.tree.inertias[body].lever)
    ends = [link for link in in_line if link in dummies]
    ends += [  # The tip of a bent tool.
        link
        for link in places
        if link in dummies and parents[link] in in_line and reaches[link] > inside
        if not pick_by_name([link], _SENSOR_NAMES)
    ]
    if parts := [link for link in in_line if link not in dummies and link not in parents.values()]:
        furthest = max(parts, key=lambda link: reaches[link])
        fingers = [  # Parts that end side by side are fingers that were fixed.
            link
            for link in parts
            if reaches[link] > 0.9 * reaches[furthest]
            and not _is_within(places[link], places[furthest] / reaches[furthest], 0.0)
        ]
        ends.append(_find_common_ancestor([furthest, *fingers], parents))
    tool = places[max(ends or in_line, key=lambda link: reaches[link])]
    there = [link for link, place in places.items() if np.linalg.norm(place - tool) < _SAME_PLACE]
    return pick_by_name(there, _TOOL_NAMES) or there[0]


def _is_dummy(link: Link) -> bool:
    return not link.geometries["collision"] and link.inertia.mass <= _DUMMY_MASS


def _find_common_ancestor(links: list[str], parents: dict[str, str]) -> str:
    lines = [[link] for link in links]
    for line in lines:
        while line[-1] in parents:
            line.append(parents[line[-1]])
    return next(link for link in lines[0] if all(link in line for line in lines))


def _list_links_in_line(robot: KinematicTree, body: int, places: dict[str, Array]) -> list[str]:
    """Return the links along the joint axis or, except for a roll joint, towards the CoM."""
    axis = robot.find_axis(body)
    heading = robot.data.oMi[body].rotation @ robot.tree.inertias[body].lever
    if np.linalg.norm(heading) < _SAME_PLACE:
        heading = max(places.values(), key=lambda place: place @ place)
    cones = [(axis, _AXIS_CONE)]
    if not _is_within(heading, axis, np.pi / 4):
        cones.append((heading / np.linalg.norm(heading), _LINK_CONE))
    return [link for link, at in places.items() if any(_is_within(at, *cone) for cone in cones)]


def _is_within(point: Array, direction: Array, angle: float) -> bool:
    aside = np.linalg.norm(np.cross(point, direction))
    return bool(aside <= np.tan(angle) * abs(point @ direction) + _SAME_PLACE)
