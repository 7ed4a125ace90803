"""MuJoCo, stepped in this process."""

from operator import itemgetter

import mujoco
import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, kernel
from wbc_controller.core.errors import SimulationError
from wbc_controller.core.kernels import add, cross, get_triple, set_triple
from wbc_controller.model import Frame, RobotState
from wbc_controller.model.contacts import BilateralContact, PointContact, SlidingContact
from wbc_controller.model.loops import LoopTerms
from wbc_controller.simulation.base import Rig, Simulator
from wbc_controller.simulation.mujoco_friction import CoulombStepper
from wbc_controller.simulation.mujoco_state import MujocoState
from wbc_controller.simulation.mujoco_world import build_world

_TO_MUJOCO, _FROM_MUJOCO = [0, 1, 2, 6, 3, 4, 5], [0, 1, 2, 4, 5, 6, 3]
"""Reorder a pose: MuJoCo puts a quaternion's w first."""

_WELD_LEVER = 1.0
_DIVERGENCE = ("mjWARN_BADQPOS", "mjWARN_BADQVEL", "mjWARN_BADQACC", "mjWARN_BADCTRL")
_pick_divergence_warnings = itemgetter(*(int(getattr(mujoco.mjtWarning, w)) for w in _DIVERGENCE))


class MujocoSimulator(Simulator):
    """Steps MuJoCo and translates its state.

    Attributes:
        world: The `mujoco.MjModel`.
        data: The `mujoco.MjData`.
    """

    engine = "MuJoCo"

    def __init__(self, rig: Rig) -> None:
        """Build the world."""
        super().__init__(rig)
        if mujoco.get_mju_user_warning() is None:
            # By default MuJoCo prints to standard output and drops a log in the working folder.
            mujoco.set_mju_user_warning(lambda message: None)
        self._model = model = rig.plant.model
        contacts = rig.plant.contacts
        self._bilaterals = {
            n: c.size for n, c in contacts.items() if isinstance(c, BilateralContact)
        }
        self._contact_names = [name for name in contacts if name not in self._bilaterals]
        self.world = build_world(rig, self.timestep)
        self.data = mujoco.MjData(self.world)
        self._warning_counts = self.data.warning.number
        self._ctrl = self.data.ctrl
        self._sensors = self.data.sensordata.reshape(len(self._contact_names), 12)

        self._state = MujocoState(model, self.world, self.data)
        self._motors = np.array([self.world.actuator(name).id for name in model.joint_names])
        self._objects = {n: self.data.joint(f"object {n}").qpos for n in rig.scene.free_objects}
        # What carries a floating robot is meant to stick, and keeps the model that studies ran on.
        tips = SlidingContact if model.floating else PointContact
        sliders = [f"contact {n}" for n, c in contacts.items() if isinstance(c, tips)]
        sliders += [f"object {name}" for name in self._objects]
        self._friction = CoulombStepper(self.world, self.data, sliders) if sliders else None

    def restart(self) -> None:
        """Put the robot at the start pose."""
        self._launch(self._model.start)

    def resume(self, state: RobotState) -> RobotState:
        """Like `reset`, but go on from any state, at its time."""
        self.reset()
        self._launch(state)
        self._cycle = round(state.time / self._rig.period)
        return self._measure()

    def set_scene(self, forces: list[tuple[Frame, Array]], shifts: dict[str, Array]) -> None:
        """Move the mocap bodies, and apply each force as a wrench at its body's centre of mass."""
        for name, shift in shifts.items():
            self.data.mocap_pos[self.world.body(f"object {name}").mocapid] = shift
        self.data.xfrc_applied[:] = 0.0
        for frame, force in forces:
            body = self.data.body(f"links moved by {self._model.tree.names[frame.joint]}")
            point = body.xpos + body.xmat.reshape(3, 3) @ frame.placement.translation
            body.xfrc_applied += np.concatenate([force, np.cross(point - body.xipos, force)])

    def advance(self, torques: Array, steps: int) -> None:
        """Apply joint torques (N m) for a number of physics steps."""
        self._ctrl[self._motors] = torques
        if self._friction is None:
            mujoco.mj_step(self.world, self.data, steps)
        else:
            self._friction.step(steps)

    def weld(self, name: str) -> None:
        """Switch a grasp's equality constraint on, at the object's offset, or off."""
        offset, equality = self._grasps[name].offset, self.world.equality(f"grasp {name}")
        self.data.eq_active[equality.id] = offset is not None
        if offset is not None:
            anchor, pose = np.zeros(3), pin.SE3ToXYZQUAT(offset)[_TO_MUJOCO]
            equality.data[:11] = [*anchor, *pose, _WELD_LEVER]

    def read_external_wrench(self, frame: Frame) -> Array:
        """Return MuJoCo's sum of the contacts, pushes and grasps on a frame's link."""
        mujoco.mj_rnePostConstraint(self.world, self.data)
        body = self.world.body(f"links moved by {self._model.tree.names[frame.joint]}")
        moment, force = self.data.cfrc_ext[body.id].reshape(2, 3)  # About the robot's CoM.
        lever = self.data.subtree_com[body.rootid[0]] - frame.position.value
        return np.concatenate([force, moment + np.cross(lever, force)])

    def read_state(self, time: float) -> RobotState:
        """Return MuJoCo's state."""
        if time and any(_pick_divergence_warnings(self._warning_counts.tolist())):
            raise SimulationError(self.describe_divergence(time))
        state = self._state.read()
        wrenches = np.empty((len(self._sensors), 6))
        _write_wrenches(self._sensors, wrenches)
        by_name = {name: wrenches[index] for index, name in enumerate(self._contact_names)}
        if self._bilaterals:
            by_name |= self._read_bilaterals()
        for name, pose in self._objects.items():
            state.objects[name] = pose[_FROM_MUJOCO]
        state.time, state.torques, state.wrenches = time, self._ctrl[self._motors], by_name
        return state

    def _launch(self, state: RobotState) -> None:
        mujoco.mj_resetData(self.world, self.data)
        self._state.launch(state)
        for name, pose in state.objects.items():
            self._objects[name][:] = pose[_TO_MUJOCO]
        if self._model.loops is not None:
            self._model.update(state)
            self._assemble(self._model.loops)
        mujoco.mj_forward(self.world, self.data)

    def _assemble(self, loops: LoopTerms) -> None:
        """Set the passive joints, and move each loop's carriage to the loop's tip."""
        model, data = self._model, self.data
        passive = zip(model.passive.names, loops.passive.value, loops.passive_speeds, strict=True)
        for name, position, speed in passive:
            data.joint(name).qpos, data.joint(name).qvel = position, speed
        mujoco.mj_kinematics(self.world, data)
        for number, cut in enumerate(model.closure.cuts if model.closure else ()):
            tip, root = (data.site(f"loop {number}, {end}") for end in ("tip", "root"))
            offset = (tip.xpos - root.xpos) @ root.xmat.reshape(3, 3)
            for free in {0, 1, 2} - set(cut.axes):
                data.joint(f"loop {number}, {free}").qpos = offset[free]

    def _read_bilaterals(self) -> dict[str, Array]:
        """Read the equality forces, which are first in `efc_force`. Moments are in site axes."""
        wrenches, forces = {}, self.data.efc_force
        for name, size in self._bilaterals.items():
            load, forces = np.split(forces, [size])
            wrenches[name] = wrench = np.pad(load, (0, 6 - size))
            wrench[3:] = self.data.site(f"contact {name}").xmat.reshape(3, 3) @ wrench[3:]
        return wrenches


@kernel
def _write_wrenches(sensors: Array, wrenches: Array) -> None:
    """Move each sensed wrench from its point of application to the contact's origin."""
    for index in range(len(sensors)):
        force, moment = get_triple(sensors[index], 0), get_triple(sensors[index], 3)
        point, origin = get_triple(sensors[index], 6), get_triple(sensors[index], 9)
        set_triple(wrenches[index], 0, force)
        set_triple(wrenches[index], 3, add(moment, cross(add(point, origin, -1.0), force)))
