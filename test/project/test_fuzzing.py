"""A moment of each fuzzing run, which begins by checking every seed against its oracle."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

FUZZ = Path(__file__).parents[2] / "benchmarks" / "fuzz.py"


@pytest.mark.parametrize("parser", ["messages", "clouds", "tables"])
def test_a_parser_bears_a_moment_of_fuzzing(parser, tmp_path):
    pytest.importorskip("atheris", reason="atheris has no wheel for this processor")
    if parser != "tables":
        pytest.importorskip("rclpy", reason="ROS 2 is not sourced or installed")
    command = [sys.executable, FUZZ, parser, tmp_path, "--seconds=2"]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    assert run.returncode == 0, run.stdout + run.stderr[-3000:]
    executions, read = map(int, re.search(r"(\d+) executions, (\d+) read", run.stdout).groups())
    assert 0 < read < executions
