"""Stand a robot on its feet, by inverse kinematics within its joint limits."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.optimize import least_squares

from tcfm_learner.starter.arm import Move
from tcfm_learner.starter.feet import Foot
from tcfm_learner.starter.kinematic_tree import KinematicTree
from wbc_controller.core import Array

_CLEARANCE = 0.08
_PENALTIES = (10.0, 1000.0)
"""Penalty weights on the constraints, in sequence. The low weight first finds the right basin."""

_SINK_SHARE = 0.05
"""CoM descent in the first motion, as a fraction of leg length."""

_SWAY_SHARE = 0.3
"""Lateral CoM shift, as a fraction of the distance to the outermost foot."""


class Configuration(NamedTuple):
    """The base pose in the world, and the joint positions (rad or m, shape (joints,))."""

    root: pin.SE3
    positions: Array


Residuals = Callable[[], tuple[list[Array], list[Array]]]
"""Returns the constraint residuals and the cost residuals at the current configuration."""


class Legs:
    """The joints that move a robot's feet.

    Attributes:
        feet: The contact geometry of each foot.
        joints: Indices of the leg joints in a joint vector.
        length: Length of the longest leg, m.
        are_overconstrained: Whether rigid contacts would impose more constraints than the legs have
            joints.
    """

    def __init__(self, robot: KinematicTree, feet: Sequence[Foot], upright: pin.SE3) -> None:
        self._robot, self.feet, self._upright = robot, feet, upright
        bodies = [robot.find_body(foot.link) for foot in feet]
        chains = [robot.list_chain(body) for body in bodies]
        self.joints = robot.list_joints(body for chain in chains for body in chain)
        self._hips = [(chain or [body])[0] for chain, body in zip(chains, bodies, strict=True)]
        held = sum(3 if foot.size is None else 6 for foot in feet)
        self.are_overconstrained = len(feet) > 1 and held > len(self.joints)
        lengths = [robot.measure_length(chain) for chain in chains if chain]
        self.length = max([*lengths, 0.05])

    def stand(self, rest: Array, crouch: float) -> Configuration:
        """Return a statically balanced stance, `crouch` leg lengths lower than the tallest one."""
        robot, prints = self._robot, self._plan_footprints()

        def compute(height: float, weight: float) -> tuple[list[Array], list[Array]]:
            placements = self._locate_feet()
            places = np.array([placement.translation for placement in placements])
            hard = [(places[:, 2] - [foot.radius for foot in self.feet]) / self.length]
            soft = [3 * (places[:, :2] - prints).ravel() / self.length]
            soft.append(10 * (robot.data.com[0] - places.mean(axis=0))[:2] / self.length)
            soft.append(weight * (robot.data.oMi[1].translation[2:] - height) / self.length)
            for foot, placement in zip(self.feet, placements, strict=True):
                if foot.size is not None:
                    hard.append(placement.rotation[:2, 2])
                    soft.append(placement.rotation[1:2, 0])
                elif foot.is_wheel:  # Keep the sphere at the bottom of the rim.
                    hard.append(placement.rotation[2:, 0])
            return hard, soft

        robot.pose(rest, self._upright)
        lift = -min(placement.translation[2] for placement in self._locate_feet())
        hanging = Configuration(pin.SE3(self._upright.rotation, np.array([0.0, 0.0, lift])), rest)
        tall = self._solve(hanging, partial(compute, lift + self.length, 0.3), _PENALTIES[:1])
        hip_height = min(robot.data.oMi[hip].translation[2] for hip in self._hips)
        height = tall.root.translation[2] - crouch * min(abs(hip_height), self.length)
        # Straight knees are singular, so start the solver a little towards mid-range.
        lower, upper = robot.compute_inner_range(_CLEARANCE).clip(-10, 10)
        nudge = ((lower + upper) / 2 - tall.positions + 0.05).clip(-0.2, 0.2)
        positions = tall.positions.copy()
        positions[self.joints] += nudge[self.joints]
        bent = Configuration(tall.root, positions)
        return self._solve(bent, partial(compute, height, 3.0), _PENALTIES)

    def plan_move(self, start: Configuration, scale: float) -> Move:
        """Return a downward and sideways CoM motion, as far as the legs allow with fixed feet."""
        robot = self._robot
        robot.pose(start.positions, start.root)
        origin, planted = robot.data.com[0].copy(), self._locate_feet()
        widest = max((placement.translation - origin for placement in planted), key=lambda p: p[1])
        sway, sink = _SWAY_SHARE * widest[1], _SINK_SHARE * self.length
        wanted = origin + scale * np.array([0.0, sway, -sink])

        def compute() -> tuple[list[Array], list[Array]]:
            hard = []
            for foot, now, before in zip(self.feet, self._locate_feet(), planted, strict=True):
                hard.append((now.translation - before.translation) / self.length)
                if foot.size is not None:
                    hard.append(pin.log3(before.rotation.T @ now.rotation))
            return hard, [3 * (robot.data.com[0] - wanted) / self.length]

        end = self._solve(start, compute, _PENALTIES)
        return Move(robot.data.com[0] - origin, end.positions - start.positions)

    def _plan_footprints(self) -> Array:
        """Feet stay where the zero pose has them, unless the legs do not hang down in it."""
        robot = self._robot
        robot.pose(np.zeros(len(robot.bodies)), self._upright)
        hips = np.array([robot.data.oMi[hip].translation for hip in self._hips])
        legs = np.array([placement.translation for placement in self._locate_feet()]) - hips
        if np.all(-legs[:, 2] > 0.7 * np.linalg.norm(legs, axis=1)) or len(self.feet) < 3:
            return np.array(hips + legs)[:, :2]
        outward = (hips - hips.mean(axis=0))[:, :2]
        outward /= np.linalg.norm(outward, axis=1, keepdims=True) + 1e-9
        spread = max(np.sum(outward * legs[:, :2], axis=1).min(), 0.0)
        return np.array(hips[:, :2] + 0.6 * spread * outward)

    def _locate_feet(self) -> list[pin.SE3]:
        return [self._robot.locate(foot.link) * foot.placement for foot in self.feet]

    def _solve(
        self, start: Configuration, residuals: Residuals, penalties: Sequence[float]
    ) -> Configuration:
        """Solve inverse kinematics for the base pose and leg joints, by bounded least squares.

        The kinematics are left at the solution.
        """
        robot, joints = self._robot, self.joints
        lower, upper = robot.compute_inner_range(_CLEARANCE)[:, joints]
        bounds = np.r_[6 * [-np.inf], lower], np.r_[6 * [np.inf], upper]

        def place(variables: Array) -> Configuration:
            rotation = pin.exp3(variables[3:6]) @ start.root.rotation
            root = pin.SE3(rotation, start.root.translation + variables[:3])
            positions = start.positions.copy()
            positions[joints] = variables[6:]
            return Configuration(root, robot.pose(positions, root))

        def compute_errors(variables: Array, weight: float) -> Array:
            root, _ = place(variables)
            hard, soft = residuals()
            lean = pin.log3(root.rotation @ self._upright.rotation.T)
            change = variables[6:] - start.positions[joints]
            return np.concatenate([weight * np.concatenate(hard), *soft, lean, 0.05 * change])

        variables = np.r_[np.zeros(6), start.positions[joints].clip(lower, upper)]
        for weight in penalties:
            options = {"bounds": bounds, "args": [weight], "max_nfev": 60, "ftol": 1e-5}
            variables = least_squares(compute_errors, variables, **options).x
        return place(variables)
