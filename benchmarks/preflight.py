"""Launch on a stand-in robot with each fault in turn. It should end, say why, and send nothing.

It uses `ros2 launch` where that is installed, and else `tcfm bringup`.
"""

import os
import re
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import common  # noqa: F401 (It puts the tests' helpers on the path.)
from moment import conclude, size
from ros_helpers import ROBOT_FAULTS, Probe, StandInRobot, build_workspace

from wbc_controller.ros.parameters.files import format_parameter_file

SCENARIO = "icub_sit_to_stand_imperfect"
CHANGES = {"controller.period": 0.01, "hardware.patience": 5.0}
PLACEHOLDER, NO_GUARD = "effort limits: missing, or a placeholder", "guard: it is not running"


def is_stopped_by(cause: str, probe: Probe, sourced: list[str] | None) -> bool:
    """Plant one fault, and launch with `activate`."""
    robot = StandInRobot(probe, SCENARIO, CHANGES)
    robot.order(**ROBOT_FAULTS.get(cause, {}))
    limit = {"robot.joints.l_knee.effort": 50000.0} if cause == PLACEHOLDER else {}
    (probe.folder / "lab.yaml").write_text(format_parameter_file(CHANGES | limit))
    if sourced is None:
        graph = probe.bringup(SCENARIO, "--hardware", "--activate", "--params=lab.yaml")
    else:
        launch = ["ros2", "launch", "wbc_tcfm", "hardware.launch.py", f"scenario:={SCENARIO}"]
        options = ["activate:=true", "params:=lab.yaml", f"namespace:={probe.namespace}"]
        graph = probe.start(*sourced, *launch, *options)
    if cause == NO_GUARD:
        guard = probe.until(lambda: re.search(r"guard.*?pid \[?(\d+)", graph.out + graph.err))
        os.kill(int(guard[1]), signal.SIGKILL)
    probe.until(lambda: graph.child.poll() is not None)
    probe.spin(0.2)
    lines = [line for line in (graph.out + graph.err).splitlines() if cause in line]
    print(f"status {graph.child.returncode}, {robot.truth['commands']} commands:", *lines[-1:])
    return bool(lines and graph.child.returncode and not robot.truth["commands"])


def main() -> int:
    """Return 0 if every fault stopped it."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        sourced = build_workspace(Path(folder)) if shutil.which("ros2") else None
        for cause in size([*ROBOT_FAULTS, PLACEHOLDER, NO_GUARD], [PLACEHOLDER]):
            with Probe(Path(folder)) as probe:
                results.append(is_stopped_by(cause, probe, sourced))
    print(f"{sum(results)} of {len(results)} faults stopped it with their cause")
    return conclude(all(results))


if __name__ == "__main__":
    sys.exit(main())
