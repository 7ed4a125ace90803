"""Find a pose from which a robot's hand moves freely, and somewhere that it can reach."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.optimize import minimize

from tcfm_learner.starter.anatomy import Anatomy
from wbc_controller.core import Array

_CLEARANCE = 0.4
_MAX_TURN = 0.5
"""The most that any joint moves in the first motion, rad or m."""

_REACH_SHARE = 0.2
_STARTS = 4
_MAX_LOAD = 0.6
"""Share of its effort limit above which a joint would rather not hold the arm."""


class Hand(NamedTuple):
    """A point to steer: its link, and its offset in that link (m, shape (3,))."""

    link: str
    offset: Array


class Move(NamedTuple):
    """A motion: how far a point goes (m, shape (3,)), and each joint (shape (joints,))."""

    shift: Array
    turns: Array


class Arm:
    """The joints that move a hand and no foot.

    Attributes:
        hand: The point that it steers.
        joints: Their indices in a joint vector.
        length: How far it can stretch, m.
    """

    def __init__(self, anatomy: Anatomy, link: str, feet: list[int]) -> None:
        self._anatomy, model = anatomy, anatomy.model
        self._body = body = anatomy.find_body(link)
        legs = {ancestor for foot in feet for ancestor in anatomy.list_chain(foot)}
        self._chain = [ancestor for ancestor in anatomy.list_chain(body) if ancestor not in legs]
        self.joints = anatomy.list_drivers(self._chain)
        ranges = model.joint_data.upper - model.joint_data.lower
        travel = np.where(model.actuators.is_sliding, ranges, 0.0)
        stroke = travel[self.joints].clip(max=1.0).sum()
        self.length = max(anatomy.measure_length(self._chain or [body]), float(stroke), 0.01)
        self.hand = Hand(link, np.zeros(3))
        if self.joints and not self._compute_jacobian(np.zeros(len(anatomy.bodies))).any():
            # The link's origin lies on every axis, so steer a point further out.
            centre = anatomy.data.oMi[body].act(anatomy.tree.inertias[body].lever)
            self.hand = Hand(link, anatomy.locate(link).actInv(2 * centre - self._find_point()))

    def choose_pose(self, rest: Array) -> Array:
        """Return joint positions near `rest`, bent so that the hand can go in any direction."""
        anatomy = self._anatomy
        lower, upper = anatomy.compute_inner_range(_CLEARANCE)[:, self.joints]
        nearest, random = rest[self.joints].clip(lower, upper), np.random.default_rng(0)
        nudges = random.uniform(-0.8, 0.8, (_STARTS, len(self.joints)))
        judge, bounds = self._make_judge(rest), np.column_stack([lower, upper])
        results = [
            minimize(judge, start.clip(lower, upper), bounds=bounds) for start in nearest + nudges
        ]
        return anatomy.pose(self._fill(rest, min(results, key=lambda result: result.fun).x))

    def plan_move(self, start: Array, root: pin.SE3, scale: float) -> Move:
        """Return the longest of a few moves, each found by turning joints, so surely possible."""
        inverse = np.linalg.pinv(self._compute_jacobian(start, root), rcond=0.05)
        lower, upper = self._anatomy.compute_inner_range(_CLEARANCE / 3)[:, self.joints]
        own, origin, moves = start[self.joints], self._find_point(start, root), []
        for direction in product((0.5, -0.5), (0.7, -0.7), (0.5, -0.5)):
            turns = inverse @ direction * _REACH_SHARE * self.length
            turns *= scale / max(abs(turns).max() / _MAX_TURN, 1.0)
            end = self._fill(start, (own + turns).clip(lower, upper))
            shift = self._find_point(end, root) - origin
            moves.append(Move(shift, self._anatomy.pose(end) - start))
        longest = max(float(np.linalg.norm(move.shift)) for move in moves)
        return next(move for move in moves if np.linalg.norm(move.shift) >= 0.7 * longest)

    def _make_judge(self, rest: Array) -> Callable[[Array], float]:
        anatomy, model = self._anatomy, self._anatomy.model
        units = np.where(model.actuators.is_sliding, self.length, 1.0)[self.joints]
        origin = self._find_point(rest)
        levels = [anatomy.data.oMi[body].translation[2] for body in self._chain]
        # An arm on a table keeps above it, with its hand well clear. One that hangs need not.
        is_hanging = origin[2] < levels[0] - 0.3 * self.length
        floor = min(origin[2], *levels) if is_hanging else levels[0]
        hand_clearance = 0.0 if is_hanging else 0.25 * self.length
        # On a robot that stands, the joints that carry more than the arm had better stay upright.
        masses = np.array([anatomy.data.mass[anatomy.bodies[joint]] for joint in self.joints])
        stiffness = np.where(model.floating & (masses > 0.25 * model.mass), 20.0, 0.1)

        def judge(own: Array) -> float:
            positions = self._fill(rest, own)
            gains = np.linalg.svd(self._compute_jacobian(positions) * units, compute_uv=False)
            awkwardness = -np.log(gains / self.length + 0.02).sum()
            heights = [self._find_point(positions)[2] - hand_clearance]
            heights += [anatomy.data.oMi[body].translation[2] for body in self._chain]
            depth = max(floor - min(heights), 0.0) / self.length
            strain = 0.0 if model.floating else self._compute_strain(positions)
            distance = stiffness @ ((own - rest[self.joints]) / units) ** 2
            return float(awkwardness + distance + 100 * depth**2 + 100 * strain)

        return judge

    def _compute_strain(self, positions: Array) -> float:
        anatomy = self._anatomy
        gravity = pin.computeGeneralizedGravity(anatomy.tree, anatomy.data, anatomy.pose(positions))
        excess = abs(gravity) / anatomy.model.joint_data.effort - _MAX_LOAD
        return float(np.sum(excess[self.joints].clip(0.0, 1.0) ** 2))

    def _fill(self, positions: Array, own: Array) -> Array:
        filled = positions.copy()
        filled[self.joints] = own
        return filled

    def _find_point(self, positions: Array | None = None, root: pin.SE3 | None = None) -> Array:
        if positions is not None:
            self._anatomy.pose(positions, root)
        return np.array(self._anatomy.locate(self.hand.link).act(self.hand.offset))

    def _compute_jacobian(self, positions: Array, root: pin.SE3 | None = None) -> Array:
        """Of the hand's position in the arm's own joints, mimics included, shape (3, joints)."""
        anatomy, model = self._anatomy, self._anatomy.model
        point, jacobian = self._find_point(positions, root), np.zeros((3, len(anatomy.bodies)))
        for body in self._chain:
            joint, placement = anatomy.bodies.index(body), anatomy.data.oMi[body]
            axis = anatomy.find_axis(body)
            column = (
                axis
                if model.actuators.is_sliding[joint]
                else pin.skew(axis) @ (point - placement.translation)
            )
            mimic = model.mimics.get(model.joint_names[joint])
            driver = model.joint_names.index(mimic.leader) if mimic else joint
            jacobian[:, driver] += column * (mimic.multiplier if mimic else 1.0)
        return np.where(abs(jacobian) > 1e-12, jacobian, 0.0)[:, self.joints]
