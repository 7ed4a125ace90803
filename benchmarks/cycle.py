"""Time our control cycle beside TSID's, on the same robots, states, contacts, tasks and limits."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pinocchio as pin
from common import (
    BENCHMARKS,
    Cycle,
    load,
    record_cycles,
    report_stolen_time,
    settle_on_one_core,
    time_cycles,
)
from matplotlib.figure import Figure
from moment import conclude, size
from threadpoolctl import threadpool_limits

from tcfm_learner.report.style import COLOURS, STYLE
from wbc_controller import Reference, Sample, Task, build_controller
from wbc_controller.controllers import QpController

CYCLES, BLOCK = size(3000, 100), size(500, 50)
"""The two controllers are timed alternately, a block of cycles each."""

TOLERANCE = 5e-3
"""How far any two accelerations may differ, m/s² or rad/s²."""

MAX_RATIO, MAX_TAIL = 1.0, 2.0

# TSID puts one small weight on all its variables, so ours has to be negligible on the forces.
COMPARABLE = {"controller.acceleration_weight": 1e-10}
PLAIN_LAW = {
    "controller.damp_unmet_tasks": False,
    "collisions.clearance": None,
    "controller.max_torque_rate": 1e9,
}
"""TSID has none of these. The answers are compared without them, and ours is timed with all."""

ROBOTS = {
    "iCub": "icub_balance",
    "Talos": "talos_balance",
    "G1": "g1_balance",
    "Panda": "panda_reach",
}
TIGHT_LIMITS = {
    "iCub": {
        "contacts.left_sole.margin": [0.06, 0.02],
        "contacts.right_sole.max_force": 150.0,
        "robot.joints.l_knee.effort": 7.0,
        "robot.joints.?_elbow.velocity": 0.1,
    },
    "Talos": {
        "contacts.left_sole.margin": [0.09, 0.05],
        "contacts.right_sole.max_force": 420.0,
        "robot.joints.leg_left_4_joint.effort": 55.0,
        "robot.joints.arm_*_4_joint.velocity": 0.1,
    },
    "G1": {
        "contacts.left_sole.margin": [0.07, 0.025],
        "contacts.right_sole.max_force": 160.0,
        "robot.joints.left_knee_joint.effort": 14.0,
        "robot.joints.*_elbow_joint.velocity": 0.1,
    },
    "Panda": {
        "robot.joints.panda_joint[1346].velocity": 0.05,
    },
}


class Timing(NamedTuple):
    """One case: each side's durations (µs), and how the QPs and their answers compare."""

    ours: list[float]
    tsid: list[float]
    binding_rows: float
    difference: float


def describe_problem(controller: QpController) -> dict[str, object]:
    """Return what TSID needs to pose the controller's QP."""
    model, plant, tasks, settings = (
        controller.model,
        controller.task_set.plant,
        controller.tasks,
        controller.settings,
    )
    contacts = {
        name: contact.settings.model_dump()
        | {
            "half_size": (np.array(contact.settings.size) / 2 - contact.settings.margin).tolist(),
            "slope": contact.settings.friction / np.sqrt(2),
            "max_force": contact.settings.max_force or 3 * 9.81 * model.mass,
            "load_scale": contact.compute_load_scale().tolist(),
        }
        for name, contact in plant.contacts.items()
    }
    return settings.model_dump() | {
        "urdf": ElementTree.tostring(model.description.robot, encoding="unicode"),
        "floating": model.floating,
        "joint_names": model.joint_names,
        "armature": model.joint_data.armature.tolist(),
        "contacts": contacts,
        "tasks": {name: task.settings.model_dump() for name, task in tasks.items()},
    }


def translate_reference(task: Task, reference: Reference, age: float) -> Sample:
    """Extrapolate as our controller does. To TSID, the value of any frame is a whole pose."""
    value, velocity, acceleration = reference.value, reference.velocity, reference.acceleration
    travel = velocity * age + acceleration * age**2 / 2
    velocity = velocity + acceleration * age
    if task.settings.type in ("com", "posture"):
        return Sample(value + travel, velocity, acceleration)
    part = {"position": slice(0, 3), "orientation": slice(3, 6), "pose": slice(0, 6)}
    error, rates = np.zeros(6), np.zeros((2, 6))
    error[part[task.settings.type]] = task.space.subtract(value, task.measure()) + travel
    rates[:, part[task.settings.type]] = velocity, acceleration
    frame = task.track_frame()
    rotation = pin.exp3(error[3:]) @ frame.rotation
    return Sample(np.concatenate([frame.position.value + error[:3], rotation.ravel("F")]), *rates)


def tabulate(controller: QpController, cycles: Sequence[Cycle]) -> dict[str, np.ndarray]:
    """Run the cycles, and return their inputs in TSID's terms and our answers, a row a cycle."""
    model, table = controller.model, defaultdict(list)
    joint_limits = next(rows for rows in controller.problem.blocks if rows.name == "joint limits")
    for state, references in cycles:
        controller.step(state, references)
        rows = controller.problem.inequalities
        values = rows.matrix @ controller.variables
        # TSID's model has no joint friction, so its torques and their limits lack that much.
        friction = model.joint_data.damping * state.velocity[model.joint_velocities]
        row = {
            "configuration": state.configuration,
            "velocity": state.velocity,
            "lowest_torque": -model.joint_data.effort - friction,
            "highest_torque": model.joint_data.effort - friction,
            "lowest": joint_limits.lower.copy(),
            "highest": joint_limits.upper.copy(),
            "accelerations": controller.variables[: model.tree.nv],
            "binding_rows": np.sum(np.minimum(values - rows.lower, rows.upper - values) < 1e-6),
        }
        tasks = controller.task_set.tasks
        for (name, task), reference in zip(tasks.items(), references.tasks, strict=True):
            sample = translate_reference(task, reference, state.time - references.time)
            row |= zip([name, f"{name}.velocity", f"{name}.acceleration"], sample, strict=True)
        for name, value in row.items():
            table[name].append(value)
    return {name: np.array(values) for name, values in table.items()}


@contextmanager
def start_tsid(python: str, problem: dict, table: dict) -> Iterator[subprocess.Popen]:
    """Start the TSID process on a problem."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.json").write_text(json.dumps(problem))
        np.savez(Path(folder, "cycles.npz"), **table)
        command, pipe = [python, str(BENCHMARKS / "tsid_peer.py"), folder], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as peer:
            yield peer


def run_tsid(peer: subprocess.Popen, first: int, last: int) -> tuple[list[float], list]:
    """Return the durations and the accelerations of some cycles."""
    print(first, last, file=peer.stdin, flush=True)
    return json.loads(peer.stdout.readline())


def compare(python: str, name: str, changes: dict[str, object], passes: int) -> Timing:
    """Check that both give the same accelerations along an episode, and then time both on it."""
    scenario = load(name, COMPARABLE | changes)
    cycles, timed = record_cycles(scenario, CYCLES), build_controller(scenario)
    controller = build_controller(load(name, COMPARABLE | changes | PLAIN_LAW))
    table = tabulate(controller, cycles)
    with start_tsid(python, describe_problem(controller), table) as peer:
        difference = np.abs(run_tsid(peer, 0, CYCLES)[1] - table["accelerations"]).max()
        if not difference <= TOLERANCE:
            sys.exit(f"{name}: the accelerations differ by {difference:.1e}, over {TOLERANCE}")
        timing = Timing([], [], table["binding_rows"].mean(), difference)
        for first in passes * list(range(0, CYCLES, BLOCK)):
            timing.ours.extend(time_cycles(timed, cycles[first : first + BLOCK]))
            timing.tsid.extend(run_tsid(peer, first, first + BLOCK)[0])
    return timing


def compute_tail(durations: Sequence[float] | np.ndarray) -> float:
    """Return the 99th percentile as a multiple of the median."""
    return float(np.percentile(durations, 99) / np.median(durations))


def plot(timings: dict[str, Timing], path: Path) -> None:
    """Draw each side's median as a bar, with a line out to its 99th percentile."""
    figure = Figure((9, 4.8))
    axes, places = figure.subplots(), np.arange(len(timings))
    for side, (name, colour) in enumerate([("wbc_tcfm", COLOURS["success"]), ("TSID", "0.6")]):
        median, high = np.percentile([t[side] for t in timings.values()], [50, 99], axis=1)
        tails = [np.zeros_like(high), high - median]
        axes.barh(places + 0.4 * side, median, 0.38, xerr=tails, color=colour, label=name)
    axes.set_yticks(places + 0.2, timings)
    axes.invert_yaxis()
    axes.set_xlabel("control cycle (µs): the median, and a line to the 99th percentile")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> int:
    """Print the table, and return 0 if the targets were met on the humanoids."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python of an environment that has TSID")
    parser.add_argument("--passes", type=int, default=size(10, 1), help="over each episode")
    parser.add_argument("--picture", type=Path, help="also plot them, to this PNG file")
    arguments = parser.parse_args()
    settle_on_one_core()
    print("Durations in µs: median, 99th percentile, worst.")
    print("Tail: our 99th percentile over our median; as timed, and of each cycle's median pass.\n")
    print("| Robot | Binding rows | Ours | TSID | Ratio of medians | Tail | Largest difference |")
    print("|---|---|---|---|---|---|---|")
    is_met, timings = True, {}
    with report_stolen_time(), threadpool_limits(1):
        for robot, name in ROBOTS.items():
            for limits, changes in {"idle": {}, "active": TIGHT_LIMITS[robot]}.items():
                timing = compare(arguments.python, name, changes, arguments.passes)
                timings[f"{robot}, limits {limits}"] = timing
                ours, tsid = (np.percentile(side, [50, 99, 100]) for side in timing[:2])
                # A slow cycle is slow in every pass. A slow spell of the machine is not.
                typical = np.median(np.reshape(timing.ours, (-1, CYCLES)), axis=0)
                print(
                    f"| {robot} | {timing.binding_rows:.1f} "
                    f"| {ours[0]:.0f}, {ours[1]:.0f}, {ours[2]:.0f} "
                    f"| {tsid[0]:.0f}, {tsid[1]:.0f}, {tsid[2]:.0f} "
                    f"| {ours[0] / tsid[0]:.2f} "
                    f"| {compute_tail(timing.ours):.1f}; {compute_tail(typical):.1f} "
                    f"| {timing.difference:.0e} |"
                )
                if robot != "Panda":
                    is_met &= ours[0] <= MAX_RATIO * tsid[0] and ours[1] <= MAX_TAIL * ours[0]
    if arguments.picture:
        with matplotlib.rc_context(STYLE):
            plot(timings, arguments.picture)
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
