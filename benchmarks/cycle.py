"""Time our control cycle beside TSID's and placo's, on the same states, tasks and limits."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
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
"""The controllers are timed alternately, a block of cycles each."""

TOLERANCE = 5e-3
"""How far any two accelerations may differ, m/s² or rad/s²."""

PLACO_TOLERANCE = 0.05
"""The same for placo, whose weight on a contact's moments cannot differ between the axes."""

MAX_RATIOS = {("Panda", "idle"): 1.0, ("Panda", "active"): 1.5}
MAX_HUMANOID_RATIO = 0.35
"""The targets for our median over TSID's."""

MAX_HUMANOID_TAIL = 1.0
"""The target for our 99th percentile over TSID's."""

# TSID puts one small weight on all its variables, so ours has to be negligible on the forces.
COMPARABLE = {"controller.acceleration_weight": 1e-10}
PLAIN_LAW = {
    "controller.damp_unmet_tasks": False,
    "controller.on_collision": "ignore",
    "collisions.clearance": None,
    "controller.max_torque_rate": 1e9,
}
"""The peers have none of these. Ours is compared and timed without them, and again with all."""

OURS, WITH_DEFAULTS = "wbc_tcfm", "wbc_tcfm, with all its defaults"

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
    """One case: the durations (µs) and the largest difference in an acceleration, by contestant."""

    durations: dict[str, list[float]]
    differences: dict[str, float]
    binding_rows: float


def describe_problem(controller: QpController) -> dict[str, object]:
    """Return what a peer needs to pose the controller's QP."""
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
        "max_torques": model.joint_data.effort.tolist(),
        "max_speeds": model.joint_data.velocity.tolist(),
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
def start_peer(name: str, python: str, problem: dict, table: dict) -> Iterator[subprocess.Popen]:
    """Start a peer's process on a problem."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.json").write_text(json.dumps(problem))
        np.savez(Path(folder, "cycles.npz"), **table)
        command, pipe = [python, BENCHMARKS / f"{name.lower()}_peer.py", folder], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as peer:
            yield peer


def run_peer(peer: subprocess.Popen, first: int, last: int) -> tuple[list[float], list]:
    """Return the durations and the accelerations of some cycles."""
    print(first, last, file=peer.stdin, flush=True)
    return json.loads(peer.stdout.readline())


def compare(pythons: dict[str, str], name: str, changes: dict[str, object], passes: int) -> Timing:
    """Check that all give the same accelerations along an episode, and then time them on it."""
    scenario = load(name, COMPARABLE | changes)
    cycles, plain = record_cycles(scenario, CYCLES), load(name, COMPARABLE | changes | PLAIN_LAW)
    ours = {OURS: build_controller(plain), WITH_DEFAULTS: build_controller(scenario)}
    table = tabulate(ours[OURS], cycles)
    timing = Timing(defaultdict(list), {}, table["binding_rows"].mean())
    with ExitStack() as stack:
        peers = {}
        for peer, python in pythons.items():
            problem = describe_problem(ours[OURS])
            peers[peer] = stack.enter_context(start_peer(peer, python, problem, table))
            errors = np.abs(run_peer(peers[peer], 0, CYCLES)[1] - table["accelerations"])
            if peer == "placo" and not changes:  # It brakes before a joint's stop in its own way.
                errors = errors[table["binding_rows"] == 0]
            difference = errors.max()
            if not difference <= (PLACO_TOLERANCE if peer == "placo" else TOLERANCE):
                sys.exit(f"{name}: the accelerations differ from {peer}'s by {difference:.1e}")
            timing.differences[peer] = difference
        for first in passes * list(range(0, CYCLES, BLOCK)):
            for label, controller in ours.items():
                timing.durations[label] += time_cycles(controller, cycles[first : first + BLOCK])
            for label, process in peers.items():
                timing.durations[label] += run_peer(process, first, first + BLOCK)[0]
    return timing


def plot(timings: dict[str, Timing], path: Path) -> None:
    """Draw each median as a bar, as a multiple of TSID's."""
    figure, places = Figure((9, 5.6), layout="constrained"), np.arange(len(timings))
    axes = figure.subplots()
    colours = {OURS: COLOURS["success"], WITH_DEFAULTS: "#9fd3b4", "TSID": "0.45", "placo": "0.75"}
    for number, (label, colour) in enumerate(colours.items()):
        cases = [timing.durations for timing in timings.values()]
        medians = np.array([np.median(case.get(label, np.nan)) for case in cases])
        ratios = medians / [np.median(case["TSID"]) for case in cases]
        bars = axes.barh(places + 0.21 * number, ratios, 0.2, color=colour, label=label)
        axes.bar_label(bars, [f"{median:.0f} µs" for median in medians], padding=2, fontsize=7)
    axes.set_yticks(places + 0.32, timings)
    axes.invert_yaxis()
    axes.set_xlabel("median control cycle, as a multiple of TSID's")
    axes.legend(loc="upper right")
    figure.savefig(path, dpi=110)


def report(robot: str, limits: str, timing: Timing) -> bool:
    """Print a case's row, and return whether it meets the targets."""
    figures = {label: np.percentile(own, [50, 99]) for label, own in timing.durations.items()}
    ratio, tail = figures[OURS] / figures["TSID"]
    cells = [
        "{:.3g}, {:.0f}".format(*figures[label]) if label in figures else ""
        for label in (OURS, WITH_DEFAULTS, "TSID", "placo")
    ]
    differences = ", ".join(f"{difference:.0e}" for difference in timing.differences.values())
    print(
        f"| {robot} | {timing.binding_rows:.1f} | {' | '.join(cells)} "
        f"| {ratio:.2f}, {tail:.2f} | {differences} |"
    )
    target = MAX_RATIOS.get((robot, limits), MAX_HUMANOID_RATIO)
    is_ahead = figures[OURS][0] < figures.get("placo", [np.inf])[0]
    return ratio <= target and is_ahead and (robot == "Panda" or tail <= MAX_HUMANOID_TAIL)


def main() -> int:
    """Print the table, and return 0 if the targets were met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python of an environment that has TSID")
    parser.add_argument("--placo", help="that of one that has placo")
    parser.add_argument("--passes", type=int, default=size(10, 1), help="over each episode")
    parser.add_argument("--picture", type=Path, help="also plot them, to this PNG file")
    arguments = parser.parse_args()
    settle_on_one_core()
    print("Durations in µs, and their ratios: median, 99th percentile.\n")
    print(
        "| Robot | Binding rows | Ours | With defaults | TSID | placo | Over TSID | Differences |"
    )
    print("|---|---|---|---|---|---|---|---|")
    is_met, timings = True, {}
    with report_stolen_time(), threadpool_limits(1):
        for robot, name in ROBOTS.items():
            for limits, changes in {"idle": {}, "active": TIGHT_LIMITS[robot]}.items():
                pythons = {"TSID": arguments.python}
                # placo cannot bound a contact's force, or its moment about the normal.
                if arguments.placo and not any(key.startswith("contacts") for key in changes):
                    pythons["placo"] = arguments.placo
                timing = compare(pythons, name, changes, arguments.passes)
                timings[f"{robot}, limits {limits}"] = timing
                is_met &= report(robot, limits, timing)
    if arguments.picture:
        with matplotlib.rc_context(STYLE):
            plot(timings, arguments.picture)
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
