"""The simulator interface, with its engine-independent parts: delay, drives and sensors."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import pinocchio as pin

from wbc_controller.core import Array, InputError
from wbc_controller.model import Command, Frame, Plant, RobotModel, RobotState
from wbc_controller.simulation.drives import Drives
from wbc_controller.simulation.sensors import Sensors
from wbc_controller.simulation.settings import SceneSettings, SimulationSettings
from wbc_controller.simulation.solid_links import SolidLinks
from wbc_controller.simulation.solids import list_late_objects, list_pushes
from wbc_controller.simulation.wrist import Wrist


class Rig(NamedTuple):
    """The inputs from which a simulator is built.

    Attributes:
        plant: The true robot, with its model errors and its contacts. The simulator owns it.
        nominal: The model that the drives use for gravity compensation, if `robot.adds_gravity`.
        scene: The `scene` section.
        settings: The `simulation` section.
        period: The control period, s.
        sensors: The sensor model, or None if the controller gets the true state.
        links: The solid links, or None if only the contacts and `scene.robot_shapes` collide.
        wrists: The wrist sensors, by the name of their task.
    """

    plant: Plant
    nominal: RobotModel | None
    scene: SceneSettings
    settings: SimulationSettings
    period: float
    sensors: Sensors | None
    links: SolidLinks | None
    wrists: Mapping[str, Wrist] = {}


class Simulator(ABC):
    """A simulated robot in lockstep with its controller, moved only by joint commands.

    Attributes:
        truth: The latest true state. Without a sensor model, `step` returns this state.
        timestep: The physics time step, s.
        while_waiting: A callback, called every millisecond during a slow reset.
    """

    engine: ClassVar[str]
    truth: RobotState

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._substeps = math.ceil(rig.period / rig.settings.timestep - 1e-9)
        self.timestep = rig.period / self._substeps
        delay = round(rig.settings.imperfections.delay / self.timestep)
        delay_cycles, self._delay_substeps = divmod(delay, self._substeps)
        self._commands: deque[Array] = deque(maxlen=delay_cycles + 2 if delay else 0)
        self._cycle = 0
        model, drives = rig.plant.model, rig.settings.drives
        self._drives = Drives(drives, model, rig.period) if model.interface != "effort" else None
        self._pushes = list_pushes(model, rig.scene)
        self._late_objects = list_late_objects(rig.scene)
        self._grasps = rig.plant.grasps
        self._has_events = bool(self._pushes or self._late_objects or self._grasps)
        self.while_waiting: Callable[[], None] = lambda: None

    def reset(self) -> RobotState:
        """Return to the start pose, at rest and at time 0. Return the measured state."""
        self._cycle = 0
        self._commands.clear()
        if self._rig.sensors is not None:
            self._rig.sensors.reset()
        if self._drives is not None:
            self._drives.reset()
        for grasp in self._grasps.values():
            grasp.is_closed, grasp.offset = grasp.settings.closed, None
        self.restart()
        return self._measure()

    def step(self, command: Command | Array) -> RobotState:
        """Apply a command, or its `values`, for one control period. Return the measured state.

        On a torque-controlled robot, the command's `kp` and `kd` are applied to the true state,
        once per period. Its `grasps` close and open the grasps, as `set_grasps` does.

        Raises:
            SimulationError: If the physics diverged.
        """
        if isinstance(command, Command):
            if command.grasps:
                self.set_grasps(command.grasps)
            command = self._read_command(command)
        if self._has_events:
            self._update_scene(self.truth.time)
            self._update_grasps()
        self._cycle += 1
        if self._commands.maxlen:
            self._advance_delayed(command)
        else:
            self._drive(command, self._substeps)
        return self._measure()

    def set_grasps(self, closed: Sequence[bool]) -> None:
        """Close or open each grasp, in the scenario's order, from the next step on."""
        if len(closed) != len(self._grasps):
            raise InputError(f"needs one for each of {[*self._grasps]}; got {closed}", key="grasps")
        for grasp, is_closed in zip(self._grasps.values(), closed, strict=True):
            grasp.is_closed = is_closed

    def close(self) -> None:  # noqa: B027 (Most engines hold nothing.)
        """Release the engine's resources. `reset` acquires them again."""

    @abstractmethod
    def restart(self) -> None:
        """Reset the engine to the start pose, clearing all state of the previous episode."""

    @abstractmethod
    def set_scene(self, forces: list[tuple[Frame, Array]], shifts: dict[str, Array]) -> None:
        """Set the next period's external forces (N) and object displacements (m), in the world."""

    @abstractmethod
    def weld(self, name: str) -> None:
        """Join a grasp's object to its hand at the grasp's `offset` or, without one, let it go."""

    @abstractmethod
    def read_external_wrench(self, frame: Frame) -> Array:
        """Return the wrench that the world has last put on a frame's link, at that frame.

        It is in world axes, N and N m, shape (6,). The model is at the latest state.
        """

    @abstractmethod
    def advance(self, torques: Array, steps: int) -> None:
        """Apply joint torques (N m) for a number of physics steps."""

    @abstractmethod
    def read_state(self, time: float) -> RobotState:
        """Return the engine's state, or raise `SimulationError` if it has diverged."""

    def describe_divergence(self, time: float) -> str:
        """Return the message for a diverged simulation, with remedies."""
        return (
            f"{self.engine} diverged at {time:.3f} s. Try lower gains, "
            "a shorter simulation.timestep, or some armature on light joints."
        )

    def _update_scene(self, time: float) -> None:
        forces = [(frame, push.compute_force(time)) for frame, push in self._pushes]
        objects = self._late_objects.items()
        self.set_scene(forces, {n: o.compute_shift(time) for n, o in objects if time >= o.appears})

    def _update_grasps(self) -> None:
        for name, grasp in self._grasps.items():
            if grasp.is_closed and grasp.offset is None:
                self._rig.plant.model.update(self.truth)
                if grasp.try_to_take(pin.XYZQUATToSE3(self.truth.objects[grasp.settings.object])):
                    self.weld(name)
            elif not grasp.is_closed and grasp.offset is not None:
                grasp.offset = None
                self.weld(name)

    def _read_command(self, command: Command) -> Array:
        if self._drives is not None or (command.kp is None and command.kd is None):
            return command.values
        model, truth = self._rig.plant.model, self.truth
        positions = truth.configuration[model.joint_positions]
        return command.compute_torque(positions, truth.velocity[model.joint_velocities])

    def _advance_delayed(self, command: Array) -> None:
        """Apply delayed commands. The first fills the queue, or the robot would sag at first."""
        commands = self._commands
        commands.append(command.copy())
        while len(commands) != commands.maxlen:
            commands.append(commands[0])
        if self._delay_substeps:
            self._drive(commands[0], self._delay_substeps)
        self._drive(commands[1], self._substeps - self._delay_substeps)

    def _drive(self, command: Array, steps: int) -> None:
        torques, nominal = command, self._rig.nominal
        if self._drives is not None:
            torques = self._drives.follow(command, self.truth, steps * self.timestep)
        elif nominal is not None:
            nominal.update(self.truth)
            torques = command + nominal.compute_added_torques()
        self.advance(torques, steps)

    def _measure(self) -> RobotState:
        time = round(self._cycle * self._rig.period * 1e9) / 1e9  # As exact as a ROS stamp.
        self.truth, sensors = self.read_state(time), self._rig.sensors
        if self._drives is not None:
            self.truth.torques = self._drives.measure(self.truth)
        for name, wrist in self._rig.wrists.items():
            self._rig.plant.model.update(self.truth)
            external = self.read_external_wrench(wrist.frame)
            self.truth.wrist_wrenches[name] = wrist.read(external, self._rig.period)
        return self.truth if sensors is None else sensors.measure(self.truth)
