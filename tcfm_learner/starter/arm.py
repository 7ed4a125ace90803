"""Choose an arm's start configuration, by manipulability, and a reachable first motion."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.optimize import minimize

from tcfm_learner.starter.kinematic_tree import KinematicTree
from wbc_controller.core import Array

_CLEARANCE = 0.4
_MAX_JOINT_DELTA = 0.5
"""Largest displacement of any joint in the first motion, rad or m."""

_REACH_SHARE = 0.2
_STARTS = 4
_MAX_LOAD = 0.6
"""Fraction of a joint's effort limit above which its gravity torque is penalized."""


class EndEffector(NamedTuple):
    """The controlled point: a link, and an offset in that link's frame (m, shape (3,))."""

    link: str
    offset: Array


class Move(NamedTuple):
    """A displacement of a point (m, world, shape (3,)) and of the joints (shape (joints,))."""

    shift: Array
    dq: Array


class Arm:
    """The joints that move an end effector and belong to no leg.

    Attributes:
        tip: The end effector.
        joints: Indices of the arm's joints in a joint vector.
        length: The arm's reach, m.
    """

    def __init__(self, robot: KinematicTree, link: str, feet: list[int]) -> None:
        self._robot, model = robot, robot.model
        body = robot.find_body(link)
        legs = {ancestor for foot in feet for ancestor in robot.list_chain(foot)}
        self._chain = [ancestor for ancestor in robot.list_chain(body) if ancestor not in legs]
        self.joints = robot.list_joints(self._chain)
        ranges = model.joint_data.upper - model.joint_data.lower
        travel = np.where(model.actuators.is_sliding, ranges, 0.0)
        stroke = travel[self.joints].clip(max=1.0).sum()
        self.length = max(robot.measure_length(self._chain or [body]), float(stroke), 0.01)
        self.tip = EndEffector(link, np.zeros(3))
        if self.joints and not self._compute_jacobian(np.zeros(len(robot.bodies))).any():
            # The link's origin lies on every axis, so control a point further out.
            centre = robot.data.oMi[body].act(robot.tree.inertias[body].lever)
            self.tip = EndEffector(link, robot.locate(link).actInv(2 * centre - self._find_point()))

    def choose_pose(self, rest: Array) -> Array:
        """Return joint positions near `rest` with high manipulability, by multi-start L-BFGS-B.

        The cost is −Σ log(σᵢ / length + 0.02) over the singular values of the position Jacobian,
        plus penalties on the distance from `rest`, on going below the floor, and on gravity torque.
        """
        robot = self._robot
        lower, upper = robot.compute_inner_range(_CLEARANCE)[:, self.joints]
        nearest, random = rest[self.joints].clip(lower, upper), np.random.default_rng(0)
        nudges = random.uniform(-0.8, 0.8, (_STARTS, len(self.joints)))
        cost, bounds = self._make_cost(rest), np.column_stack([lower, upper])
        results = [minimize(cost, x, bounds=bounds) for x in (nearest + nudges).clip(lower, upper)]
        return robot.pose(self._fill(rest, min(results, key=lambda result: result.fun).x))

    def plan_move(self, start: Array, root: pin.SE3, scale: float) -> Move:
        """Return the first of eight diagonal moves that is at least 70% as long as the longest.

        Each is a Jacobian pseudoinverse step, clipped to the joint limits and evaluated by forward
        kinematics, so its goal is reachable.
        """
        inverse = np.linalg.pinv(self._compute_jacobian(start, root), rcond=0.05)
        lower, upper = self._robot.compute_inner_range(_CLEARANCE / 3)[:, self.joints]
        own, origin, moves = start[self.joints], self._find_point(start, root), []
        for direction in product((0.5, -0.5), (0.7, -0.7), (0.5, -0.5)):
            dq = inverse @ direction * _REACH_SHARE * self.length
            dq *= scale / max(abs(dq).max() / _MAX_JOINT_DELTA, 1.0)
            end = self._fill(start, (own + dq).clip(lower, upper))
            shift = self._find_point(end, root) - origin
            moves.append(Move(shift, self._robot.pose(end) - start))
        longest = max(float(np.linalg.norm(move.shift)) for move in moves)
        return next(move for move in moves if np.linalg.norm(move.shift) >= 0.7 * longest)

    def _make_cost(self, rest: Array) -> Callable[[Array], float]:
        robot, model = self._robot, self._robot.model
        units = np.where(model.actuators.is_sliding, self.length, 1.0)[self.joints]
        origin = self._find_point(rest)
        levels = [robot.data.oMi[body].translation[2] for body in self._chain]
        # A table-mounted arm must stay above the table, with clearance. A hanging arm need not.
        is_hanging = origin[2] < levels[0] - 0.3 * self.length
        floor = min(origin[2], *levels) if is_hanging else levels[0]
        tip_clearance = 0.0 if is_hanging else 0.25 * self.length
        # On a floating base, keep joints that carry much of the mass (the torso) near rest.
        masses = np.array([robot.data.mass[robot.bodies[joint]] for joint in self.joints])
        stiffness = np.where(model.floating & (masses > 0.25 * model.mass), 20.0, 0.1)
        is_load_known = not (model.floating or model.description.has_placeholder_inertias)

        def cost(own: Array) -> float:
            positions = self._fill(rest, own)
            sigmas = np.linalg.svd(self._compute_jacobian(positions) * units, compute_uv=False)
            singularity = -np.log(sigmas / self.length + 0.02).sum()
            heights = [self._find_point(positions)[2] - tip_clearance]
            heights += [robot.data.oMi[body].translation[2] for body in self._chain]
            depth = max(floor - min(heights), 0.0) / self.length
            overload = self._compute_overload(positions) if is_load_known else 0.0
            distance = stiffness @ ((own - rest[self.joints]) / units) ** 2
            return float(singularity + distance + 100 * depth**2 + 100 * overload)

        return cost

    def _compute_overload(self, positions: Array) -> float:
        robot = self._robot
        gravity = pin.computeGeneralizedGravity(robot.tree, robot.data, robot.pose(positions))
        excess = abs(gravity) / robot.model.joint_data.effort - _MAX_LOAD
        return float(np.sum(excess[self.joints].clip(0.0, 1.0) ** 2))

    def _fill(self, positions: Array, own: Array) -> Array:
        filled = positions.copy()
        filled[self.joints] = own
        return filled

    def _find_point(self, positions: Array | None = None, root: pin.SE3 | None = None) -> Array:
        if positions is not None:
            self._robot.pose(positions, root)
        return np.array(self._robot.locate(self.tip.link).act(self.tip.offset))

    def _compute_jacobian(self, positions: Array, root: pin.SE3 | None = None) -> Array:
        """Return the end effector's position Jacobian, mimics included, shape (3, joints)."""
        robot, model = self._robot, self._robot.model
        point, jacobian = self._find_point(positions, root), np.zeros((3, len(robot.bodies)))
        for body in self._chain:
            joint, lever = robot.bodies.index(body), point - robot.data.oMi[body].translation
            axis = robot.find_axis(body)
            column = axis if model.actuators.is_sliding[joint] else pin.skew(axis) @ lever
            mimic = model.mimics.get(model.joint_names[joint])
            driver = model.joint_names.index(mimic.leader) if mimic else joint
            jacobian[:, driver] += column * (mimic.multiplier if mimic else 1.0)
        return np.where(abs(jacobian) > 1e-12, jacobian, 0.0)[:, self.joints]
