"""Gazebo Harmonic, stepped in a process of its own."""

import shutil
import tempfile
import weakref
from pathlib import Path

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.core.errors import SimulationError
from wbc_controller.model import Frame, RobotState
from wbc_controller.simulation import gazebo_world
from wbc_controller.simulation.base import Rig, Simulator
from wbc_controller.simulation.gazebo_grips import SpringGrips
from wbc_controller.simulation.gazebo_process import Gazebo, make_environment
from wbc_controller.simulation.gazebo_window import get_window

_MAX_SPEED = 1e6
_AT_STOP = 1e-3
"""A joint within this distance of a stop, rad, may receive an unknown torque from the stop."""


class GazeboSimulator(Simulator):
    """Steps Gazebo and translates its state.

    Attributes:
        world: The world as SDF text.
    """

    engine = "Gazebo"

    def __init__(self, rig: Rig) -> None:
        """Write the SDF. Gazebo starts at the first `reset`."""
        super().__init__(rig)
        self._model = model = rig.plant.model
        gazebo_world.add_rotors(model)
        meshes = tempfile.mkdtemp(prefix="wbc_tcfm-hulls-")
        weakref.finalize(self, shutil.rmtree, meshes, ignore_errors=True)
        self.world = gazebo_world.describe_world(rig, self.timestep, Path(meshes))
        joints = [
            gazebo_world.name_joint(model.tree.getJointId(name)) for name in model.joint_names
        ]
        self._window = get_window() if rig.settings.window else None
        environment = self._window.environment if self._window else make_environment()
        self._free_objects = rig.scene.free_objects
        links = [("robot", gazebo_world.name_link(1 if model.floating else 0))]
        links += [(gazebo_world.name_object(name), "it") for name in self._free_objects]
        self._gazebo = Gazebo(self.world, joints, links, environment)
        self._grips = SpringGrips(model, self._grasps, self.timestep)
        self._is_fresh = False
        self._reply = self._torques = self._impulse = np.zeros(len(joints))

    def restart(self) -> None:
        """Start a new server, unless the current one has not stepped yet."""
        if not self._is_fresh:
            self._gazebo.start_server(self.while_waiting)
            self._is_fresh = True
        if self._window is not None:
            self._window.open(self.while_waiting)
        self._torques = self._impulse = np.zeros_like(self._torques)
        self._scene: object = [], {}  # The last scene sent to the server.
        self._pushing: list[list[object]] = []
        self._shown: dict[str, list[float]] = {}
        self._external = np.zeros(len(self._model.velocity))

    def set_scene(self, forces: list[tuple[Frame, Array]], shifts: dict[str, Array]) -> None:
        """Note the forces and the objects' positions, for the next step."""
        self._pushing = [
            _load_robot(frame, np.pad(force, (0, 3)), frame.placement) for frame, force in forces
        ]
        self._shown = {gazebo_world.name_object(n): shift.tolist() for n, shift in shifts.items()}

    def weld(self, name: str) -> None:
        """Do nothing: `advance` pulls each held object to its grasp's offset."""

    def read_external_wrench(self, frame: Frame) -> Array:
        """Infer it from the motion, as if nothing touched any other link."""
        return np.array(np.linalg.lstsq(frame.pose.jacobian.T, self._external, rcond=1e-4)[0])

    def advance(self, torques: Array, steps: int) -> None:
        """Apply joint torques (N m) for a number of physics steps."""
        is_holding = any(grasp.offset is not None for grasp in self._grasps.values())
        for count in [1] * steps if is_holding else [steps]:
            loads = self._pushing + (self._list_grip_loads() if is_holding else [])
            if (loads, self._shown) != self._scene:
                self._scene = loads, self._shown
                self._gazebo.set_scene(loads, self._shown)
            self._reply, self._is_fresh = self._gazebo.step(torques, count), False
        self._torques = torques.copy()
        self._impulse = self._impulse + steps * self.timestep * torques

    def read_state(self, time: float) -> RobotState:
        """Return Gazebo's state, with contact wrenches inferred from the motion."""
        state, _ = self._read_reply(time)
        if self._is_fresh:
            state.wrenches = {name: np.zeros(6) for name in self._rig.plant.contacts}
        elif self._rig.plant.contacts or self._rig.wrists:
            self._external = self._infer_external_forces(self.truth, state)
            state.wrenches = self._infer_wrenches(self.truth.time)
        self._impulse, self._grips.forces = np.zeros_like(self._impulse), []
        return state

    def close(self) -> None:
        """End Gazebo."""
        self._gazebo.close()
        self._is_fresh = False

    def _read_reply(self, time: float) -> tuple[RobotState, dict[str, Array]]:
        """Return the state, and each free object's twist in world axes."""
        model, start, free = self._model, self._model.start, self._free_objects
        state = RobotState(time, start.configuration.copy(), start.velocity.copy(), self._torques)
        if self._is_fresh:
            state.objects = {n: pin.SE3ToXYZQUAT(o.to_transform()) for n, o in free.items()}
            return state, {name: np.zeros(6) for name in free}
        if not np.abs(self._reply).max() < _MAX_SPEED:
            raise SimulationError(self.describe_divergence(time))
        links, joints = np.split(self._reply, [13 * (1 + len(free))])
        poses, twists = np.hsplit(links.reshape(-1, 13), [7])
        travel, state.velocity[model.joint_velocities] = joints.reshape(2, -1)
        state.configuration[model.joint_positions] += travel
        if model.floating:
            state.configuration[:7], rotation = poses[0], pin.XYZQUATToSE3(poses[0]).rotation
            state.velocity[:6] = (twists[0].reshape(2, 3) @ rotation).ravel()
        state.objects = dict(zip(free, poses[1:].copy(), strict=True))
        return state, dict(zip(free, twists[1:], strict=True))

    def _list_grip_loads(self) -> list[list[object]]:
        loads: list[list[object]] = []
        for grasp, wrench in self._grips.compute_wrenches(*self._read_reply(self.truth.time)):
            held = gazebo_world.name_object(grasp.settings.object)
            loads.append([held, "it", *wrench.reshape(2, 3).tolist(), [0.0] * 3])
            loads.append(_load_robot(grasp.frame, -wrench, grasp.offset))
        return loads

    def _infer_external_forces(self, before: RobotState, after: RobotState) -> Array:
        """Return M dv/dt + h - τ, as the bindings give no contact wrench."""
        model, period = self._model, self._rig.period
        model.update(after)
        forces: Array = model.mass_matrix @ (after.velocity - before.velocity) / period + model.bias
        forces[model.joint_velocities] -= self._impulse / period
        return forces

    def _infer_wrenches(self, time: float) -> dict[str, Array]:
        """Solve for the contacts' loads by least squares, without the pushes and the grips."""
        model, contacts = self._model, self._rig.plant.contacts
        if not contacts:
            return {}
        residual = self._external - sum(self._grips.forces) / self._substeps
        for frame, push in self._pushes:
            residual -= frame.position.jacobian.T @ push.compute_force(time)
        is_free = np.ones(len(residual), dtype=bool)
        gaps = np.abs(model.actuators.stops - model.configuration[model.joint_positions])
        is_free[model.joint_velocities] = gaps.min(axis=0) > _AT_STOP
        jacobian = np.vstack([c.compute_motion().jacobian[: c.size] for c in contacts.values()])
        loads = np.linalg.lstsq(jacobian.T[is_free], residual[is_free], rcond=1e-4)[0]
        wrenches = {name: np.zeros(6) for name in contacts}
        for name, contact in contacts.items():
            wrenches[name][: contact.size], loads = np.split(loads, [contact.size])
        return wrenches


def _load_robot(frame: Frame, wrench: Array, place: pin.SE3) -> list[object]:
    """Describe a wrench on a frame's link, at a place in that link's joint."""
    link = gazebo_world.name_link(frame.joint)
    return ["robot", link, *wrench.reshape(2, 3).tolist(), place.translation.tolist()]
