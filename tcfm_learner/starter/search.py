"""Simulate ever more conservative draft scenarios until one succeeds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from tcfm_learner.costs import score_episode
from tcfm_learner.rollouts import Rollout, run_episode
from tcfm_learner.starter.arm import Arm, Move
from tcfm_learner.starter.draft import Draft
from tcfm_learner.starter.end_effector import guess_end_effector
from tcfm_learner.starter.feet import find_upright, measure_feet, move_to_named_frame
from tcfm_learner.starter.kinematic_tree import KinematicTree
from tcfm_learner.starter.legs import guess_feet
from tcfm_learner.starter.separation import Separator
from tcfm_learner.starter.stance import Configuration, Legs
from tcfm_learner.study import LearningScenario
from wbc_controller.core import InputError, located, validate
from wbc_controller.model import RobotModel, RobotSettings, StartSettings
from wbc_controller.scenario.collision_warnings import find_start_touches
from wbc_controller.scenario.yaml_files import parse_yaml

_REST_CLEARANCE = 0.06
_MIN_MOVE_SHARE = 0.005
"""A move shorter than this fraction of the limb's length gets no task."""

_ENERGY_SHARE = 0.3
"""Target ratio of the `energy` cost to the `goal` cost in the first episode."""

_MAX_LIFTS = 8
_ATTEMPTS = [(1.0, 1.0, 1.0), (0.4, 0.5, 0.7), (1.8, 0.25, 0.5)]
"""Factors on the crouch depth, the motion's amplitude and its speed."""

_CROUCH_ON_SOLES, _CROUCH_ON_POINTS = 0.06, 0.22


class DraftResult(NamedTuple):
    """A draft, its parsed scenario, its episode, and whether that succeeded within all limits."""

    draft: Draft
    scenario: LearningScenario
    rollout: Rollout
    succeeded: bool


def find_draft(planner: "Planner") -> DraftResult:
    """Return the first draft that succeeds within every limit or, if none does, the first tried."""
    failures = []
    for attempt in _ATTEMPTS:
        if (result := _simulate(planner.make_draft(*attempt))).succeeded:
            return result
        failures.append(result)
    # Many URDFs have made-up effort limits that cannot hold any pose, so lift those that saturate.
    result = failures[0]
    for _ in range(_MAX_LIFTS):
        draft, _, rollout, _ = result
        is_saturated = abs(rollout.torques) > 0.999 * rollout.effort_limits
        first = is_saturated.any(axis=1).argmax()  # Later, a fall saturates every joint.
        saturated = np.array(rollout.joint_names)[is_saturated[first]].tolist()
        if not set(saturated) - set(draft.unlimited):
            break
        unlimited = tuple(dict.fromkeys([*draft.unlimited, *saturated]))
        result = _simulate(replace(draft, unlimited=unlimited))
        if result.succeeded:
            return result
    return failures[0]


def _parse(draft: Draft) -> LearningScenario:
    return validate(LearningScenario, parse_yaml(draft.render()))


def _excuse_start_touches(draft: Draft) -> None:
    """Drop a floor that a fixed robot reaches into, and allow whatever else still overlaps."""
    for touch in find_start_touches(_parse(draft)):
        if touch.against == "floor" and not draft.feet:
            draft.is_above_floor = False
        else:
            draft.allowed.setdefault(touch.part, []).append(touch.other)


def _simulate(draft: Draft) -> DraftResult:
    """Simulate the rendered YAML, with its rounded numbers, and scale the draft's energy weight."""
    scenario = _parse(draft)
    rollout = run_episode(scenario)
    _, score, terms = score_episode(scenario, rollout)
    if score.acceptable and terms.get("energy", 0.0) > 0:
        weight = scenario.learning.costs["energy"].weight
        draft.energy_weight = weight * _ENERGY_SHARE * terms["goal"] / terms["energy"]
    return DraftResult(draft, scenario, rollout, score.acceptable)


class Planner:
    """Finds the limbs once, and plans a start configuration and a motion for each attempt.

    Args:
        section: The `robot` section's `urdf`, `xacro_arguments` and `interface`.
        floating: Whether the base is floating.
        contacts: A frame on each foot. Empty to guess them.
        frame: The end-effector frame. If None, it is guessed on a fixed base.
    """

    def __init__(
        self, section: dict[str, Any], floating: bool, contacts: Sequence[str], frame: str | None
    ) -> None:
        self._section = section
        load = partial(_load, section | {"floating": floating})
        whole, links = load([]), list(dict.fromkeys(contacts))
        if floating and not links:
            links = guess_feet(whole)
        with located(source="--contact"):
            used = [whole.find_body(link) for link in links]
        if frame is None and not floating:
            frame = guess_end_effector(whole)
        with located(source="--frame"):
            used += [] if frame is None else [whole.find_body(frame)]
        self._locked = whole.list_idle_joints(used)
        if len(self._locked) == len(whole.list_joints(whole.bodies)):
            self._locked = []
        self._robot = robot = load(self._locked)
        self._arm = None if frame is None else Arm(robot, frame, [*map(robot.find_body, links)])
        if self._arm is not None and not self._arm.joints:
            raise InputError(f"no joint of an arm moves {frame!r}", source="--frame")
        self._legs = None
        if floating:
            upright = find_upright(robot, links)
            measured = measure_feet(robot, links, upright)
            if not contacts:
                measured = [move_to_named_frame(robot, foot) for foot in measured]
            self._legs = Legs(robot, measured, upright)
        self._rest = robot.pose(np.clip(0.0, *robot.compute_inner_range(_REST_CLEARANCE)))
        if self._arm is not None:
            self._rest = self._arm.choose_pose(self._rest)
        self._separator = Separator(robot, self._legs.joints if self._legs else [])
        self._rest = self._separator.separate(Configuration(pin.SE3.Identity(), self._rest))

    def make_draft(self, depth: float, scale: float, speed: float) -> Draft:
        """Return the draft for one row of `_ATTEMPTS`."""
        robot, arm, legs = self._robot, self._arm, self._legs
        start, moves = Configuration(pin.SE3.Identity(), self._rest), {}
        length = legs.length if legs else arm.length if arm else 1.0
        if legs is not None:
            has_soles = any(foot.size is not None for foot in legs.feet) or len(legs.feet) > 4
            crouch = _CROUCH_ON_SOLES if has_soles else _CROUCH_ON_POINTS
            start = legs.stand(self._rest, depth * crouch)
            start = start._replace(positions=self._separator.separate(start))
            moves["com"] = legs.plan_move(start, scale)
        if arm is not None:
            moves["hand"] = arm.plan_move(start.positions, start.root, scale)
        shortest = _MIN_MOVE_SHARE * length * scale
        moves = {n: m for n, m in moves.items() if np.linalg.norm(m.shift) > shortest}
        moves = moves or {"posture": self._plan_joint_move(start, scale)}
        robot.pose(start.positions, start.root)
        lowest = min(placement.translation[2] for placement in robot.data.oMf)
        draft = Draft(
            self._section,
            robot.model,
            self._locked,
            start,
            length,
            height=float(robot.data.com[0][2]),
            is_above_floor=legs is not None or lowest > -0.02 * length,
            feet=list(legs.feet) if legs else [],
            are_feet_soft=legs is not None and legs.are_overconstrained,
            end_effector=arm.tip if arm else None,
            moves=moves,
            speed=speed,
        )
        _excuse_start_touches(draft)
        return draft

    def _plan_joint_move(self, start: Configuration, scale: float) -> Move:
        """Plan a joint-space motion, for a robot (such as a wheel) with no point that moves."""
        robot, end = self._robot, start.positions.copy()
        legs = [] if self._legs is None else self._legs.joints
        lower, upper = robot.compute_inner_range(_REST_CLEARANCE)
        step = 0.3 * scale * np.where(upper - end >= end - lower, 1.0, -1.0)
        step[legs] = 0.0
        dq = robot.pose((end + step).clip(lower, upper)) - start.positions
        if not np.linalg.norm(dq) > 1e-3:
            cause = "the robot cannot both stand and move. It needs flat soles, or three feet."
            raise InputError(cause, source="--contact")
        return Move(dq, dq)


def _load(section: dict[str, object], locked: list[str]) -> KinematicTree:
    settings = validate(RobotSettings, section | {"locked_joints": locked})
    return KinematicTree(RobotModel(settings, StartSettings()))
