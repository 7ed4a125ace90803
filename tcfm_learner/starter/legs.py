"""Find the limbs on which a robot stands, from its geometry in the zero pose."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tcfm_learner.starter.anatomy import Anatomy, pick_by_name
from tcfm_learner.starter.feet import has_sole, is_wheel
from wbc_controller.core import Array, InputError

_DOWNWARDS = np.array([[0, 0, -1], [0, -1, 0], [0, 0, 1], [0, 1, 0], [-1, 0, 0], [1, 0, 0]], float)
"""Where the floor may be. It is usually the first, and the second for tools in which y is up."""

_FOOT_NAMES = ("sole", "foot(?!print)", "toe", "paw", "ankle", "wheel|caster")
"""The last resort, for legs that point nowhere in particular."""

_LOW_SHARE, _LEVEL_SHARE = 0.85, 0.05
"""Of the centre of mass's height: how far down a leg reaches, and how level two feet of one are."""

_MIN_MASS_SHARE = 0.02
"""Of the robot's. Limbs that weigh less together are fingers."""

_MIN_JOINTS_WITH_TOE = 4
_MAX_FOOT_SHARE, _TOE_SHARE, _FRAME_SHARE = 0.35, 0.04, 0.002
"""Of a leg's length: the longest foot, how far a toe sticks out, and how level two frames are."""


class _Stance(NamedTuple):
    """Bodies that could carry the robot, and how likely that is. The greatest rank wins."""

    rank: tuple[bool, float]
    feet: list[int]


_NONE = _Stance((False, 0.0), [])


def guess_feet(anatomy: Anatomy) -> list[str]:
    """Name a frame on each foot."""
    anatomy.pose(np.zeros(len(anatomy.bodies)))
    stances = [_find_stance(anatomy, down) for down in _DOWNWARDS]
    stances = [s for index, s in enumerate(stances) if len(s.feet) >= (2 if index else 1)]
    if stances:
        feet = max(stances, key=lambda stance: stance.rank).feet
    else:
        feet = [e for e in anatomy.list_ends() if pick_by_name(anatomy.list_links(e), _FOOT_NAMES)]
    if not feet:
        raise InputError("cannot tell where this robot stands; name each foot", source="--contact")
    return [_find_foot_frame(anatomy, foot, len(feet)) for foot in feet]


def _find_stance(anatomy: Anatomy, down: Array) -> _Stance:
    """Take the limbs that reach furthest that way, if the centre of mass is over them."""
    centre = anatomy.data.com[0]
    ends = {_drop_toes(anatomy, end, down) for end in anatomy.list_ends()}
    tips = {end: _find_lowest(anatomy, end, down) - centre for end in sorted(ends)}
    height = max(tip @ down for tip in tips.values())
    chains = {
        end: set(anatomy.list_chain(end))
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
        return _NONE
    feet, is_usual = _add_twins(anatomy, feet), down[2] < 0
    rolls = is_usual and all(is_wheel(anatomy, foot, down) for foot in feet)
    uses = Counter(body for foot in feet for body in anatomy.list_chain(foot))
    mass = _weigh(anatomy, (body for body, count in uses.items() if count == 1))
    if mass < _MIN_MASS_SHARE * anatomy.model.mass and not rolls:
        return _NONE
    # Legs are a robot's heaviest limbs, unless it has wheels.
    return _Stance((rolls, round(mass * (2 if is_usual else 1), 6)), feet)


def _find_lowest(anatomy: Anatomy, body: int, down: Array) -> Array:
    """Return the middle of a body's underside."""
    points = np.vstack([next(anatomy.list_outlines(body)), anatomy.list_landmarks(body)])
    depths = points @ down
    lowest: Array = points[depths > depths.max() - 1e-6].mean(axis=0)
    return lowest


def _drop_toes(anatomy: Anatomy, end: int, down: Array) -> int:
    """A toe's joint lies out on a short body, and the toe reaches hardly lower than that does."""
    chain = anatomy.list_chain(end)
    length = anatomy.measure_length(chain)
    while len(chain) >= _MIN_JOINTS_WITH_TOE:
        foot, toe = chain[-2:]
        ankle, knuckle = (anatomy.data.oMi[body].translation for body in (foot, toe))
        is_short = anatomy.measure_length([foot, toe]) < _MAX_FOOT_SHARE * length
        if not (is_short and np.linalg.norm(np.cross(knuckle - ankle, down)) > _TOE_SHARE * length):
            break
        floor = max(_find_lowest(anatomy, foot, down) @ down, knuckle @ down)
        if _find_lowest(anatomy, toe, down) @ down > floor + _TOE_SHARE * length:
            break
        chain.pop()
    return chain[-1]


def _add_twins(anatomy: Anatomy, feet: list[int]) -> list[int]:
    """A limb that is built like a leg is one, wherever the zero pose has it."""

    def describe(body: int) -> list[float]:
        chain = anatomy.list_chain(body)
        return [len(chain), anatomy.measure_length(chain), _weigh(anatomy, chain)]

    builds = [describe(foot) for foot in feet]
    twins = [
        end
        for end in anatomy.list_ends()
        if any(np.allclose(describe(end), build, rtol=0.05, atol=0) for build in builds)
    ]
    return sorted({*feet, *twins})


def _weigh(anatomy: Anatomy, bodies: Iterable[int]) -> float:
    return float(sum(anatomy.tree.inertias[body].mass for body in bodies))


def _find_foot_frame(anatomy: Anatomy, body: int, count: int) -> str:
    """Return a sole's lowest and most central frame, or any other foot's outermost."""
    chain, links = anatomy.list_chain(body), anatomy.list_links(body)
    ankle = anatomy.data.oMi[body].translation
    places = np.array([anatomy.locate(link).translation for link in links]) - ankle
    if not has_sole(chain, count):
        return links[int(np.linalg.norm(places, axis=1).argmax())]
    leg = ankle + places.mean(axis=0) - anatomy.data.oMi[chain[0]].translation
    depths = places @ _DOWNWARDS[np.argmax(_DOWNWARDS @ leg)]
    is_low = depths >= depths.max() - _FRAME_SHARE * anatomy.measure_length(chain)
    distances = np.linalg.norm(places - places[is_low].mean(axis=0), axis=1)
    return links[int(np.where(is_low, distances, np.inf).argmin())]
