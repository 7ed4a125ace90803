"""Find a robot's upright orientation, and the geometry of its soles, point feet or wheels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from tcfm_learner.starter.kinematic_tree import KinematicTree, pick_by_name
from wbc_controller.core import Array, InputError

_CARRIER_NAMES = ("sole$", "sole", "foot(?!print)", "toe", "paw", "wheel")
_UP = np.array([0.0, 0.0, 1.0])
_MIN_JOINTS_TO_LAY_FLAT = 5
_SOLE_DEPTH = 0.008
"""Points within this height of the lowest belong to the sole. A fraction of leg length."""

_SOLE_SHRINK = 0.9
"""Scale on a sole's bounding box, whose corners lie outside the real sole."""

_ROUNDNESS = 0.9
"""Least ratio of a wheel's smallest to largest radius. A square has 0.71, an octagon 0.92."""

_GUESSED_SOLE = np.array([0.22, 0.11])
_SPHERE_RADIUS = 0.03
"""The default sole size and this sphere radius are fractions of leg length."""


class Foot(NamedTuple):
    """The contact geometry of one foot: a rectangular sole or a sphere.

    Attributes:
        link: The frame that the contact is attached to.
        placement: Centre of the sole or sphere in that frame. A sole's z axis points up.
        size: Side lengths of a sole, m, shape (2,). None for a sphere.
        radius: Radius of a sphere, m. 0 for a sole.
        is_measured: Whether the size comes from the URDF's geometry, rather than a guess.
        is_wheel: Whether the sphere lies in a wheel's rim. Its x axis is then the rolling
            direction.
    """

    link: str
    placement: pin.SE3
    size: Array | None
    radius: float
    is_measured: bool
    is_wheel: bool = False


def find_upright(robot: KinematicTree, links: Sequence[str]) -> pin.SE3:
    """Return the base orientation that puts the feet below the CoM."""
    robot.pose(np.zeros(len(robot.bodies)))
    feet = np.array([robot.locate(link).translation for link in links])
    rise, spreads = robot.data.com[0] - feet.mean(axis=0), np.ptp(feet, axis=0)
    # The feet lie level with each other, which rules out some axes.
    is_possible = spreads <= spreads.min() + 0.15 * spreads.max()
    axis = int(np.argmax(np.where(is_possible, abs(rise) * [1, 1, 2], -1)))
    is_clear = abs(rise[axis]) > 0.2 * spreads.max()
    up = np.eye(3)[axis] * (np.sign(rise[axis]) if is_clear else 1.0)
    if up[2] < 0:
        return pin.SE3(np.diag([1.0, -1.0, -1.0]), np.zeros(3))
    return pin.SE3(pin.Quaternion.FromTwoVectors(up, _UP).matrix(), np.zeros(3))


def measure_feet(robot: KinematicTree, links: Sequence[str], upright: pin.SE3) -> list[Foot]:
    """Fit a sole to each foot that needs one or can place one flat, and a sphere to the others."""
    robot.pose(np.zeros(len(robot.bodies)), upright)
    bodies, feet = [robot.find_body(link) for link in links], []
    for link, body in zip(links, bodies, strict=True):
        chain = robot.list_chain(body)
        length = max(robot.measure_length(chain or [body]), 0.01)
        if bodies.count(body) > 1:  # The corners of one foot, each named.
            feet.append(Foot(link, pin.SE3.Identity(), None, _SOLE_DEPTH * length, True))
        elif chain and is_wheel(robot, body, -_UP):
            feet.append(_measure_wheel(robot, link, length))
        elif has_sole(chain, len(links)):
            feet.append(_measure_sole(robot, link, length))
        else:
            feet.append(_measure_sphere(robot, link, length))
    if len(feet) < 3 and all(foot.size is None for foot in feet):
        cause = f"no robot stands still on {' and '.join(links)} alone; name a third, or a sole"
        raise InputError(cause, source="--contact")
    return feet


def has_sole(chain: Sequence[int], count: int) -> bool:
    """Return whether a leg, one of `count`, needs a flat foot or has enough joints to level one."""
    return count < 3 or len(chain) >= _MIN_JOINTS_TO_LAY_FLAT


def is_wheel(robot: KinematicTree, body: int, down: Array) -> bool:
    """Return whether a body is round about a horizontal axis or, if shapeless, spins freely."""
    joint, axis = robot.bodies.index(body), robot.find_axis(body)
    actuators = robot.model.actuators
    if actuators.is_sliding[joint] or abs(axis @ down) > 0.7:
        return False
    spoke = np.cross(axis, down) / np.linalg.norm(np.cross(axis, down))
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    spokes = np.outer(spoke, np.cos(angles)) + np.outer(np.cross(axis, spoke), np.sin(angles))
    points = next(robot.list_outlines(body)) - robot.data.oMi[body].translation
    radii = (points @ spokes).max(axis=0)
    if radii.min() < 1e-3 and radii.max() < 0.01:  # Only frames, and a centre of mass near them.
        return bool(np.ptp(actuators.stops[:, joint]) > 2 * np.pi)
    return bool(radii.min() > _ROUNDNESS * radii.max())


def move_to_named_frame(robot: KinematicTree, foot: Foot) -> Foot:
    """Express the foot in a conventionally named frame of its body, such as `left_sole`."""
    links = robot.list_links(robot.find_body(foot.link))
    link = pick_by_name(links, _CARRIER_NAMES) or foot.link
    placement = robot.locate(link).actInv(robot.locate(foot.link) * foot.placement)
    return foot._replace(link=link, placement=placement)


def _measure_sole(robot: KinematicTree, link: str, length: float) -> Foot:
    """Fit a sole that is level in the zero pose or aligned with its frame, whichever is larger."""
    pose = robot.locate(link)
    squared = np.round(pose.rotation.T)
    is_near = np.allclose(squared, pose.rotation.T, atol=0.4) and np.linalg.det(squared) > 0.5
    choices = [squared, pose.rotation.T] if is_near else [pose.rotation.T]
    for points in _list_outlines(robot, link):
        soles = [_fit_sole(link, points, axes, _SOLE_DEPTH * length) for axes in choices]
        areas = [np.prod(sole.size) if sole.size is not None else 0.0 for sole in soles]
        sole = soles[-1] if areas[-1] > 1.2 * areas[0] else soles[0]
        if sole.size is not None and sole.size.min() > 0.2 * _GUESSED_SOLE.min() * length:
            return sole
    body = robot.find_body(link)
    origin = np.zeros(3)
    if np.allclose(robot.data.oMi[body].translation, pose.translation):  # That is the ankle.
        depth = pose.translation[2] - robot.list_landmarks(body)[:, 2].min()
        origin = -depth * choices[0][:, 2]
    return Foot(link, pin.SE3(choices[0], origin), _GUESSED_SOLE * length, 0.0, False)


def _fit_sole(link: str, points: Array, axes: Array, depth: float) -> Foot:
    level = points @ axes
    bottom = level[level[:, 2] < level[:, 2].min() + depth]
    low, high = bottom.min(axis=0), bottom.max(axis=0)
    centre = axes @ [*(low + high)[:2] / 2, low[2]]
    return Foot(link, pin.SE3(axes, centre), _SOLE_SHRINK * (high - low)[:2], 0.0, True)


def _measure_sphere(robot: KinematicTree, link: str, length: float) -> Foot:
    """Fit a sphere inside the foot's tip, the end furthest from its joint."""
    pose, body = robot.locate(link), robot.find_body(link)
    joint, radius = pose.actInv(robot.data.oMi[body].translation), _SPHERE_RADIUS * length
    points = next(_list_outlines(robot, link))
    outward = points[np.linalg.norm(points - joint, axis=1).argmax()] - joint
    outward /= max(np.linalg.norm(outward), 1e-9)
    reach = points @ outward
    if np.linalg.norm(joint) > 0 and reach.max() < 3 * radius:
        return Foot(link, pin.SE3.Identity(), None, max(reach.max(), radius / 2), True)
    tip = points[reach > reach.max() - radius / 2]
    centre = (tip.min(axis=0) + tip.max(axis=0)) / 2 - 0.75 * radius * outward
    return Foot(link, pin.SE3(np.eye(3), centre), None, radius, True)


def _measure_wheel(robot: KinematicTree, link: str, length: float) -> Foot:
    """Fit a sphere that touches the rim from inside, below the hub."""
    body = robot.find_body(link)
    hub, axis = robot.data.oMi[body].translation, robot.find_axis(body)
    forward = np.cross(axis, _UP) / np.linalg.norm(np.cross(axis, _UP))
    axes = np.column_stack([forward, axis, np.cross(forward, axis)])
    points = (next(robot.list_outlines(body)) - hub) @ axes
    radii, radius = np.hypot(points[:, 0], points[:, 2]), _SPHERE_RADIUS * length
    tread = points[radii >= _ROUNDNESS * radii.max(), 1]
    centre = hub + axes @ [0.0, (tread.min() + tread.max()) / 2, radius - radii.max()]
    placement = robot.locate(link).actInv(pin.SE3(axes, centre))
    return Foot(link, placement, None, radius, is_measured=radii.max() > 0.01, is_wheel=True)


def _list_outlines(robot: KinematicTree, link: str) -> Iterator[Array]:
    """Yield points of a frame's body, in that frame, from the best source to the worst."""
    pose = robot.locate(link)
    for points in robot.list_outlines(robot.find_body(link)):
        yield (points - pose.translation) @ pose.rotation
