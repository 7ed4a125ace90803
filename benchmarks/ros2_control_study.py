"""Run a study through `hardware.launch.py`, on the real `controller_manager` and with rviz2.

It needs a sourced ROS 2 with ros2_control, rviz2 and colcon, and `Xvfb`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import common  # noqa: F401 (It puts the tests' helpers on the path.)
from moment import conclude, size
from PIL import ImageGrab
from ros2_control_robot import MAKERS_CONTROLLER, Ros2ControlRobot
from ros_helpers import PATIENCE, Probe, build_workspace

from wbc_controller.ros.parameters.files import format_parameter_file

CHANGES = {
    "arm_reach": {"controller.period": 0.002, "hardware.return_time": 2.0},
    "icub_reach": {"controller.period": 0.005, "hardware.return_time": 3.0},
}
BUSY_MACHINE = {"guard.timeout": 0.3}
"""rviz2 draws in software here, on the cores that the robot runs on."""


@contextmanager
def virtual_screen() -> Iterator[str]:
    """Start Xvfb, and give its display."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1300x850x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def run_study(probe: Probe, scenario: str, budget: int, picture: Path | None) -> bool:
    """Play the operator, and print what happened."""
    folder, changes = Path(probe.folder), CHANGES[scenario] | BUSY_MACHINE
    (folder / "lab.yaml").write_text(format_parameter_file(changes))
    sourced = build_workspace(folder / "workspace")
    robot = Ros2ControlRobot(probe, scenario, changes)
    arguments = {"scenario": scenario, "params": "lab.yaml", "namespace": probe.namespace}
    arguments |= {"learn": True, "budget": budget, "out": "study", "rviz": True, "activate": True}
    launch = [*sourced, "ros2", "launch", "wbc_tcfm", "hardware.launch.py"]
    graph = probe.start(*launch, *(f"{name}:={value}" for name, value in arguments.items()))
    while probe.until(lambda: find_request(probe)) != "ended":
        is_last = probe.status("learner", "trials") == str(budget - 1)
        probe.call("learner/approve")
        probe.spin(0.5)
        if picture and is_last:
            probe.await_mode("servoing", "moving")
            probe.spin(2.5)
            screen = ImageGrab.grab(xdisplay=os.environ["DISPLAY"])
            screen.quantize(255).save(picture, optimize=True)
    commanders, guard = robot.list_commanders(), probe.statuses["guard"]
    graph.press_ctrl_c()
    graph.child.wait(PATIENCE)

    trials = [*map(json.loads, (folder / "study/trials.jsonl").read_text().splitlines())]
    logs = (folder / "log").glob("rviz2*.log")
    complaints = [line for log in logs for line in log.open() if line.startswith(("[ERR", "[WARN"))]
    print(f"{scenario}: {', '.join(trial['outcome'] for trial in trials)}")
    print(f"  The nodes logged {graph.out.count('[WARN]')} warnings")
    print(f"  Guard: {guard['message']}; it stood in {guard['stand_ins']} times")
    print(f"  During the study {commanders}, and after Ctrl-C {robot.list_commanders()}")
    print(f"  rviz2 logged {len(complaints)} warnings or errors", *complaints[:5])
    is_back = robot.list_commanders() == [MAKERS_CONTROLLER]
    return len(trials) == budget and is_back and not complaints


def find_request(probe: Probe) -> str:
    """Return "approve" or "ended" once the learner's status says so."""
    return next((word for word in ("approve", "ended") if word in probe.status("learner")), "")


def main() -> int:
    """Return 0 if every trial ran, and the robot was handed back."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=size([*CHANGES], ["arm_reach"]))
    parser.add_argument("--budget", type=int, default=size(4, 1))
    parser.add_argument("--pictures", type=Path, help="a folder for a screenshot of each")
    arguments, results = parser.parse_args(), []
    with virtual_screen() as display:
        os.environ["DISPLAY"] = display
        for scenario in arguments.scenarios:
            picture = arguments.pictures and arguments.pictures / f"rviz_{scenario}.png"
            with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:
                results.append(run_study(probe, scenario, arguments.budget, picture))
    return conclude(all(results))


if __name__ == "__main__":
    sys.exit(main())
