"""Each benchmark runs for a moment, so that none rots. The fuzzers have tests of their own."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import ROOT, needs_gazebo

BENCHMARKS = ROOT / "benchmarks"
TSID, PLACO = (ROOT / ".venv" / peer / "bin" / "python" for peer in ("tsid", "placo"))
IS_ISOLATED = len(Path("/proc/net/route").read_text().splitlines()) <= 1
NEEDS_ROS = pytest.mark.skipif(not find_spec("rclpy"), reason="ROS 2 is not sourced or installed")
MARKS = {
    "cycle": pytest.mark.skipif(
        not (TSID.exists() and PLACO.exists()), reason="it needs make install-tsid install-placo"
    ),
    "preflight": NEEDS_ROS,
    "ros2_control_study": pytest.mark.skipif(
        not all(map(shutil.which, ("ros2", "colcon", "rviz2", "Xvfb")))
        or not find_spec("controller_manager"),
        reason="it needs a sourced ROS 2 with ros2_control and rviz2, colcon, and Xvfb",
    ),
    "transfer": needs_gazebo,
    "workers": pytest.mark.skipif(not IS_ISOLATED, reason="a Ray cluster needs test/isolated"),
}
ARGUMENTS = {"cycle": [TSID, "--placo", PLACO]}
ELSEWHERE = ("common", "echo", "fuzz", "lowest_versions", "moment", "reproduce")


def run_a_moment(name, *arguments):
    command = [sys.executable, BENCHMARKS / f"{name}.py", *arguments]
    environment = os.environ | {"TCFM_MOMENT": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=NEEDS_ROS if name.startswith("ros_") else MARKS.get(name, ()))
        for name in sorted(path.stem for path in BENCHMARKS.glob("*.py"))
        if name not in ELSEWHERE and not name.endswith("peer")
    ],
)
def test_a_script_prints_its_figures(name):
    assert any(map(str.isdigit, run_a_moment(name, *ARGUMENTS.get(name, []))))


def test_every_other_row_of_the_results_runs():
    rows = run_a_moment("reproduce").split()
    assert run_a_moment("reproduce", *rows).count("\n== ") == len(rows) - 1
