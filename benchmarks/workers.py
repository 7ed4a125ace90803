"""One long CMA-ES study on one worker, on two, and on a Ray cluster that loses a node."""

import argparse
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from common import report_stolen_time
from helpers import keep_off_the_network
from moment import conclude, size

MIN_GAIN = 1.7
SCENARIO = size("icub_sit_to_stand", "arm_reach")
LEARN = [sys.executable, "-m", "tcfm_learner", "learn", SCENARIO, "--optimizer=cmaes"]
RAY = str(Path(sys.executable).with_name("ray"))


class Result(NamedTuple):
    """A study's `trials.jsonl`, its rollouts a second from trial 1 on, and its warnings."""

    trials: bytes
    rate: float
    warnings: list[str]


def learn(budget: int, *options: str, halfway: Callable[[], None] = lambda: None) -> Result:
    """Run the study as a user does."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*LEARN, "--budget", str(budget), "--out", folder, *options]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        ends, remarks = [], []
        with subprocess.Popen(command, **pipes) as learner:
            for line in learner.stderr:
                if not line.startswith("trial"):
                    remarks.append(line.strip())
                    continue
                ends.append(time.perf_counter())
                if len(ends) == budget // 16 * 8 + 3:  # In mid-generation, with both at work.
                    halfway()
        if learner.returncode:
            sys.exit("\n".join(remarks))
        trials = Path(folder, "trials.jsonl").read_bytes()
    warnings = [remark for remark in remarks if remark.startswith("warning")]
    return Result(trials, (len(ends) - 1) / (ends[-1] - ends[0]), warnings)


@contextmanager
def start_node(*options: str) -> Iterator[Callable[[], None]]:
    """Start a Ray node with one processor, and give the function that kills all of it."""
    command = [RAY, "start", "--block", "--num-cpus=1", "--disable-usage-stats", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    as_cluster = os.environ | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
    with subprocess.Popen(command, env=as_cluster, start_new_session=True, **pipes) as node:

        def kill() -> None:
            subprocess.run(["pkill", f"-{signal.SIGKILL}", "--session", str(node.pid)], check=False)

        try:
            log = ""
            while "Ray runtime started" not in log:
                log += node.stdout.readline() or sys.exit(log)
            yield kill
        finally:
            kill()


def learn_through_a_death(budget: int) -> Result:
    """Run the study on two nodes, and kill the second halfway."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        head = ["--head", f"--port={port}", "--include-dashboard=false", f"--temp-dir={folder}"]
        stack.enter_context(start_node(*head))
        kill = stack.enter_context(start_node(f"--address=127.0.0.1:{port}"))
        return learn(budget, "--ray", f"127.0.0.1:{port}", halfway=kill)


def main() -> int:
    """Print the rates, and return 0 if they met the target and all trials were the same."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=size(201, 2))
    parser.add_argument("--rounds", type=int, default=size(3, 1), help="of one worker, then two")
    arguments = parser.parse_args()
    budget, gains = arguments.budget, []
    if len(Path("/proc/net/route").read_text().splitlines()) > 1:
        sys.exit("A cluster's nodes accept any peer. Run this through test/isolated.")
    keep_off_the_network()
    os.environ["PYTHONUNBUFFERED"] = "1"
    with report_stolen_time():
        for _ in range(arguments.rounds):
            one, two = learn(budget, "--workers", "1"), learn(budget, "--workers", "2")
            gains.append(two.rate / one.rate)
            print(f"Rollouts a second: {one.rate:.2f}, and {two.rate:.2f} on two: {gains[-1]:.2f}x")
        others = {
            "Two workers": two,
            "Local Ray": learn(budget, "--ray", "local", "--workers", "2"),
            "Two Ray nodes, one killed": learn_through_a_death(budget),
        }
    for name, result in others.items():
        verdict = "the same" if result.trials == one.trials else "OTHER"
        print(f"{name}: {result.rate:.2f} a second, {verdict} trials", *result.warnings, sep="\n  ")
    is_same = all(result.trials == one.trials for result in others.values())
    was_hit = any("node was lost" in line for line in others["Two Ray nodes, one killed"].warnings)
    return conclude(is_same and was_hit and sorted(gains)[len(gains) // 2] >= MIN_GAIN)


if __name__ == "__main__":
    sys.exit(main())
