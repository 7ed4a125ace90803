"""Stand a robot on its feet, by inverse kinematics within its joint limits."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.optimize import least_squares

from tcfm_learner.starter.anatomy import Anatomy
from tcfm_learner.starter.arm import Move
from tcfm_learner.starter.feet import Foot
from wbc_controller.core import Array

_CLEARANCE = 0.08
_FIRMNESS = (10.0, 1000.0)
"""Weights on what has to hold. The lighter one first finds the right valley."""

_SINK_SHARE = 0.05
"""How far the first motion lowers the centre of mass, as a share of the legs' length."""

_SWAY_SHARE = 0.3
"""How far it moves sideways, as a share of the way to the outermost foot."""


class Pose(NamedTuple):
    """The root in the world, and the joints (rad or m, shape (joints,))."""

    root: pin.SE3
    positions: Array


Terms = Callable[[], tuple[list[Array], list[Array]]]
"""Gives, for the anatomy as it is posed, the errors that must vanish and those that should."""


class Legs:
    """The joints that carry a robot's feet.

    Attributes:
        feet: Those feet.
        joints: Their indices in a joint vector.
        length: Of the longest leg, m.
        are_overconstrained: Whether holding every foot rigidly would ask some things twice.
    """

    def __init__(self, anatomy: Anatomy, feet: Sequence[Foot], upright: pin.SE3) -> None:
        self._anatomy, self.feet, self._upright = anatomy, feet, upright
        self._frames = [anatomy.model.find_frame(foot.link) for foot in feet]
        bodies = [anatomy.find_body(foot.link) for foot in feet]
        chains = [anatomy.list_chain(body) for body in bodies]
        self.joints = anatomy.list_drivers(body for chain in chains for body in chain)
        self._hips = [
            chain[0] if chain else body for chain, body in zip(chains, bodies, strict=True)
        ]
        held = sum(3 if foot.size is None else 6 for foot in feet)
        self.are_overconstrained = len(feet) > 1 and held > len(self.joints)
        lengths = [anatomy.measure_length(chain) for chain in chains if chain]
        self.length = max([*lengths, 0.05])

    def stand(self, rest: Array, crouch: float) -> Pose:
        """Return a balanced pose, lower than the tallest by the share `crouch` of the legs."""
        anatomy, prints = self._anatomy, self._plan_footprints()

        def make_terms(height: float, urge: float) -> Terms:
            def compute() -> tuple[list[Array], list[Array]]:
                placements = self._locate_feet()
                places = np.array([placement.translation for placement in placements])
                firm = [(places[:, 2] - [foot.radius for foot in self.feet]) / self.length]
                soft = [3 * (places[:, :2] - prints).ravel() / self.length]
                soft.append(10 * (anatomy.data.com[0] - places.mean(axis=0))[:2] / self.length)
                soft.append(urge * (anatomy.data.oMi[1].translation[2:] - height) / self.length)
                for foot, placement in zip(self.feet, placements, strict=True):
                    if foot.size is not None:
                        firm.append(placement.rotation[:2, 2])
                        soft.append(placement.rotation[1:2, 0])
                    elif foot.is_wheel:  # Or the rim beside its ball would be under the floor.
                        firm.append(placement.rotation[2:, 0])
                return firm, soft

            return compute

        anatomy.pose(rest, self._upright)
        lift = -min(placement.translation[2] for placement in self._locate_feet())
        hanging = Pose(pin.SE3(self._upright.rotation, np.array([0.0, 0.0, lift])), rest)
        tall = self._solve(hanging, make_terms(lift + self.length, 0.3), _FIRMNESS[:1])
        hip_height = min(anatomy.data.oMi[hip].translation[2] for hip in self._hips)
        height = tall.root.translation[2] - crouch * min(abs(hip_height), self.length)
        # From straight knees no solver sees which way to bend, so lean towards mid-range.
        lower, upper = anatomy.compute_inner_range(_CLEARANCE).clip(-10, 10)
        nudge = ((lower + upper) / 2 - tall.positions + 0.05).clip(-0.2, 0.2)
        positions = tall.positions.copy()
        positions[self.joints] += nudge[self.joints]
        return self._solve(tall._replace(positions=positions), make_terms(height, 3.0), _FIRMNESS)

    def plan_move(self, start: Pose, scale: float) -> Move:
        """Return as much of a sinking sway of the centre of mass as the legs allow."""
        anatomy = self._anatomy
        anatomy.pose(start.positions, start.root)
        origin, planted = anatomy.data.com[0].copy(), self._locate_feet()
        widest = max((placement.translation - origin for placement in planted), key=lambda p: p[1])
        wanted = origin + scale * np.array(
            [0.0, _SWAY_SHARE * widest[1], -_SINK_SHARE * self.length]
        )

        def compute() -> tuple[list[Array], list[Array]]:
            firm = []
            for foot, now, before in zip(self.feet, self._locate_feet(), planted, strict=True):
                firm.append((now.translation - before.translation) / self.length)
                if foot.size is not None:
                    firm.append(pin.log3(before.rotation.T @ now.rotation))
            return firm, [3 * (anatomy.data.com[0] - wanted) / self.length]

        end = self._solve(start, compute, _FIRMNESS)
        return Move(anatomy.data.com[0] - origin, end.positions - start.positions)

    def _plan_footprints(self) -> Array:
        """Feet stay where the zero pose has them, unless the legs do not hang down in it."""
        anatomy = self._anatomy
        anatomy.pose(np.zeros(len(anatomy.bodies)), self._upright)
        hips = np.array([anatomy.data.oMi[hip].translation for hip in self._hips])
        legs = np.array([placement.translation for placement in self._locate_feet()]) - hips
        if np.all(-legs[:, 2] > 0.7 * np.linalg.norm(legs, axis=1)) or len(self.feet) < 3:
            return np.array(hips + legs)[:, :2]
        outward = (hips - hips.mean(axis=0))[:, :2]
        outward /= np.linalg.norm(outward, axis=1, keepdims=True) + 1e-9
        spread = max(np.sum(outward * legs[:, :2], axis=1).min(), 0.0)
        return np.array(hips[:, :2] + 0.6 * spread * outward)

    def _locate_feet(self) -> list[pin.SE3]:
        placements = self._anatomy.data.oMf
        return [
            placements[i] * foot.placement for i, foot in zip(self._frames, self.feet, strict=True)
        ]

    def _solve(self, start: Pose, compute_terms: Terms, firmness: Sequence[float]) -> Pose:
        """Vary the root's shift and turn, and the legs' joints. The anatomy is left so posed."""
        anatomy, joints = self._anatomy, self.joints
        lower, upper = anatomy.compute_inner_range(_CLEARANCE)[:, joints]
        bounds = np.r_[6 * [-np.inf], lower], np.r_[6 * [np.inf], upper]

        def place(variables: Array) -> Pose:
            rotation = pin.exp3(variables[3:6]) @ start.root.rotation
            root, positions = (
                pin.SE3(rotation, start.root.translation + variables[:3]),
                start.positions.copy(),
            )
            positions[joints] = variables[6:]
            return Pose(root, anatomy.pose(positions, root))

        def compute_errors(variables: Array, weight: float) -> Array:
            root, _ = place(variables)
            firm, soft = compute_terms()
            lean = pin.log3(root.rotation @ self._upright.rotation.T)
            change = variables[6:] - start.positions[joints]
            return np.concatenate([weight * np.concatenate(firm), *soft, lean, 0.05 * change])

        variables = np.r_[np.zeros(6), start.positions[joints].clip(lower, upper)]
        for weight in firmness:
            options = {"bounds": bounds, "args": [weight], "max_nfev": 60, "ftol": 1e-5}
            variables = least_squares(compute_errors, variables, **options).x
        return place(variables)
