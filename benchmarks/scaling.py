"""Time the control cycle against the number of joints, of tasks and of contacts."""

import argparse
import tempfile
from itertools import cycle, islice
from pathlib import Path

import matplotlib
import numpy as np
from common import load, report_stolen_time, settle_on_one_core, time_cycles
from matplotlib.figure import Figure
from moment import size
from threadpoolctl import threadpool_limits

from tcfm_learner.report.style import COLOURS, STYLE
from wbc_controller import Scenario, build_controller, load_scenario

ROUNDS, BLOCK = size(30, 1), size(200, 5)
LIMBS = ["l_hand", "r_hand", "l_upper_arm", "r_upper_arm", "l_lower_leg", "r_lower_leg"]
POSTURE = {"posture": {"type": "posture", "weight": 1e-4}}
CHAIN_LINK = """
  <link name="link{number}"><inertial><origin xyz="0 0 0.05"/><mass value="0.2"/>
    <inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="joint{number}" type="revolute"><origin xyz="0 0 0.1"/><axis xyz="{axis}"/>
    <parent link="link{parent}"/><child link="link{number}"/>
    <limit lower="-2" upper="2" effort="1000" velocity="5"/></joint>"""


def make_chain(count: int, folder: Path) -> Scenario:
    """Return a serial arm of some joints, with a pose task and a posture."""
    axes = islice(cycle(["0 0 1", "0 1 0", "1 0 0"]), count)
    links = [CHAIN_LINK.format(number=n + 1, parent=n, axis=axis) for n, axis in enumerate(axes)]
    urdf = folder / f"chain{count}.urdf"
    urdf.write_text(f'<robot name="chain"><link name="link0"/>{"".join(links)}</robot>')
    tasks = {"hand": {"type": "pose", "frame": f"link{count}"}} | POSTURE
    changes = {"robot": {"urdf": str(urdf)}, "start": {"joints": {"*": 0.3}}, "tasks": tasks}
    return load_scenario("arm_reach", changes)


def make_tasks(count: int) -> Scenario:
    """Return the iCub on its soles with a posture, and position tasks on points of its limbs."""
    tasks = {
        f"point{n}": {"type": "position", "frame": frame, "position": [0.001 * n, 0.0, 0.0]}
        for n, frame in enumerate(islice(cycle(LIMBS), count - 1))
    }
    return load("icub_balance", {"tasks": tasks | POSTURE})


def make_contacts(count: int) -> Scenario:
    """Return `icub_balance` on its soles, and on rigid points of its limbs."""
    points = {
        f"contacts.{frame}": {"type": "point", "frame": frame} for frame in LIMBS[: count - 2]
    }
    return load("icub_balance", points)


def time_scenarios(scenarios: dict[tuple[str, int], Scenario]) -> dict[tuple[str, int], float]:
    """Return the median cycle (µs) at each start pose. Runs are interleaved against drift."""
    cases, durations = {}, {key: [] for key in scenarios}
    for key, scenario in scenarios.items():
        controller = build_controller(scenario)
        given = (controller.model.start, controller.task_set.make_holding_references())
        if failure := controller.step(*given).failure:
            raise RuntimeError(f"{key}: {failure}")
        cases[key] = (controller, BLOCK * [given])
    for key in ROUNDS * list(cases):
        durations[key] += time_cycles(*cases[key])
    return {key: float(np.median(values)) for key, values in durations.items()}


def plot(medians: dict[tuple[str, int], float], path: Path) -> None:
    """Draw a panel for each quantity."""
    titles = {"joints": "A serial arm", "tasks": "The iCub", "contacts": "The iCub"}
    figure = Figure((9, 2.7))
    for axes, (quantity, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        points = {count: median for (kind, count), median in medians.items() if kind == quantity}
        axes.plot(points.keys(), points.values(), "o-", color=COLOURS["success"])
        axes.set(title=title, xlabel=quantity, ylim=(0, 1.1 * max(points.values())))
    figure.axes[0].set_ylabel("median cycle (µs)")
    figure.savefig(path, dpi=110)


def main() -> None:
    """Print the medians."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="also plot them, to this PNG file")
    picture = parser.parse_args().picture
    settle_on_one_core()
    with tempfile.TemporaryDirectory() as folder, report_stolen_time(), threadpool_limits(1):
        scenarios = {("joints", n): make_chain(n, Path(folder)) for n in (7, 15, 30, 50, 70, 100)}
        scenarios |= {("tasks", n): make_tasks(n) for n in (2, 5, 10, 20, 35, 50)}
        scenarios |= {("contacts", n): make_contacts(n) for n in (2, 3, 4, 6, 8)}
        medians = time_scenarios(scenarios)
        for (quantity, count), median in medians.items():
            print(f"{count:4} {quantity:<9} {median:5.0f} µs")
    if picture:
        with matplotlib.rc_context(STYLE):
            plot(medians, picture)


if __name__ == "__main__":
    main()
