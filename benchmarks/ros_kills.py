"""Kill each node in the middle of a real-time trial, and time the gaps between commands."""

import argparse
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import common  # noqa: F401 (It puts the tests' helpers on the path.)
import numpy as np
from moment import conclude, size
from ros_helpers import Probe, is_running, read_label
from std_msgs.msg import Float64MultiArray

from wbc_controller.ros.transport.topics import make_qos

NODES = ("controller", "servoing", "learner", "monitor", "guard")
MAX_GAP = 0.05
WATCH_TIME = 1.5


def kill_in_motion(probe: Probe, name: str, options: list[str]) -> bool:
    """Print what followed one kill, and return whether all went as it should."""
    study = ["--learn", "--optimizer=cmaes", "--budget=100", "--out=study"]
    bringup = probe.bringup(*options, *study, "--realtime")
    probe.until(
        lambda: (
            int(probe.status("learner", "trials") or 0) > 0
            and 0 < float(probe.status("servoing", "time_s") or 0) < 0.5
            and probe.status("guard", "mode") == "watching"
        )
    )
    trials = Path(probe.folder, "study", "trials.jsonl")
    finished = trials.read_text()

    # The times are those at which DDS sent each command, so this process's own delays do not count.
    sent: list[tuple[float, str]] = []

    def note(command: Float64MultiArray, info: dict[str, int]) -> None:
        sent.append((info["source_timestamp"] / 1e9, read_label(command)))

    listener = probe.node.create_subscription(
        Float64MultiArray, "effort_controller/commands", note, make_qos(5000, reliable=False)
    )
    probe.until(lambda: sent)
    killed = time.time()
    os.kill(bringup.pids[name], signal.SIGKILL)
    time.sleep(WATCH_TIME)
    probe.until(lambda: sent[-1][0] > killed + WATCH_TIME)
    probe.node.destroy_subscription(listener)

    times = np.sort([moment for moment, _ in sent])
    gap = np.diff(times)[(times[1:] > killed) & (times[:-1] < killed + WATCH_TIME)].max()
    others_are_up = all(is_running(pid) for other, pid in bringup.pids.items() if other != name)
    was_told = f"The {name} node was killed" in bringup.err
    probe.until(lambda: len(trials.read_text()) > len(finished))
    is_kept = trials.read_text().startswith(finished)
    print(
        f"{name:<10} longest gap {1e3 * gap:4.0f} ms, then {sent[-1][1]!r}; others up: "
        f"{others_are_up}; told: {was_told}; trials kept, and the study went on: {is_kept}",
        flush=True,
    )
    return gap <= MAX_GAP and others_are_up and was_told and is_kept


def main() -> int:
    """Return 0 if every kill met the targets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default=size("icub_balance", "arm_reach"))
    parser.add_argument("--period", default=size("0.002", "0.01"), help="controller.period, s")
    parser.add_argument("nodes", nargs="*", default=size(NODES, ["monitor"]))
    arguments = parser.parse_args()
    options = [arguments.scenario, f"--set=controller.period={arguments.period}"]
    options += size([], ["--set=guard.timeout=1"])  # The tests keep the machine busy.
    results = []
    for name in arguments.nodes:
        with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:
            results.append(kill_in_motion(probe, name, options))
    return conclude(all(results))


if __name__ == "__main__":
    sys.exit(main())
