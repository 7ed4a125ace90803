import subprocess
import sys

PROGRAM = """
import os, pathlib, sys
from contextlib import suppress
from wbc_controller.ros.log_relay import relay_output
with relay_output():
    os.write(2, b"first words")
    for _ in range(int(sys.argv[1])):
        with suppress(BlockingIOError):
            os.write(2, 1000 * b".")
    pathlib.Path("done").touch()
    os.abort()
"""


def start(folder, lines):
    command = [sys.executable, "-c", PROGRAM, str(lines)]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)


def test_a_pipe_that_nobody_reads_costs_only_the_lines_that_do_not_fit(tmp_path):
    with start(tmp_path, 10_000) as node:
        node.wait(120)
        assert (tmp_path / "done").exists()
        text = node.stderr.read()
    assert text.startswith("first words...")
    assert len(text) < 10_000 * 1000


def test_the_last_words_before_a_crash_come_through(tmp_path):
    with start(tmp_path, 3) as node:
        assert node.stderr.read() == "first words" + 3000 * "."
