"""Kinematics and dynamics of a robot, computed once a cycle for all who need them."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import pinocchio as pin

from wbc_controller.arrays import Array
from wbc_controller.errors import InputError, WbcError, located, unknown_name
from wbc_controller.kernels import kernel, sum_squares
from wbc_controller.model.joints import (
    LIMITS,
    JointData,
    choose_locked_joints,
    choose_start_positions,
    find_axes,
)
from wbc_controller.model.kinematics import Frame, Kinematics, view_columns, watch_frame
from wbc_controller.model.relative import watch_relative_frame
from wbc_controller.model.settings import JointSettings, Placement, RobotSettings, StartSettings
from wbc_controller.model.state import RobotState
from wbc_controller.model.urdf import build_tree, lock_joints
from wbc_controller.model.urdf.joints import (
    NO_EFFORT,
    NO_RANGE,
    NO_VELOCITY,
    PLACEHOLDER_EFFORT,
    PLACEHOLDER_VELOCITY,
)

UNUSABLE_STATE = "the state is not finite, or its base quaternion is not of unit length"


class RobotModel:
    """A rigid-body model. `update` refreshes its arrays in place, so users may keep views.

    Attributes:
        tree: The Pinocchio model, without the locked joints.
        description: The URDF, and what was found in it.
        root_link: Name of the link that no joint moves.
        floating: Whether the base is free.
        interface: What its drives take: `effort`, `velocity` or `position`.
        takes_velocities: Whether it is steered by velocities, as with the last two.
        adds_gravity: Whether the drives add the gravity torque to each command.
        mass: Mass of the moving bodies, kg.
        joint_names: The actuated joints, in the order of every joint vector.
        locked_positions: Where each of the others is held, by name.
        mimics: How each of `joint_names` that follows another moves, by name.
        joint_data: The actuated joints' limits, damping and armature.
        joint_positions: Slice of the joints in a configuration.
        joint_velocities: Slice of the joints in a velocity.
        stops: Lowest and highest positions that the mechanism can reach, shape (2, joints).
            A scenario may narrow the limits, but that moves no mechanical stop.
        axes: Each joint's axis in its own frame, shape (joints, 3).
        is_sliding: Whether each joint slides rather than turns, shape (joints,).
        start: The start pose, at rest.
        state: The state last given to `update`.
        configuration: A copy of its configuration, as plain floats, which kernels need.
        velocity: The same of its velocity.
        mass_matrix: M, armature included, shape (nv, nv).
        bias: h, the gravity, Coriolis and joint damping forces, shape (nv,).
        com: The centre of mass in the world, m.
        momentum_matrix: Maps velocity to the momentum about the CoM in world axes, (6, nv).
        momentum_drift: Rate of that momentum at zero acceleration, N and N m, shape (6,).
    """

    def __init__(self, robot: RobotSettings, start: StartSettings, gravity: float = 9.81) -> None:
        """Load the robot. `gravity` is in m/s², along the world's -z."""
        self.description = robot.read_description()
        full_tree = build_tree(self.description, floating=robot.floating)
        links = (frame.name for frame in full_tree.frames if frame.type == pin.FrameType.BODY)
        self.root_link: str = next(links)
        self.floating = robot.floating
        self.interface = robot.interface
        self.takes_velocities = robot.interface != "effort"
        self.adds_gravity = robot.adds_gravity
        self.joint_positions = slice(7 if robot.floating else 0, None)
        self.joint_velocities = slice(6 if robot.floating else 0, None)
        self._set_up_joints(full_tree, robot, start)
        self.tree.gravity.linear = np.array([0.0, 0.0, -gravity])
        self._place_base(start)
        self.axes, self.is_sliding = find_axes(
            self.tree, self.joint_names, self.start.configuration
        )

        self.mass = float(pin.computeTotalMass(self.tree))
        self._frames: dict[object, Frame] = {}
        self._set_up_terms()

    def update(self, state: RobotState) -> None:
        """Compute the dynamics, the centre of mass and every tracked frame at `state`."""
        self.state = state
        self.configuration[...], self.velocity[...] = state.configuration, state.velocity
        pin.computeAllTerms(self.tree, self._data, self.configuration, self.velocity)
        self._complete_terms()
        for frame in self._frames.values():
            frame.update()

    def accepts(self, state: RobotState) -> bool:
        """Return whether `update` can make sense of a state."""
        configuration, velocity = state.configuration, state.velocity
        if len(configuration) != len(self.configuration) or len(velocity) != len(self.velocity):
            return False
        return _is_usable(configuration, velocity, self.floating) and math.isfinite(state.time)

    def compute_gravity(self) -> Array:
        """Return the generalised gravity force at the current state, shape (nv,)."""
        gravity: Array = -self.mass * self.com.jacobian.T @ self.tree.gravity.linear
        return gravity

    def compute_added_torques(self) -> Array:
        """Return what the drives add to a command at the current state, N m, shape (joints,)."""
        if not self.adds_gravity:
            return np.zeros(len(self.joint_names))
        return self.compute_gravity()[self.joint_velocities]

    def find_frame(self, name: str) -> int:
        """Return the index of a link or joint frame. Where both have the name, the link wins."""
        for kind in (pin.FrameType.BODY, pin.FrameType.JOINT, pin.FrameType.FIXED_JOINT):
            if self.tree.existFrame(name, kind):
                return int(self.tree.getFrameId(name, kind))
        links = [frame.name for frame in self.tree.frames if frame.type == pin.FrameType.BODY]
        raise unknown_name("frame", name, links, key="frame")

    def track(self, name: str | None, offset: Placement | None = None) -> Frame:
        """Return a frame, moved by `offset` in its own axes, that `update` keeps current.

        With no name, it is fixed in the world.
        """
        named = self.tree.frames[0 if name is None else self.find_frame(name)]
        placement = named.placement * (offset or Placement()).to_transform()
        key = (named.parentJoint, placement.homogeneous.tobytes())
        if key not in self._frames:
            self._frames[key] = watch_frame(
                named.parentJoint, placement, self.tree, self._data, self.velocity
            )
        return self._frames[key]

    def track_relative(self, tip: Frame, root: Frame) -> Frame:
        """Return one tracked frame as it is seen from another, which then stands for the world."""
        if (tip, root) not in self._frames:
            self._frames[tip, root] = watch_relative_frame(tip, root, self.velocity)
        return self._frames[tip, root]

    def resolve_joints(self, overrides: Mapping[str, JointSettings]) -> dict[str, JointSettings]:
        """Return overrides with the same effect that name each joint and give all its values."""
        data = vars(self._urdf_data.apply(overrides, self._urdf_names))
        return {
            name: JointSettings.model_validate(
                {key: float(row[index]) for key, row in data.items() if math.isfinite(row[index])}
            )
            for index, name in enumerate(self._urdf_names)
        }

    def set_limits(self, overrides: Mapping[str, JointSettings]) -> None:
        """Rewrite the limits in `joint_data` in place, or raise and change none."""
        data = self._urdf_data.apply(overrides, self._urdf_names).select(self._free)
        data.check_ranges(self.joint_names)
        for limit in LIMITS:
            getattr(self.joint_data, limit)[:] = getattr(data, limit)

    def find_missing_limits(self) -> dict[str, list[str]]:
        """Return the joints that lack each kind of limit, by the warning that says so."""
        data, names = self.joint_data, np.array(self.joint_names)
        is_endless = np.isinf(data.lower) | np.isinf(data.upper)
        has_stops = np.isin(names, self.description.findings.warnings.get(NO_RANGE, []))
        return {
            NO_RANGE: names[is_endless & has_stops & ~np.isin(names, list(self.mimics))].tolist(),
            NO_EFFORT: names[data.effort >= PLACEHOLDER_EFFORT].tolist(),
            NO_VELOCITY: names[data.velocity >= PLACEHOLDER_VELOCITY].tolist(),
        }

    def _set_up_terms(self) -> None:
        """Allocate what `update` writes. Where Pinocchio has the array already, view that."""
        count = self.tree.nv
        self._data = data = self.tree.createData()
        self.configuration, self.velocity = np.zeros(self.tree.nq), np.zeros(count)
        self.mass_matrix: Array = data.M.T.reshape(count, count)
        self.bias = np.zeros(count)
        self.com = Kinematics(data.com[0], np.zeros((3, count)), np.zeros(3))
        self.momentum_matrix = view_columns(data.Ag).T
        self.momentum_drift = np.zeros(6)
        self._complete_terms = partial(
            _complete_terms,
            data.nle,
            view_columns(data.Ag),
            view_columns(data.dAg),
            self.joint_data.damping,
            self.mass,
            self.velocity,
            self.bias,
            self.momentum_drift,
            self.com.jacobian,
            self.com.drift,
        )
        self.accepts(self.start)  # This, too, has a kernel to compile or load.
        self.update(self.start)
        if not np.shares_memory(self.mass_matrix, data.M):
            raise WbcError("Pinocchio gives copies of its arrays. Leave its `sharedMemory` on.")

    def _set_up_joints(self, tree: pin.Model, robot: RobotSettings, start: StartSettings) -> None:
        """Apply the overrides and the start positions, then remove the locked joints."""
        first_joint = 2 if self.floating else 1
        self._urdf_names = names = list(tree.names)[first_joint:]
        self._urdf_data = JointData.read(tree, names)
        data = self._urdf_data.apply(robot.joints, names)
        mimics = self.description.mimics
        positions = choose_start_positions(start.joints, names, data, mimics)
        configuration = pin.neutral(tree)
        configuration[self.joint_positions] = positions

        with located("robot.locked_joints"):
            locked = choose_locked_joints(robot.locked_joints, names, data, mimics)
        if len(locked) == len(names):
            raise InputError("no joint is free to move", key="robot.urdf")
        self.tree = lock_joints(tree, [first_joint + i for i in locked], configuration)
        self.joint_names: list[str] = list(self.tree.names)[first_joint:]
        self._free = free = [names.index(name) for name in self.joint_names]
        self.locked_positions = {names[index]: float(positions[index]) for index in locked}
        self.mimics = {name: mimics[name] for name in self.joint_names if name in mimics}
        self.joint_data = data.select(free)
        self.joint_data.check_ranges(self.joint_names)
        self.tree.armature[self.joint_velocities] = self.joint_data.armature

        from_urdf = self._urdf_data.select(free)
        lowest = np.minimum(from_urdf.lower, self.joint_data.lower)
        highest = np.maximum(from_urdf.upper, self.joint_data.upper)
        self.stops = np.array([lowest, highest])
        self.start = RobotState(0.0, pin.neutral(self.tree), np.zeros(self.tree.nv))
        self.start.configuration[self.joint_positions] = positions[free]

    def _place_base(self, start: StartSettings) -> None:
        """Move the root so that the start's frame has the start's pose."""
        root_in_world = start.to_transform()
        if start.frame is not None:
            with located("start"):
                index = self.find_frame(start.frame)
            data = self.tree.createData()
            pin.framesForwardKinematics(self.tree, data, self.start.configuration)
            root_in_world = root_in_world * data.oMf[index].inverse()
        if self.floating:
            self.start.configuration[:7] = pin.SE3ToXYZQUAT(root_in_world)
            return
        for joint in range(1, self.tree.njoints):
            if self.tree.parents[joint] == 0:
                self.tree.jointPlacements[joint] = root_in_world * self.tree.jointPlacements[joint]
        for index in range(1, self.tree.nframes):
            frame = self.tree.frames[index]
            if frame.parentJoint == 0:
                frame.placement = root_in_world * frame.placement
                self.tree.frames[index] = frame


@kernel
def _is_usable(configuration: Array, velocity: Array, floating: bool) -> bool:
    if not math.isfinite(sum_squares(configuration) + sum_squares(velocity)):
        return False
    return not floating or abs(sum_squares(configuration[3:7]) - 1.0) < 1e-2


@kernel
def _complete_terms(
    rigid_body_bias: Array,
    momenta: Array,
    momentum_rates: Array,
    damping: Array,
    mass: float,
    velocity: Array,
    bias: Array,
    momentum_drift: Array,
    com_jacobian: Array,
    com_drift: Array,
) -> None:
    """`momenta` holds, for each coordinate, the momentum that its unit speed gives."""
    first_joint = len(velocity) - len(damping)
    for coordinate, speed in enumerate(velocity):
        bias[coordinate] = rigid_body_bias[coordinate]
        if coordinate >= first_joint:
            bias[coordinate] += damping[coordinate - first_joint] * speed
    for axis in range(6):
        drift = 0.0
        for coordinate, speed in enumerate(velocity):
            drift += momentum_rates[coordinate, axis] * speed
        momentum_drift[axis] = drift
    for axis in range(3):
        com_drift[axis] = momentum_drift[axis] / mass
        for coordinate in range(len(velocity)):
            com_jacobian[axis, coordinate] = momenta[coordinate, axis] / mass
