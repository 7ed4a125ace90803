"""Draft scenarios, each gentler than the last, until one runs to success."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from tcfm_learner.costs import score_episode
from tcfm_learner.rollouts import Rollout, run_episode
from tcfm_learner.starter.anatomy import Anatomy
from tcfm_learner.starter.arm import Arm, Move
from tcfm_learner.starter.draft import Draft
from tcfm_learner.starter.feet import find_upright, measure_feet, move_to_named_frame
from tcfm_learner.starter.hand import guess_hand
from tcfm_learner.starter.legs import guess_feet
from tcfm_learner.starter.stance import Legs, Pose
from tcfm_learner.study import LearningScenario
from wbc_controller.core import InputError, located, validate
from wbc_controller.model import RobotModel, RobotSettings, StartSettings
from wbc_controller.scenario.yaml_files import parse_yaml

_REST_CLEARANCE = 0.06
_MIN_MOVE_SHARE = 0.005
"""A move shorter than this share of its limb is not worth a task."""

_ENERGY_SHARE = 0.3
"""Of the `goal` term, in the first episode."""

_LIFTS = 8


class _Attempt(NamedTuple):
    """Factors on how far the knees bend, how far the robot moves, and how fast."""

    crouch: float
    scale: float
    haste: float


_ATTEMPTS = [_Attempt(1.0, 1.0, 1.0), _Attempt(0.4, 0.5, 0.7), _Attempt(1.8, 0.25, 0.5)]
_CROUCH_ON_SOLES, _CROUCH_ON_BALLS = 0.06, 0.22


class Request(NamedTuple):
    """What the user knows.

    Attributes:
        robot: The `robot` section's `urdf` and `xacro_arguments`.
        floating: Whether the base is free.
        contacts: A frame on each foot, if known.
        hand: The frame that reaches, if known.
    """

    robot: dict[str, Any]
    floating: bool
    contacts: list[str]
    hand: str | None


class Tried(NamedTuple):
    """A draft, the scenario that it stands for, and how its episode went."""

    draft: Draft
    scenario: LearningScenario
    rollout: Rollout
    works: bool


def find_draft(request: Request) -> Tried:
    """Return the first draft that succeeds within every limit or, failing that, the very first."""
    make_draft, failures = _Planner(request).make_draft, []
    for attempt in _ATTEMPTS:
        failures.append(_try(make_draft(attempt)))
        if failures[-1].works:
            return failures[-1]
    return next((s for s in _lift_limits(failures[0]) if s.works), failures[0])


def _lift_limits(tried: Tried) -> Iterator[Tried]:
    """Many URDFs hold made-up effort limits, with which no pose can be held."""
    for _ in range(_LIFTS):
        rollout, draft = tried.rollout, tried.draft
        is_spent = abs(rollout.torques) > 0.999 * rollout.effort_limits
        first = is_spent.any(axis=1).argmax()  # Later, a fall uses up every joint.
        spent = np.array(rollout.joint_names)[is_spent[first]].tolist()
        if not set(spent) - set(draft.unlimited):
            return
        tried = _try(replace(draft, unlimited=tuple(dict.fromkeys([*draft.unlimited, *spent]))))
        yield tried


def _try(draft: Draft) -> Tried:
    """It runs the very text that the user gets, with its rounded numbers."""
    scenario = validate(LearningScenario, parse_yaml(draft.render()))
    rollout = run_episode(scenario)
    _, score, terms = score_episode(scenario, rollout)
    if score.acceptable and terms["energy"] > 0:
        weight = scenario.learning.costs["energy"].weight
        draft = replace(
            draft, energy_weight=weight * _ENERGY_SHARE * terms["goal"] / terms["energy"]
        )
    return Tried(draft, scenario, rollout, score.acceptable)


class _Planner:
    """Finds the limbs once, and then poses them for each attempt."""

    def __init__(self, request: Request) -> None:
        self._robot, floating = request.robot, request.floating
        load = partial(_load, self._robot | {"floating": floating})
        whole, links, hand = load([]), list(dict.fromkeys(request.contacts)), request.hand
        if floating and not links:
            links = guess_feet(whole)
        feet = [_find_body(whole, link, "--contact") for link in links]
        if hand is None and not floating:
            hand = guess_hand(whole)
        used = feet + ([] if hand is None else [_find_body(whole, hand, "--frame")])
        self._locked = whole.list_idle_joints(used)
        if len(self._locked) == len(whole.list_drivers(whole.bodies)):
            self._locked = []
        self._anatomy = anatomy = load(self._locked)
        self._arm = None if hand is None else Arm(anatomy, hand, [*map(anatomy.find_body, links)])
        if self._arm is not None and not self._arm.joints:
            raise InputError(f"no joint of an arm moves {hand!r}", source="--frame")
        self._legs = None
        if floating:
            upright = find_upright(anatomy, links)
            measured = measure_feet(anatomy, links, upright)
            if not request.contacts:
                measured = [move_to_named_frame(anatomy, foot) for foot in measured]
            self._legs = Legs(anatomy, measured, upright)
        self._rest = anatomy.pose(np.clip(0.0, *anatomy.compute_inner_range(_REST_CLEARANCE)))
        if self._arm is not None:
            self._rest = self._arm.choose_pose(self._rest)

    def make_draft(self, attempt: _Attempt) -> Draft:
        anatomy, arm, legs = self._anatomy, self._arm, self._legs
        start, moves = Pose(pin.SE3.Identity(), self._rest), {}
        length = legs.length if legs else arm.length if arm else 1.0
        if legs is not None:
            has_soles = any(foot.size is not None for foot in legs.feet) or len(legs.feet) > 4
            crouch = _CROUCH_ON_SOLES if has_soles else _CROUCH_ON_BALLS
            start = legs.stand(self._rest, attempt.crouch * crouch)
            moves["com"] = legs.plan_move(start, attempt.scale)
        if arm is not None:
            moves["hand"] = arm.plan_move(start.positions, start.root, attempt.scale)
        shortest = _MIN_MOVE_SHARE * length * attempt.scale
        moves = {
            name: move for name, move in moves.items() if np.linalg.norm(move.shift) > shortest
        }
        moves = moves or {"posture": self._turn_joints(start, attempt.scale)}
        anatomy.pose(start.positions, start.root)
        lowest = min(placement.translation[2] for placement in anatomy.data.oMf)
        return Draft(
            self._robot,
            anatomy.model,
            self._locked,
            start,
            length,
            height=float(anatomy.data.com[0][2]),
            is_above_floor=legs is not None or lowest > -0.02 * length,
            feet=list(legs.feet) if legs else [],
            are_feet_soft=legs is not None and legs.are_overconstrained,
            hand=arm.hand if arm else None,
            moves=moves,
            haste=attempt.haste,
        )

    def _turn_joints(self, start: Pose, scale: float) -> Move:
        """For a robot, such as a wheel, in which no point that a task could steer moves."""
        anatomy, end = self._anatomy, start.positions.copy()
        legs = [] if self._legs is None else self._legs.joints
        lower, upper = anatomy.compute_inner_range(_REST_CLEARANCE)
        step = 0.3 * scale * np.where(upper - end >= end - lower, 1.0, -1.0)
        step[legs] = 0.0
        turns = anatomy.pose((end + step).clip(lower, upper)) - start.positions
        if not np.linalg.norm(turns) > 1e-3:
            cause = "the robot cannot both stand and move. It needs flat soles, or three feet."
            raise InputError(cause, source="--contact")
        return Move(turns, turns)


def _load(robot: dict[str, object], locked: list[str]) -> Anatomy:
    settings = validate(RobotSettings, robot | {"locked_joints": locked})
    return Anatomy(RobotModel(settings, StartSettings()))


def _find_body(anatomy: Anatomy, link: str, option: str) -> int:
    with located(source=option):
        return anatomy.find_body(link)
