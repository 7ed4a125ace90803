"""Time our velocity controller beside pink's and mink's inverse kinematics, on the same problem."""

import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import mink
import numpy as np
import pink
import pinocchio as pin
from common import Cycle, load, record_cycles, report_stolen_time, settle_on_one_core, time_cycles
from cycle import ROBOTS, TIGHT_LIMITS
from moment import conclude, size
from threadpoolctl import threadpool_limits

from wbc_controller import FrameTask, MujocoState, Scenario, build_controller, build_simulator
from wbc_controller.controllers import QpController
from wbc_controller.model import Frame
from wbc_controller.simulation.mujoco_world import specify_world

CYCLES, BLOCK, PASSES = size(1500, 20), size(250, 20), size(4, 1)
TOLERANCE = 2e-3
"""How far any two joint velocities may differ, rad/s."""

STEP = 0.001
"""The peers solve for a displacement, which is a velocity times this, s."""

PLAIN_LAW = {"controller.damp_unmet_tasks": False, "collisions.clearance": None}
AXES = {"position": slice(0, 3), "orientation": slice(3, 6), "pose": slice(0, 6)}


class Demand(NamedTuple):
    """One cycle, as the peers take it: where each task and contact should be after `STEP`."""

    configuration: np.ndarray
    poses: dict[str, pin.SE3]
    com: np.ndarray | None
    posture: np.ndarray
    our_velocities: np.ndarray


def list_frames(controller: QpController) -> dict[str, Frame]:
    """Return the frame of each contact and Cartesian task."""
    tasks = {n: t.track_frame() for n, t in controller.tasks.items() if isinstance(t, FrameTask)}
    return tasks | {name: contact.frame for name, contact in controller.contacts.items()}


def find_demand(controller: QpController, cycle: Cycle) -> Demand:
    """Run a cycle, and return the velocities that our tasks asked for as displacements."""
    controller.step(*cycle)
    model, tasks, poses = controller.model, controller.tasks, {}
    for name, frame in list_frames(controller).items():
        twist = np.zeros(6)
        if name in tasks:
            twist[AXES[tasks[name].settings.type]] = STEP * tasks[name].rows.target
        poses[name] = pin.SE3(
            pin.exp3(twist[3:]) @ frame.rotation, frame.position.value + twist[:3]
        )
    com = model.com.value + STEP * tasks["com"].rows.target if "com" in tasks else None
    posture = model.configuration.copy()
    posture[model.joint_positions] += STEP * tasks["posture"].rows.target
    velocities = controller.variables[model.joint_velocities]
    return Demand(model.configuration.copy(), poses, com, posture, velocities)


def list_costs(controller: QpController, name: str) -> tuple[float, float]:
    """Return a frame's position and orientation cost, whose squares are weights."""
    if name in controller.contacts:
        return 1.0, 1.0
    task = controller.tasks[name].settings
    return task.weight**0.5 * (task.type != "orientation"), task.weight**0.5 * (
        task.type != "position"
    )


def find_max_speeds(controller: QpController) -> np.ndarray:
    """Return the speeds that our QP allows, rad/s."""
    return controller.settings.joint_limits.speed_share * controller.model.joint_data.velocity


class Pink:
    """The problem in pink's terms, on our Pinocchio model."""

    def __init__(self, controller: QpController, _: Scenario) -> None:
        self._controller, model = controller, controller.model
        tree, self._frames = model.tree.copy(), {}
        tree.velocityLimit[model.joint_velocities] = find_max_speeds(controller)
        for name, frame in list_frames(controller).items():
            tree.addFrame(pin.Frame(f"our {name}", frame.joint, frame.placement, pin.OP_FRAME))
            self._frames[name] = pink.FrameTask(f"our {name}", *list_costs(controller, name))
        self._configuration = pink.Configuration(tree, tree.createData(), model.start.configuration)
        weights = {name: task.settings.weight for name, task in controller.tasks.items()}
        self._posture = pink.PostureTask(weights["posture"] ** 0.5)
        self._com = [pink.tasks.ComTask(weights["com"] ** 0.5)] if "com" in weights else []

    def run(self, demand: Demand) -> tuple[float, np.ndarray]:
        """Return a cycle's duration (µs) and joint velocities. Setting targets is not timed."""
        controller, frames = self._controller, self._frames
        for name, task in frames.items():
            task.set_target(demand.poses[name])
        for task in self._com:
            task.set_target(demand.com)
        self._posture.set_target(demand.posture)
        contacts = [frames[name] for name in controller.contacts]
        tasks = [
            *(task for task in frames.values() if task not in contacts),
            self._posture,
            *self._com,
        ]
        options = {"damping": controller.settings.velocity_weight, "constraints": contacts}

        started = time.perf_counter()
        self._configuration.update(demand.configuration)
        velocity = pink.solve_ik(self._configuration, tasks, STEP, "daqp", **options)
        return 1e6 * (time.perf_counter() - started), velocity[controller.model.joint_velocities]


class Mink:
    """The problem in mink's terms, on our MuJoCo model without its collision shapes."""

    def __init__(self, controller: QpController, scenario: Scenario) -> None:
        self._controller, model = controller, controller.model
        spec, self._frames = (
            specify_world(build_simulator(scenario)._rig._replace(links=None), STEP),
            {},
        )
        for name, frame in list_frames(controller).items():
            *position, x, y, z, w = pin.SE3ToXYZQUAT(frame.placement)
            body = spec.body(f"links moved by {model.tree.names[frame.joint]}")
            body.add_site(name=f"our {name}", pos=position, quat=[w, x, y, z])
            self._frames[name] = mink.FrameTask(
                f"our {name}", "site", *list_costs(controller, name)
            )
        self._configuration = mink.Configuration(world := spec.compile())
        self._state = MujocoState(model, world, self._configuration.data)
        self._joints = [world.joint(name).dofadr[0] for name in model.joint_names]
        speeds = dict(zip(model.joint_names, find_max_speeds(controller), strict=True))
        self._limits = [mink.ConfigurationLimit(world), mink.VelocityLimit(world, speeds)]
        weights = {name: task.settings.weight for name, task in controller.tasks.items()}
        self._posture = mink.PostureTask(world, weights["posture"] ** 0.5)
        self._com = [mink.ComTask(weights["com"] ** 0.5)] if "com" in weights else []

    def run(self, demand: Demand) -> tuple[float, np.ndarray]:
        """Return a cycle's duration (µs) and joint velocities. Setting targets is not timed."""
        controller, frames = self._controller, self._frames
        for name, task in frames.items():
            task.set_target(mink.SE3.from_matrix(demand.poses[name].homogeneous))
        for task in self._com:
            task.set_target(demand.com)
        self._state.place(demand.posture)
        self._posture.set_target(self._configuration.q)
        self._state.place(demand.configuration)
        contacts = [frames[name] for name in controller.contacts]
        tasks = [
            *(task for task in frames.values() if task not in contacts),
            self._posture,
            *self._com,
        ]
        options = {"damping": controller.settings.velocity_weight, "constraints": contacts or None}

        started = time.perf_counter()
        self._configuration.update()
        velocity = mink.solve_ik(
            self._configuration, tasks, STEP, "daqp", limits=self._limits, **options
        )
        return 1e6 * (time.perf_counter() - started), velocity[self._joints]


def compare(name: str, changes: dict[str, object], cycles: Sequence[Cycle]) -> tuple[list, float]:
    """Return the durations, in the order of the table's columns, and the largest difference."""
    changes = changes | {"controller": {"type": "velocity_qp"}, "robot.interface": "velocity"}
    changes |= {f"tasks.{task}.kp": 5.0 for task in load(name).tasks}
    scenario = load(name, changes | PLAIN_LAW)
    ours = [build_controller(scenario), build_controller(load(name, changes))]
    demands = [find_demand(ours[0], cycle) for cycle in cycles]
    peers, durations, difference = (
        [Pink(ours[0], scenario), Mink(ours[0], scenario)],
        [[], [], [], []],
        0.0,
    )
    for first in PASSES * list(range(0, CYCLES, BLOCK)):
        for controller, own in zip(ours, durations[:2], strict=True):
            own += time_cycles(controller, cycles[first : first + BLOCK])
        for peer, own in zip(peers, durations[2:], strict=True):
            for demand in demands[first : first + BLOCK]:
                duration, velocities = peer.run(demand)
                own.append(duration)
                difference = max(difference, np.abs(velocities - demand.our_velocities).max())
    if not difference <= TOLERANCE:
        sys.exit(f"{name}: the velocities differ by {difference:.1e}, over {TOLERANCE}")
    return durations, difference


def main() -> int:
    """Print the table, and return 0 if we are ahead of both, with all our defaults too."""
    settle_on_one_core()
    print("Durations in µs: median, 99th percentile.\n")
    print("| Robot | Speed limits | Ours | With our defaults | pink | mink | Largest difference |")
    print("|---|---|---|---|---|---|---|")
    is_met = True
    with report_stolen_time(), threadpool_limits(1):
        for robot, name in ROBOTS.items():
            cycles = record_cycles(load(name), CYCLES)
            slow = {key: value for key, value in TIGHT_LIMITS[robot].items() if "velocity" in key}
            for limits, changes in {"Idle": {}, "Binding": slow}.items():
                durations, difference = compare(name, changes, cycles)
                medians, highs = np.percentile(durations, [50, 99], axis=1)
                cells = " | ".join(f"{a:.0f}, {b:.0f}" for a, b in zip(medians, highs, strict=True))
                print(f"| {robot} | {limits} | {cells} | {difference:.0e} |")
                is_met &= medians[:2].max() < medians[2:].min()
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
