"""Guess a robot's feet from its geometry in the zero configuration."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from tcfm_learner.starter.feet import has_sole, is_wheel
from tcfm_learner.starter.kinematic_tree import KinematicTree, pick_by_name
from wbc_controller.core import Array, InputError

_DOWNWARDS = np.array([[0, 0, -1], [0, -1, 0], [0, 0, 1], [0, 1, 0], [-1, 0, 0], [1, 0, 0]], float)
"""Candidate gravity directions. The first is the usual one; the second suits y-up models."""

_FOOT_NAMES = ("sole", "foot(?!print)", "toe", "paw", "ankle", "wheel|caster")
"""Name patterns, the fallback when the geometry gives no answer."""

_LOW_SHARE, _LEVEL_SHARE = 0.85, 0.05
"""Fractions of CoM height: the least depth of a foot, and the tolerance within one leg."""

_MIN_MASS_SHARE = 0.02
"""Limbs that together have less than this fraction of the robot's mass are fingers."""

_MIN_JOINTS_WITH_TOE = 4
_MAX_FOOT_SHARE, _TOE_SHARE, _FRAME_SHARE = 0.35, 0.04, 0.002
"""Fractions of leg length: longest foot, least toe offset, height tolerance of sole frames."""


def guess_feet(robot: KinematicTree) -> list[str]:
    """Return the name of one frame on each foot."""
    robot.pose(np.zeros(len(robot.bodies)))
    stances = [_find_stance(robot, down) for down in _DOWNWARDS]
    if valid := [s for index, s in enumerate(stances) if s and len(s[1]) >= (2 if index else 1)]:
        _, feet = max(valid, key=lambda stance: stance[0])
    else:
        feet = [e for e in robot.list_leaves() if pick_by_name(robot.list_links(e), _FOOT_NAMES)]
    if not feet:
        raise InputError("cannot tell where this robot stands; name each foot", source="--contact")
    return [_find_foot_frame(robot, foot, len(feet)) for foot in feet]


def _find_stance(robot: KinematicTree, down: Array) -> tuple[tuple[bool, float], list[int]] | None:
    """Return a rank and the bodies that reach furthest along `down`, if the CoM is above them."""
    centre = robot.data.com[0]
    ends = {_drop_toes(robot, end, down) for end in robot.list_leaves()}
    tips = {end: _find_lowest(robot, end, down) - centre for end in sorted(ends)}
    height = max(tip @ down for tip in tips.values())
    chains = {
        end: set(robot.list_chain(end))
        for end, tip in tips.items()
        if tip @ down > _LOW_SHARE * height > 0
    }
    feet = [  # A linkage's rod may end low too, but above the foot of its own leg.
        end
        for end, chain in chains.items()
        if not any(
            chain & chains[other] and (tips[other] - tips[end]) @ down > _LEVEL_SHARE * height
            for other in chains
        )
    ]
    if not feet or np.linalg.norm(np.mean([tips[foot] for foot in feet], axis=0)) > 1.25 * height:
        return None
    feet, is_usual = _add_similar_limbs(robot, feet), down[2] < 0
    rolls = is_usual and all(is_wheel(robot, foot, down) for foot in feet)
    uses = Counter(body for foot in feet for body in robot.list_chain(foot))
    mass = _sum_masses(robot, (body for body, count in uses.items() if count == 1))
    if mass < _MIN_MASS_SHARE * robot.model.mass and not rolls:
        return None
    # Legs are a robot's heaviest limbs, unless it has wheels.
    return (rolls, round(mass * (2 if is_usual else 1), 6)), feet


def _find_lowest(robot: KinematicTree, body: int, down: Array) -> Array:
    """Return the middle of a body's underside."""
    points = np.vstack([next(robot.list_outlines(body)), robot.list_landmarks(body)])
    depths = points @ down
    return np.array(points[depths > depths.max() - 1e-6].mean(axis=0))


def _drop_toes(robot: KinematicTree, end: int, down: Array) -> int:
    """Return the foot of a leaf body. A toe is offset on a short body, and reaches barely lower."""
    chain = robot.list_chain(end)
    length = robot.measure_length(chain)
    while len(chain) >= _MIN_JOINTS_WITH_TOE:
        foot, toe = chain[-2:]
        ankle, knuckle = (robot.data.oMi[body].translation for body in (foot, toe))
        is_short = robot.measure_length([foot, toe]) < _MAX_FOOT_SHARE * length
        if not (is_short and np.linalg.norm(np.cross(knuckle - ankle, down)) > _TOE_SHARE * length):
            break
        floor = max(_find_lowest(robot, foot, down) @ down, knuckle @ down)
        if _find_lowest(robot, toe, down) @ down > floor + _TOE_SHARE * length:
            break
        chain.pop()
    return chain[-1]


def _add_similar_limbs(robot: KinematicTree, feet: list[int]) -> list[int]:
    """Add the limbs with a leg's joint count, length and mass, wherever they point at zero."""

    def describe(body: int) -> list[float]:
        chain = robot.list_chain(body)
        return [len(chain), robot.measure_length(chain), _sum_masses(robot, chain)]

    builds = [describe(foot) for foot in feet]
    similar = [
        end
        for end in robot.list_leaves()
        if any(np.allclose(describe(end), build, rtol=0.05, atol=0) for build in builds)
    ]
    return sorted({*feet, *similar})


def _sum_masses(robot: KinematicTree, bodies: Iterable[int]) -> float:
    return float(sum(robot.tree.inertias[body].mass for body in bodies))


def _find_foot_frame(robot: KinematicTree, body: int, count: int) -> str:
    """Return a sole's lowest and most central frame, or any other foot's outermost."""
    chain, links = robot.list_chain(body), robot.list_links(body)
    ankle = robot.data.oMi[body].translation
    places = np.array([robot.locate(link).translation for link in links]) - ankle
    if not has_sole(chain, count):
        return links[int(np.linalg.norm(places, axis=1).argmax())]
    leg = ankle + places.mean(axis=0) - robot.data.oMi[chain[0]].translation
    depths = places @ _DOWNWARDS[np.argmax(_DOWNWARDS @ leg)]
    is_low = depths >= depths.max() - _FRAME_SHARE * robot.measure_length(chain)
    distances = np.linalg.norm(places - places[is_low].mean(axis=0), axis=1)
    return links[int(np.where(is_low, distances, np.inf).argmin())]
