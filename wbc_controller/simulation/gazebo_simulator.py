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
        base = gazebo_world.name_link(1 if model.floating else 0)
        self._gazebo = Gazebo(self.world, base, joints, environment)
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

    def set_scene(self, forces: list[tuple[Frame, Array]], shifts: dict[str, Array]) -> None:
        """Send the forces and the objects' positions to the server, if they have changed."""
        pushes: list[list[object]] = []
        for frame, force in forces:
            point = frame.placement.translation - self._model.tree.inertias[frame.joint].lever
            pushes.append([gazebo_world.name_link(frame.joint), force.tolist(), point.tolist()])
        shown = {gazebo_world.name_object(name): shift.tolist() for name, shift in shifts.items()}
        if (pushes, shown) != self._scene:
            self._scene = pushes, shown
            self._gazebo.set_scene(pushes, shown)

    def advance(self, torques: Array, steps: int) -> None:
        """Apply joint torques (N m) for a number of physics steps."""
        self._is_fresh = False
        self._reply = self._gazebo.step(torques, steps)
        self._torques = torques.copy()
        self._impulse = self._impulse + steps * self.timestep * torques

    def read_state(self, time: float) -> RobotState:
        """Return Gazebo's state, with contact wrenches inferred from the motion."""
        model, start = self._model, self._model.start
        state = RobotState(time, start.configuration.copy(), start.velocity.copy(), self._torques)
        if self._is_fresh:
            state.wrenches = {name: np.zeros(6) for name in self._rig.plant.contacts}
            return state
        if not np.abs(self._reply).max() < _MAX_SPEED:
            raise SimulationError(self.describe_divergence(time))
        pose, twist, joints = np.split(self._reply, [7, 13])
        travel, state.velocity[model.joint_velocities] = joints.reshape(2, -1)
        state.configuration[model.joint_positions] += travel
        if model.floating:
            state.configuration[:7] = pose
            state.velocity[:6] = (twist.reshape(2, 3) @ pin.XYZQUATToSE3(pose).rotation).ravel()
        state.wrenches = self._infer_wrenches(self.truth, state)
        self._impulse = np.zeros_like(self._impulse)
        return state

    def close(self) -> None:
        """End Gazebo."""
        self._gazebo.close()
        self._is_fresh = False

    def _infer_wrenches(self, before: RobotState, after: RobotState) -> dict[str, Array]:
        """Solve Jᵀ f = M dv/dt + h - τ by least squares, as the bindings give no contact wrench."""
        model, contacts, period = self._model, self._rig.plant.contacts, self._rig.period
        if not contacts:
            return {}
        model.update(after)
        residual = model.mass_matrix @ (after.velocity - before.velocity) / period + model.bias
        residual[model.joint_velocities] -= self._impulse / period
        for frame, push in self._pushes:
            residual -= frame.position.jacobian.T @ push.compute_force(before.time)
        is_free = np.ones(len(residual), dtype=bool)
        gaps = np.abs(model.actuators.stops - after.configuration[model.joint_positions])
        is_free[model.joint_velocities] = gaps.min(axis=0) > _AT_STOP
        jacobian = np.vstack([c.compute_motion().jacobian[: c.size] for c in contacts.values()])
        loads = np.linalg.lstsq(jacobian.T[is_free], residual[is_free], rcond=1e-4)[0]
        wrenches = {name: np.zeros(6) for name in contacts}
        for name, contact in contacts.items():
            wrenches[name][: contact.size], loads = np.split(loads, [contact.size])
        return wrenches
