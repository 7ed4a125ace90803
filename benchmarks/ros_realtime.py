"""Balance the iCub across the nodes at 1 kHz on the wall clock, and time each state's answer.

An echo node then answers the same simulator, with the same scheduling.
"""

import argparse
import gc
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from common import BENCHMARKS, read_memory, report_stolen_time
from moment import conclude, size
from ros_helpers import Probe, Tap
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from tcfm_learner.ros.graph import Scheduling
from wbc_controller.ros.process import avoid_shared_memory
from wbc_controller.ros.scheduling import request_real_time
from wbc_controller.ros.transport import topics, wire

PERIOD = 0.001
MAX_MORE_MISSED, MAX_LATENCY_RATIO = 0.02, 2.0
"""The targets, against the echo node on our nodes' executor."""

GAINS = {
    "tasks.com.kp": (40, 100),
    "tasks.left_hand.kp": (20, 80),
    "tasks.chest.weight": (1e-3, 0.1),
}
READ_PERIOD = 0.1


class Timing(NamedTuple):
    """The share of missed cycles, and the 99th percentile of the latency, µs."""

    missed: float
    high: float


def find_arrivals(named: Tap, plain: Tap | None) -> dict[int, int]:
    """Return when each state's answer came, by its stamp. The robot's copy has no stamp.

    That copy is sent just before the named one, which tells what state it is for.
    """
    sent, received = np.array([message[:2] for message in (plain or named).messages]).T
    arrivals: dict[int, int] = {}
    for message in named.messages:
        if (index := np.searchsorted(sent, message.sent, side="right") - 1) >= 0:
            is_own = message.sent - sent[index] < PERIOD * 1e9
            arrivals.setdefault(message.content, received[index] if is_own else message.received)
    return arrivals


@contextmanager
def listening_as_the_robot(scheduling: Scheduling) -> Iterator[None]:
    """Schedule our DDS threads, which note each command's arrival, as the simulator's are."""
    cpus, wanted = os.sched_getaffinity(0), scheduling.assign("simulator")
    request_real_time(wanted.get("priority", 0), wanted.get("cpus", []), lock_memory=False)
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    yield
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))  # For the next processes.
    os.sched_setaffinity(0, cpus)


def time_answers(
    probe: Probe, seconds: float, meanwhile: Callable[[], None], *, has_plain: bool
) -> Timing:
    """Print how states were answered for some time."""
    states = Tap(probe, JointState, topics.JOINT_STATES, wire.read_stamp)
    named = Tap(probe, JointState, topics.JOINT_COMMANDS, wire.read_stamp)
    plain = Tap(probe, Float64MultiArray, "effort_controller/commands", len) if has_plain else None
    taps = [tap for tap in (states, named, plain) if tap]
    probe.until(lambda: all(tap.read() for tap in taps))
    end = time.monotonic() + seconds + 2
    while time.monotonic() < end:
        time.sleep(READ_PERIOD)
        for tap in taps:
            tap.read()
        meanwhile()
    departures = {message.content: message.sent for message in reversed(states.messages)}
    arrivals = find_arrivals(named, plain)
    first = max(arrivals) - round((seconds + 0.5) / PERIOD) * round(PERIOD * 1e9)
    stamps = [first + round(cycle * PERIOD * 1e9) for cycle in range(round(seconds / PERIOD))]
    answered = [stamp for stamp in stamps if stamp in departures and stamp in arrivals]
    latencies = np.array([arrivals[stamp] - departures[stamp] for stamp in answered]) / 1e3
    unsent = sum(stamp not in departures for stamp in stamps) / len(stamps)
    missed = 1 - np.sum(latencies < 1e6 * PERIOD) / len(stamps)
    median, high, worst = np.percentile(latencies, [50, 99, 100])
    print(
        f"  {len(answered) / seconds:.0f} Hz. Latency in µs: median {median:.0f}, 99th percentile "
        f"{high:.0f}, worst {worst:.0f}. Missed: {missed:.1%}, with no state sent in {unsent:.1%}"
    )
    return Timing(missed, high)


def run_echo(executor: str, seconds: float, scheduling: Scheduling) -> Timing:
    """Have a bare node answer the simulator's states."""
    print(f"Echo node, {executor} executor")
    with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe, report_stolen_time():
        probe.start_node("simulator", {"scenario": "icub_balance"} | scheduling.assign("simulator"))
        own = json.dumps(scheduling.assign("controller"))
        namespace = ["--ros-args", "-r", f"__ns:={probe.namespace}"]
        probe.start(sys.executable, BENCHMARKS / "echo.py", executor, own, *namespace)
        with listening_as_the_robot(scheduling):
            return time_answers(probe, seconds, lambda: None, has_plain=False)


def run_graph(arguments: argparse.Namespace, scheduling: Scheduling) -> Timing | None:
    """Run the five nodes. Return None if the guard has latched."""
    options = [f"--priority={arguments.priority}"] * bool(arguments.priority)
    options += [f"--cpus={arguments.cpu}"] * (arguments.cpu is not None)
    options += size([], ["--set=guard.timeout=1"])  # The tests keep the machine busy.
    print("Controller node", *options)
    random, memory, next_change = np.random.default_rng(0), [], time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:
        graph = probe.bringup("icub_balance", "--realtime", *options)
        probe.until(lambda: probe.status("guard", "mode") in ("watching", "latched"))
        if arguments.watched:
            Tap(probe, MarkerArray, topics.MARKERS, len)

        def meanwhile() -> None:
            nonlocal next_change
            memory.append(read_memory(graph.pids["controller"]))
            if arguments.retune and time.monotonic() > next_change:
                next_change = time.monotonic() + arguments.retune
                values = {name: random.uniform(*bounds) for name, bounds in GAINS.items()}
                assert probe.set("controller", values).successful

        with report_stolen_time(), listening_as_the_robot(scheduling):
            timing = time_answers(probe, arguments.seconds, meanwhile, has_plain=True)
        probe.spin(1.0)
        controller, guard = probe.statuses["controller"], probe.statuses["guard"]
        print(
            f"  In the node, µs: median {controller['cycle_us_p50']}, 99th percentile "
            f"{controller['cycle_us_p99']}. QP failures: {controller['qp_failures']}\n"
            f"  Its memory in MB: {memory[len(memory) // 10]:.2f} after a tenth of the time, "
            f"{memory[-1]:.2f} at the end\n"
            f"  Guard: {guard['message']}; it stood in {guard['stand_ins']} times"
        )
    return timing if guard["mode"] == "watching" else None


def main() -> int:
    """Print the figures, and return 0 if the targets were met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=size(60.0, 1.0))
    parser.add_argument("--retune", type=float, default=0, help="change three gains this often, s")
    parser.add_argument("--watched", action="store_true", help="have the monitor draw")
    parser.add_argument("--priority", type=int, default=0, help="as for `tcfm bringup`")
    parser.add_argument("--cpu", type=int, help="a core for the controller alone")
    parser.add_argument("--no-echo", action="store_true", help="only look for a false latch")
    arguments = parser.parse_args()
    avoid_shared_memory()  # The echo node gets the nodes' transport.
    gc.disable()
    scheduling = Scheduling(arguments.priority, () if arguments.cpu is None else (arguments.cpu,))
    ours = run_graph(arguments, scheduling)
    if ours is None or arguments.no_echo:
        return conclude(ours is not None)
    for executor in size(("default", "events"), ("events",)):
        echo = run_echo(executor, arguments.seconds, scheduling)
    is_timely = ours.high <= MAX_LATENCY_RATIO * echo.high
    return conclude(is_timely and ours.missed <= echo.missed + MAX_MORE_MISSED)


if __name__ == "__main__":
    sys.exit(main())
