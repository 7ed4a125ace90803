"""Find which way is up for a robot, and the place and size of each sole, ball or wheel."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from tcfm_learner.starter.anatomy import Anatomy, pick_by_name
from wbc_controller.core import Array, InputError

_CARRIER_NAMES = ("sole$", "sole", "foot(?!print)", "toe", "paw", "wheel")
_UP = np.array([0.0, 0.0, 1.0])
_MIN_JOINTS_TO_LAY_FLAT = 5
_SOLE_DEPTH = 0.008
"""Points this near the lowest, as a share of the leg's length, belong to the sole."""

_SOLE_SHRINK = 0.9
"""The box round a sole holds corners that the sole does not."""

_ROUNDNESS = 0.9
"""A wheel's least radius, as a share of its greatest. A square has 0.71, and an octagon 0.92."""

_GUESSED_SOLE = np.array([0.22, 0.11])
_BALL_RADIUS = 0.03
"""These two are shares of the leg's length."""


class Foot(NamedTuple):
    """Where a robot stands.

    Attributes:
        link: The frame that carries it.
        placement: The centre of its sole or ball, in that frame. A sole's z points up.
        size: A sole's lengths, m, shape (2,). A ball has none.
        radius: A ball's, m. A sole's is 0.
        is_measured: Whether the URDF told its size.
        is_wheel: Whether the ball lies in a wheel's rim. Its x then points along that.
    """

    link: str
    placement: pin.SE3
    size: Array | None
    radius: float
    is_measured: bool
    is_wheel: bool = False


def find_upright(anatomy: Anatomy, links: Sequence[str]) -> pin.SE3:
    """Return the turn of the root that brings the feet under the robot."""
    anatomy.pose(np.zeros(len(anatomy.bodies)))
    feet = np.array([anatomy.locate(link).translation for link in links])
    rise, spreads = anatomy.data.com[0] - feet.mean(axis=0), np.ptp(feet, axis=0)
    # The feet lie level with each other, which rules out some axes.
    is_possible = spreads <= spreads.min() + 0.15 * spreads.max()
    axis = int(np.argmax(np.where(is_possible, abs(rise) * [1, 1, 2], -1)))
    is_clear = abs(rise[axis]) > 0.2 * spreads.max()
    up = np.eye(3)[axis] * (np.sign(rise[axis]) if is_clear else 1.0)
    if up[2] < 0:
        return pin.SE3(np.diag([1.0, -1.0, -1.0]), np.zeros(3))
    return pin.SE3(pin.Quaternion.FromTwoVectors(up, _UP).matrix(), np.zeros(3))


def measure_feet(anatomy: Anatomy, links: Sequence[str], upright: pin.SE3) -> list[Foot]:
    """Give each frame a sole if its leg can lay one flat or it needs one, and otherwise a ball."""
    anatomy.pose(np.zeros(len(anatomy.bodies)), upright)
    bodies, feet = [anatomy.find_body(link) for link in links], []
    for link, body in zip(links, bodies, strict=True):
        chain = anatomy.list_chain(body)
        length = max(anatomy.measure_length(chain or [body]), 0.01)
        if bodies.count(body) > 1:  # The corners of one foot, each named.
            feet.append(Foot(link, pin.SE3.Identity(), None, _SOLE_DEPTH * length, True))
        elif chain and is_wheel(anatomy, body, -_UP):
            feet.append(_measure_wheel(anatomy, link, length))
        elif has_sole(chain, len(links)):
            feet.append(_measure_sole(anatomy, link, length))
        else:
            feet.append(_measure_ball(anatomy, link, length))
    if len(feet) < 3 and all(foot.size is None for foot in feet):
        cause = f"no robot stands still on {' and '.join(links)} alone; name a third, or a sole"
        raise InputError(cause, source="--contact")
    return feet


def has_sole(chain: Sequence[int], count: int) -> bool:
    """Return whether a leg, as one of `count`, needs a flat foot or has the joints to lay one."""
    return count < 3 or len(chain) >= _MIN_JOINTS_TO_LAY_FLAT


def is_wheel(anatomy: Anatomy, body: int, down: Array) -> bool:
    """Return whether a body is round about a level axis or, with no shape, turns without end."""
    joint, axis = anatomy.bodies.index(body), anatomy.find_axis(body)
    actuators = anatomy.model.actuators
    if actuators.is_sliding[joint] or abs(axis @ down) > 0.7:
        return False
    spoke = np.cross(axis, down) / np.linalg.norm(np.cross(axis, down))
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    spokes = np.outer(spoke, np.cos(angles)) + np.outer(np.cross(axis, spoke), np.sin(angles))
    points = next(anatomy.list_outlines(body)) - anatomy.data.oMi[body].translation
    radii = (points @ spokes).max(axis=0)
    if radii.min() < 1e-3 and radii.max() < 0.01:  # Only frames, and a centre of mass near them.
        return bool(np.ptp(actuators.stops[:, joint]) > 2 * np.pi)
    return bool(radii.min() > _ROUNDNESS * radii.max())


def move_to_named_frame(anatomy: Anatomy, foot: Foot) -> Foot:
    """Return the same foot in the frame that its user would expect, such as `left_sole`."""
    links = anatomy.list_links(anatomy.find_body(foot.link))
    link = pick_by_name(links, _CARRIER_NAMES) or foot.link
    placement = anatomy.locate(link).actInv(anatomy.locate(foot.link) * foot.placement)
    return foot._replace(link=link, placement=placement)


def _measure_sole(anatomy: Anatomy, link: str, length: float) -> Foot:
    """The sole is level either in the zero pose or with its frame, whichever makes it larger."""
    pose = anatomy.locate(link)
    squared = np.round(pose.rotation.T)
    is_near = np.allclose(squared, pose.rotation.T, atol=0.4) and np.linalg.det(squared) > 0.5
    choices = [squared, pose.rotation.T] if is_near else [pose.rotation.T]
    for points in _list_outlines(anatomy, link):
        soles = [_fit_sole(link, points, axes, _SOLE_DEPTH * length) for axes in choices]
        areas = [np.prod(sole.size) if sole.size is not None else 0.0 for sole in soles]
        sole = soles[-1] if areas[-1] > 1.2 * areas[0] else soles[0]
        if sole.size is not None and sole.size.min() > 0.2 * _GUESSED_SOLE.min() * length:
            return sole
    body = anatomy.find_body(link)
    origin = np.zeros(3)
    if np.allclose(anatomy.data.oMi[body].translation, pose.translation):  # That is the ankle.
        depth = pose.translation[2] - anatomy.list_landmarks(body)[:, 2].min()
        origin = -depth * choices[0][:, 2]
    return Foot(link, pin.SE3(choices[0], origin), _GUESSED_SOLE * length, 0.0, False)


def _fit_sole(link: str, points: Array, axes: Array, depth: float) -> Foot:
    level = points @ axes
    bottom = level[level[:, 2] < level[:, 2].min() + depth]
    low, high = bottom.min(axis=0), bottom.max(axis=0)
    centre = axes @ [*(low + high)[:2] / 2, low[2]]
    return Foot(link, pin.SE3(axes, centre), _SOLE_SHRINK * (high - low)[:2], 0.0, True)


def _measure_ball(anatomy: Anatomy, link: str, length: float) -> Foot:
    """It lies inside the foot's tip, which is the end away from its joint."""
    pose, body = anatomy.locate(link), anatomy.find_body(link)
    joint, radius = pose.actInv(anatomy.data.oMi[body].translation), _BALL_RADIUS * length
    points = next(_list_outlines(anatomy, link))
    outward = points[np.linalg.norm(points - joint, axis=1).argmax()] - joint
    outward /= max(np.linalg.norm(outward), 1e-9)
    reach = points @ outward
    if np.linalg.norm(joint) > 0 and reach.max() < 3 * radius:
        return Foot(link, pin.SE3.Identity(), None, max(reach.max(), radius / 2), True)
    tip = points[reach > reach.max() - radius / 2]
    centre = (tip.min(axis=0) + tip.max(axis=0)) / 2 - 0.75 * radius * outward
    return Foot(link, pin.SE3(np.eye(3), centre), None, radius, True)


def _measure_wheel(anatomy: Anatomy, link: str, length: float) -> Foot:
    """Its ball touches the rim from inside, under the hub."""
    body = anatomy.find_body(link)
    hub, axis = anatomy.data.oMi[body].translation, anatomy.find_axis(body)
    forward = np.cross(axis, _UP) / np.linalg.norm(np.cross(axis, _UP))
    axes = np.column_stack([forward, axis, np.cross(forward, axis)])
    points = (next(anatomy.list_outlines(body)) - hub) @ axes
    radii, radius = np.hypot(points[:, 0], points[:, 2]), _BALL_RADIUS * length
    tread = points[radii >= _ROUNDNESS * radii.max(), 1]
    centre = hub + axes @ [0.0, (tread.min() + tread.max()) / 2, radius - radii.max()]
    placement = anatomy.locate(link).actInv(pin.SE3(axes, centre))
    return Foot(link, placement, None, radius, is_measured=radii.max() > 0.01, is_wheel=True)


def _list_outlines(anatomy: Anatomy, link: str) -> Iterator[Array]:
    """Yield points of a frame's body, in that frame, from the best source to the worst."""
    pose = anatomy.locate(link)
    for points in anatomy.list_outlines(anatomy.find_body(link)):
        yield (points - pose.translation) @ pose.rotation
