"""Find a robot's feet, which way is up, and the size of its soles."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from tcfm_learner.starter.anatomy import Anatomy, pick_by_name
from wbc_controller.arrays import Array
from wbc_controller.errors import InputError
from wbc_controller.meshes import load_meshes
from wbc_controller.model.urdf.geometry import Purpose

_SOLE_NAMES = ("sole$", "sole")
_FOOT, _WHEEL = "foot(?!print)", "wheel|caster"
_UP = np.array([0.0, 0.0, 1.0])
_MIN_JOINTS_TO_LAY_FLAT = 5
_SOLE_DEPTH = 0.008
"""Points this near the lowest, as a share of the leg's length, belong to the sole."""

_SOLE_SHRINK = 0.9
"""The box round a sole holds corners that the sole does not."""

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
    """

    link: str
    placement: pin.SE3
    size: Array | None
    radius: float
    is_measured: bool


def guess_feet(anatomy: Anatomy) -> list[str]:
    """Name a frame at the end of each limb that is named like a leg or, if none is, hangs low."""
    anatomy.pose(np.zeros(len(anatomy.bodies)))
    ends = [body for body in anatomy.bodies if not anatomy.list_children(body)]
    feet = [_pick_foot(anatomy, end) for end in ends]
    if any(feet):
        return list(dict.fromkeys(filter(None, feet)))
    centre = anatomy.data.com[0]
    for axis in (2, 1):  # Some models come from tools in which y is up.
        tips = {end: min(_list_landmarks(anatomy, end), key=lambda p: p[axis]) for end in ends}
        height = centre[axis] - min(tip[axis] for tip in tips.values())
        low = [end for end, tip in tips.items() if centre[axis] - tip[axis] > 0.8 * height > 0]
        if low and np.linalg.norm(centre - np.mean([tips[e] for e in low], axis=0)) < 1.25 * height:
            return [_find_outermost_link(anatomy, end) for end in low]
    raise InputError("cannot tell where this robot stands; name each foot", source="--contact")


def _pick_foot(anatomy: Anatomy, end: int) -> str | None:
    """A toe or a claw may have a joint of its own, and then the foot is the body before it."""
    own = anatomy.list_links(end)
    before = [link for body in anatomy.list_chain(end)[-2:-1] for link in anatomy.list_links(body)]
    may_be_toe = pick_by_name(own, [_FOOT, "ankle", _WHEEL]) is None
    return (
        pick_by_name(before + own, _SOLE_NAMES)
        or (pick_by_name(before, [_FOOT]) if may_be_toe else None)
        or pick_by_name(own, [_FOOT, "toe", "paw", "ankle", _WHEEL])
    )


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
        is_wheel = bool(chain) and _is_wheel(anatomy, body)
        is_flat = not is_wheel and (len(links) < 3 or len(chain) >= _MIN_JOINTS_TO_LAY_FLAT)
        if bodies.count(body) > 1:  # The corners of one foot, each named.
            feet.append(Foot(link, pin.SE3.Identity(), None, _SOLE_DEPTH * length, True))
        elif is_flat:
            feet.append(_measure_sole(anatomy, link, length))
        else:
            feet.append(_measure_ball(anatomy, link, length, is_wheel=is_wheel))
    if len(feet) < 3 and all(foot.size is None for foot in feet):
        cause = f"no robot stands still on {' and '.join(links)} alone; name a third, or a sole"
        raise InputError(cause, source="--contact")
    return feet


def _is_wheel(anatomy: Anatomy, body: int) -> bool:
    return pick_by_name(anatomy.list_links(body), [_WHEEL]) is not None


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
        depth = pose.translation[2] - min(point[2] for point in _list_landmarks(anatomy, body))
        origin = -depth * choices[0][:, 2]
    return Foot(link, pin.SE3(choices[0], origin), _GUESSED_SOLE * length, 0.0, False)


def _fit_sole(link: str, points: Array, axes: Array, depth: float) -> Foot:
    level = points @ axes
    bottom = level[level[:, 2] < level[:, 2].min() + depth]
    low, high = bottom.min(axis=0), bottom.max(axis=0)
    centre = axes @ [*(low + high)[:2] / 2, low[2]]
    return Foot(link, pin.SE3(axes, centre), _SOLE_SHRINK * (high - low)[:2], 0.0, True)


def _measure_ball(anatomy: Anatomy, link: str, length: float, *, is_wheel: bool) -> Foot:
    """It lies inside the foot's tip: the end away from its joint or, on a wheel, the bottom."""
    pose, body = anatomy.locate(link), anatomy.find_body(link)
    joint, radius = pose.actInv(anatomy.data.oMi[body].translation), _BALL_RADIUS * length
    points = next(_list_outlines(anatomy, link))
    if is_wheel:
        outward = pose.rotation.T @ -_UP
    else:
        outward = points[np.linalg.norm(points - joint, axis=1).argmax()] - joint
        outward /= max(np.linalg.norm(outward), 1e-9)
    reach = points @ outward
    if np.linalg.norm(joint) > 0 and reach.max() < 3 * radius and not is_wheel:
        return Foot(link, pin.SE3.Identity(), None, max(reach.max(), radius / 2), True)
    tip = points[reach > reach.max() - radius / 2]
    centre = (tip.min(axis=0) + tip.max(axis=0)) / 2 - 0.75 * radius * outward
    return Foot(link, pin.SE3(np.eye(3), centre), None, radius, True)


def _list_outlines(anatomy: Anatomy, link: str) -> Iterator[Array]:
    """Yield points of a frame's body, in that frame, from the best source to the worst."""
    body, world_to_frame = anatomy.find_body(link), anatomy.locate(link).inverse()
    purposes: tuple[Purpose, ...] = ("collision", "visual")
    for purpose in purposes:
        meshes = load_meshes(anatomy.model.description, purpose, links=anatomy.list_links(body))
        placed = [mesh.place(world_to_frame * anatomy.locate(name)) for name, mesh in meshes]
        if placed:
            yield np.concatenate([mesh.vertices for mesh in placed])
    yield np.array([world_to_frame.act(point) for point in _list_landmarks(anatomy, body)])


def _list_landmarks(anatomy: Anatomy, body: int) -> list[Array]:
    """Return a body's frames in the world or, if all are at its joint, a guess at its far end."""
    joint = anatomy.data.oMi[body]
    origins = [anatomy.locate(link).translation.copy() for link in anatomy.list_links(body)]
    if all(np.allclose(origin, joint.translation) for origin in origins):
        origins.append(joint.act(2 * anatomy.tree.inertias[body].lever))
    return origins


def _find_outermost_link(anatomy: Anatomy, body: int) -> str:
    joint = anatomy.data.oMi[body].translation
    links = anatomy.list_links(body)
    return max(links, key=lambda n: float(np.linalg.norm(anatomy.locate(n).translation - joint)))
