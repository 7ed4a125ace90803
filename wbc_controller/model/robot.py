"""The robot model: kinematics and dynamics, computed once per cycle and shared by all tasks."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, kernel, located
from wbc_controller.core.kernels import copy, sum_squares
from wbc_controller.model.building import build_mechanism, find_frame
from wbc_controller.model.corrections import Corrections, PayloadSettings
from wbc_controller.model.dynamics import TreeTerms
from wbc_controller.model.joints import DYNAMICS, LIMITS
from wbc_controller.model.kinematics import Frame
from wbc_controller.model.loops import LoopTerms
from wbc_controller.model.relative_frame import bind_relative_frame
from wbc_controller.model.settings import JointSettings, Placement, RobotSettings, StartSettings
from wbc_controller.model.state import RobotState
from wbc_controller.model.urdf.joints import (
    NO_EFFORT,
    NO_RANGE,
    NO_VELOCITY,
    PLACEHOLDER_EFFORT,
    PLACEHOLDER_VELOCITY,
)

UNUSABLE_STATE = "the state is not finite, or its base quaternion is not of unit length"

_BREAKAWAY_TIME = 0.05
"""Friction is compensated for the speed that the planned acceleration gives in this time, s."""


class RobotModel:
    """A rigid-body model. `update` refreshes its arrays in place, so users may keep views.

    Its coordinates are the floating base's, if any, and the actuated joints'. Passive joints are
    solved from those.

    Attributes:
        settings: The `robot` section that it was loaded with.
        tree: The Pinocchio model, without the locked joints.
        description: The parsed robot description.
        root_link: Name of the root link.
        floating: Whether the base is free.
        interface: The command interface: `effort`, `velocity` or `position`.
        adds_gravity: Whether the drives add gravity compensation to each command.
        mass: Mass of the moving bodies, with any payloads, kg.
        corrections: How its dynamics differ from those of `settings`; see `correct`.
        has_friction: Whether any joint has Coulomb friction.
        actuators: The actuated joints.
        passive: The passive joints of closed chains.
        closure: The loop closure solver, or None without closed chains.
        loops: The closed chains' current state, or None.
        joint_names: The actuated joints' names, in the order of every joint vector.
        locked_positions: The position of each locked joint, rad or m, by name.
        mimics: The coupling of each mimic joint in `joint_names`, by name.
        joint_data: The actuators' limits, friction and armature.
        joint_positions: Slice of the joints in a configuration.
        joint_velocities: Slice of the joints in a velocity.
        start: The start pose, at rest.
        state: The state last given to `update`.
        configuration: q, a contiguous copy of the state's configuration, shape (nq,).
        velocity: v, a contiguous copy of the state's velocity, shape (nv,).
        joint_motion: The pose and velocity of every joint of `tree`, for kernels.
        mass_matrix: M, armature included, shape (nv, nv).
        bias: h, the gravity, Coriolis and joint friction forces, shape (nv,).
        com: The centre of mass in the world frame (m), with its Jacobian and drift.
        momentum_matrix: The centroidal momentum matrix A, shape (6, nv). A v is the linear and
            angular momentum about the CoM, in world axes.
        momentum_drift: Ȧ v, the rate of that momentum at zero acceleration, N and N m, shape (6,).
    """

    def __init__(self, robot: RobotSettings, start: StartSettings, gravity: float = 9.81) -> None:
        """Load the robot. `gravity` is in m/s², along the world's -z."""
        self.settings = robot
        self.description = robot.read_description()
        self._mechanism = mechanism = build_mechanism(self.description, robot, start)
        self.tree, self.closure, joints = mechanism.tree, mechanism.closure, mechanism.joints
        self.tree.gravity.linear = np.array([0.0, 0.0, -gravity])
        links = (frame.name for frame in self.tree.frames if frame.type == pin.FrameType.BODY)
        self.root_link: str = next(links)
        self.floating = robot.floating
        self.interface = robot.interface
        self.adds_gravity = robot.adds_gravity
        self.mass = float(pin.computeTotalMass(self.tree))
        self.joint_positions = slice(7 if robot.floating else 0, None)
        self.joint_velocities = slice(6 if robot.floating else 0, None)
        self.locked_positions = mechanism.locked_positions

        in_tree, configuration = TreeTerms(self.tree, joints.data), mechanism.start
        self.actuators, self.passive, self.loops = joints, joints.select([]), None
        if self.closure is not None:
            self.actuators = joints.select(self.closure.actuated.tolist())
            self.passive = joints.select(self.closure.passive.tolist())
            self.loops = LoopTerms(in_tree, self.closure, configuration)
            passive = self.joint_positions.start + self.closure.passive
            configuration = np.delete(configuration, passive)
        self.joint_names, self.joint_data = self.actuators.names, self.actuators.data
        mimics = self.description.mimics
        self.mimics = {name: mimics[name] for name in self.joint_names if name in mimics}

        self.joint_motion = in_tree.joint_motion
        self._in_tree, self._terms = in_tree, (terms := self.loops or in_tree)
        self._described = self.tree.copy(), deepcopy(joints.data)
        self._described_data: pin.Data | None = None  # Once the inertias have changed.
        self._carried: dict[str, tuple[int, pin.Inertia]] = {}
        self.corrections, self.has_friction = Corrections(), bool(self.joint_data.friction.any())
        self.configuration, self.velocity = terms.configuration, terms.velocity
        self.mass_matrix, self.bias, self.com = terms.mass_matrix, terms.bias, terms.com
        self.momentum_matrix, self.momentum_drift = terms.momentum_matrix, terms.momentum_drift
        self._frames: dict[object, Frame] = {}
        self._limit_overrides: dict[str, JointSettings] | None = None
        self._relative_frames: list[Callable[[], None]] = []
        self.start = RobotState(0.0, configuration, np.zeros_like(self.velocity))
        self.accepts(self.start)  # Compile or load its kernel before the first cycle.
        self.update(self.start)

    def update(self, state: RobotState) -> None:
        """Compute the dynamics, the centre of mass and every tracked frame at `state`."""
        self.state = state
        self.configuration[...], self.velocity[...] = state.configuration, state.velocity
        self._terms.update()
        for update in self._relative_frames:
            update()

    def update_if_usable(self, state: RobotState) -> bool:
        """Do `accepts` and `update` at once, given plain arrays of the right shapes."""
        time, q, v = float(state.time), state.configuration, state.velocity
        if not _copy_if_usable(time, q, v, self.configuration, self.velocity):
            return False
        self.state = state
        self._terms.update()
        for update in self._relative_frames:
            update()
        return True

    def expand(self, configuration: Array) -> Array:
        """Return the configuration of `tree`, which includes the passive joints. Thread-safe."""
        if self.closure is None:
            return configuration
        expanded, joints = self._mechanism.start.copy(), self.joint_positions
        expanded[: joints.start] = configuration[: joints.start]
        self.closure.solve(expanded[joints], configuration[joints])
        return expanded

    def integrate(self, configuration: Array, motion: Array) -> Array:
        """Return q ⊕ `motion`: the configuration after 1 s at that velocity, shape (nv,)."""
        moved = configuration.copy()
        moved[self.joint_positions] += motion[self.joint_velocities]
        if self.floating:
            moved[:7] = pin.SE3ToXYZQUAT(pin.XYZQUATToSE3(moved[:7]) * pin.exp6(motion[:6]))
        return moved

    def accepts(self, state: RobotState) -> bool:
        """Return whether a state has the right sizes, finite values and a unit base quaternion."""
        configuration, velocity = state.configuration, state.velocity
        if len(configuration) != len(self.configuration) or len(velocity) != len(self.velocity):
            return False
        return _is_usable(configuration, velocity) and math.isfinite(state.time)

    def compute_gravity(self) -> Array:
        """Return the generalised gravity force at the current state, shape (nv,)."""
        gravity: Array = -self.mass * self.com.jacobian.T @ self.tree.gravity.linear
        return gravity

    def compute_added_torques(self) -> Array:
        """Return the drives' own gravity compensation at this state, N m, shape (joints,)."""
        if not self.adds_gravity:
            return np.zeros(len(self.joint_names))
        if self._described_data is None:
            return self.compute_gravity()[self.joint_velocities]
        # The drives know nothing of the controller's corrections.
        configuration = self._in_tree.configuration
        gravity = pin.computeGeneralizedGravity(
            self._described[0], self._described_data, configuration
        )
        in_joints: Array = gravity[self.joint_velocities].copy()
        if (closure := self.closure) is None:
            return in_joints
        return in_joints[closure.actuated] + closure.transmission.T @ in_joints[closure.passive]

    def set_payload(self, frame: str, mass: float, **keys: Any) -> None:
        """Declare the payload on a link, in place of any earlier one there. It may be running.

        Args:
            frame: The link or joint that carries it.
            mass: Its mass, kg. 0 takes it off.
            **keys: Its `com` (m, in that frame) and its `inertia`, as in a scenario's `model`.
        """
        self.find_frame(frame)
        payload = PayloadSettings.parse({"frame": frame, "mass": mass, **keys})
        others = {n: p for n, p in self.corrections.payloads.items() if p.frame != frame}
        self.correct(self.corrections.model_copy(update={"payloads": others | {frame: payload}}))

    def correct(self, corrections: Corrections | Mapping[str, Any]) -> None:
        """Replace all corrections, as in a scenario's `model` section. An error keeps them."""
        if not isinstance(corrections, Corrections):
            corrections = Corrections.parse(corrections)
        if corrections == self.corrections:
            return
        joints = self._mechanism.joints
        data = self._described[1].apply(corrections.joints, joints.names, "joints")
        self._write_inertias(corrections)
        for group in (joints, self.actuators, self.passive):
            own = [joints.names.index(name) for name in group.names]
            for quantity in DYNAMICS:
                getattr(group.data, quantity)[:] = getattr(data, quantity)[own]
        self.tree.armature[self.joint_velocities] = data.armature
        self.corrections, self.has_friction = corrections, bool(self.joint_data.friction.any())
        self.update(self.state)

    def carry(self, loads: Mapping[str, tuple[int, pin.Inertia]]) -> None:
        """Replace the grasped masses. Each is a joint of `tree`, and an inertia in its frame."""
        self._carried = dict(loads)
        self._write_inertias(self.corrections)
        self.update(self.state)

    def anticipate(self, acceleration: Array) -> None:
        """Model the friction of joints that are about to accelerate so, shape (nv,).

        From the measured speed alone, a joint at rest would get no torque to break away with.
        """
        actuated = slice(None) if self.closure is None else self.closure.actuated
        self._in_tree.speed_lead[actuated] = _BREAKAWAY_TIME * acceleration[self.joint_velocities]

    def find_frame(self, name: str) -> int:
        """Return the index of a link or joint frame. Where both have the name, the link wins."""
        return find_frame(self.tree, name)

    def track(self, name: str | None, offset: Placement | None = None) -> Frame:
        """Return a frame, moved by `offset` in its own axes, that `update` keeps current.

        With `name=None`, the frame is fixed in the world.
        """
        named = self.tree.frames[0 if name is None else self.find_frame(name)]
        placement = named.placement * (offset or Placement()).to_transform()
        key = (named.parentJoint, placement.homogeneous.tobytes())
        if key not in self._frames:
            self._frames[key] = self._terms.track(named.parentJoint, placement)
        return self._frames[key]

    def track_relative(self, tip: Frame, root: Frame) -> Frame:
        """Return the frame `tip` relative to the frame `root`, which `update` keeps current."""
        if (tip, root) not in self._frames:
            self._frames[tip, root] = frame = Frame(tip.joint, tip.placement, len(self.velocity))
            self._relative_frames.append(
                update := bind_relative_frame(frame, tip, root, self.velocity)
            )
            update()
        return self._frames[tip, root]

    def resolve_joints(self, overrides: Mapping[str, JointSettings]) -> dict[str, JointSettings]:
        """Return equivalent overrides without patterns: every finite value of every joint."""
        names = self._mechanism.urdf_names
        data = vars(self._mechanism.urdf_data.apply(overrides, names))
        return {
            name: JointSettings.model_validate(
                {key: float(row[index]) for key, row in data.items() if math.isfinite(row[index])}
            )
            for index, name in enumerate(names)
        }

    def compute_widest_ranges(self) -> Array:
        """Return the widest limits of all joints, locked ones too, rad or m, shape (2, joints)."""
        names, in_urdf = self._mechanism.urdf_names, self._mechanism.urdf_data
        data = in_urdf.apply(self.settings.joints, names)
        return np.array([np.fmin(in_urdf.lower, data.lower), np.fmax(in_urdf.upper, data.upper)])

    def set_limits(self, overrides: Mapping[str, JointSettings]) -> None:
        """Rewrite the limits in `joint_data` in place, or raise and change none."""
        if overrides == self._limit_overrides:
            return
        names = self._mechanism.urdf_names
        data = self._mechanism.urdf_data.apply(overrides, names)
        data = data.select([names.index(name) for name in self.joint_names])
        data.check_ranges(self.joint_names, overrides)
        for limit in LIMITS:
            getattr(self.joint_data, limit)[:] = getattr(data, limit)
        self._limit_overrides = dict(overrides)

    def find_missing_limits(self) -> dict[str, list[str]]:
        """Return the joints that lack each kind of limit, keyed by the warning's text."""
        data, names = self.joint_data, np.array(self.joint_names)
        is_endless = np.isinf(data.lower) | np.isinf(data.upper)
        has_stops = np.isin(names, self.description.findings.warnings.get(NO_RANGE, []))
        return {
            NO_RANGE: names[is_endless & has_stops & ~np.isin(names, list(self.mimics))].tolist(),
            NO_EFFORT: names[data.effort >= PLACEHOLDER_EFFORT].tolist(),
            NO_VELOCITY: names[data.velocity >= PLACEHOLDER_VELOCITY].tolist(),
        }

    def _write_inertias(self, corrections: Corrections) -> None:
        bodies = corrections.correct_inertias(self._described[0], self.description)
        for joint, inertia in self._carried.values():
            bodies[joint] += inertia
        for joint, body in enumerate(bodies):
            self.tree.inertias[joint] = body
        self.mass = self._in_tree.mass = float(pin.computeTotalMass(self.tree))
        if self.adds_gravity and self._described_data is None:
            self._described_data = self._described[0].createData()


def load_robot(
    path: str | Path, *, start: Mapping[str, Any] | None = None, gravity: float = 9.81, **keys: Any
) -> RobotModel:
    """Load a robot, at rest in its start pose.

    Args:
        path: A URDF or xacro file, or its `package://` address.
        start: The keys of a scenario's `start` section, such as `joints` and `position`.
        gravity: Along the world's -z, m/s².
        **keys: The keys of a scenario's `robot` section, such as `floating=True` for a floating
            base, `locked_joints` or `interface`.
    """
    with located("robot"):
        robot = RobotSettings.parse({"urdf": path, **keys})
    with located("start"):
        pose = StartSettings.parse(dict(start or {}))
    return RobotModel(robot, pose, gravity)


@kernel
def _is_usable(configuration: Array, velocity: Array) -> bool:
    if not math.isfinite(sum_squares(configuration) + sum_squares(velocity)):
        return False
    is_fixed = len(configuration) == len(velocity)
    return is_fixed or abs(sum_squares(configuration[3:7]) - 1.0) < 1e-2


@kernel
def _copy_if_usable(time: float, configuration: Array, velocity: Array, q: Array, v: Array) -> bool:
    if is_usable := math.isfinite(time) and _is_usable(configuration, velocity):
        copy(configuration, q)
        copy(velocity, v)
    return is_usable
