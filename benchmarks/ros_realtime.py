"""Balance the iCub across the nodes at 1 kHz on the wall clock, and time each state's answer.

Options that it does not know, such as `--priority 50`, go to `tcfm bringup`.
"""

import argparse
import gc
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
from common import BENCHMARKS, read_memory, report_stolen_time
from moment import conclude, size
from ros_helpers import Probe
from sensor_msgs.msg import JointState

from wbc_controller.ros.process import avoid_shared_memory
from wbc_controller.ros.transport import topics, wire

PERIOD = 0.001
MAX_MISSED = 0.05
GAINS = {
    "tasks.com.kp": (40, 100),
    "tasks.left_hand.kp": (20, 80),
    "tasks.chest.weight": (1e-3, 0.1),
}
READ_PERIOD = 0.1


class Tap:
    """Notes when DDS sent or received each message of a topic, by the stamp that it carries."""

    def __init__(self, probe: Probe, topic: str, moment: str) -> None:
        qos = topics.make_qos(2000, reliable=False)
        self.times: dict[int, int] = {}
        self._moment = moment
        self._subscription = probe.node.create_subscription(JointState, topic, print, qos, raw=True)
        probe.node._subscriptions.remove(self._subscription)  # So that it never wakes Python.

    def read(self) -> None:
        """Take in the messages that are waiting."""
        while taken := self._subscription.handle.take_message(JointState, True):
            self.times.setdefault(wire.read_stamp(taken[0]), taken[1][self._moment])


def time_answers(probe: Probe, seconds: float, meanwhile: Callable[[], None]) -> float:
    """Print how states were answered for some time, and return the share of missed cycles."""
    states = Tap(probe, topics.JOINT_STATES, "source_timestamp")
    commands = Tap(probe, topics.JOINT_COMMANDS, "received_timestamp")
    probe.until(lambda: commands.read() or commands.times)
    end = time.monotonic() + seconds + 2
    while time.monotonic() < end:
        time.sleep(READ_PERIOD)
        states.read()
        commands.read()
        meanwhile()
    first = min(commands.times) + topics.SECOND
    stamps = [first + round(cycle * PERIOD * 1e9) for cycle in range(round(seconds / PERIOD))]
    answered = [stamp for stamp in stamps if stamp in states.times and stamp in commands.times]
    latencies = np.array([commands.times[stamp] - states.times[stamp] for stamp in answered]) / 1e3
    unsent = sum(stamp not in states.times for stamp in stamps) / len(stamps)
    missed = 1 - np.sum(latencies < 1e6 * PERIOD) / len(stamps)
    median, high, worst = np.percentile(latencies, [50, 99, 100])
    print(
        f"  {len(answered) / seconds:.0f} Hz. Latency in µs: median {median:.0f}, 99th percentile "
        f"{high:.0f}, worst {worst:.0f}. Missed: {missed:.1%}, with no state sent in {unsent:.1%}"
    )
    return missed


def run_echo(executor: str, seconds: float) -> None:
    """Have a bare node answer the simulator's states."""
    print(f"Echo node, {executor} executor")
    with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe, report_stolen_time():
        probe.start_node("simulator", {"scenario": "icub_balance"})
        namespace = ["--ros-args", "-r", f"__ns:={probe.namespace}"]
        probe.start(sys.executable, BENCHMARKS / "echo.py", executor, *namespace)
        time_answers(probe, seconds, lambda: None)


def run_graph(options: list[str], seconds: float, change_period: float) -> bool:
    """Run the five nodes, and return whether the robot stayed up with few cycles missed."""
    print("Controller node", *options)
    random, memory, next_change = np.random.default_rng(0), [], time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:
        graph = probe.bringup("icub_balance", "--realtime", *options)
        probe.until(lambda: probe.status("guard", "mode") in ("watching", "latched"))

        def meanwhile() -> None:
            nonlocal next_change
            memory.append(read_memory(graph.pids["controller"]))
            if change_period and time.monotonic() > next_change:
                next_change = time.monotonic() + change_period
                values = {name: random.uniform(*bounds) for name, bounds in GAINS.items()}
                assert probe.set("controller", values).successful

        with report_stolen_time():
            missed = time_answers(probe, seconds, meanwhile)
        probe.spin(1.0)
        controller, guard = probe.statuses["controller"], probe.statuses["guard"]
        print(
            f"  In the node, µs: median {controller['cycle_us_p50']}, 99th percentile "
            f"{controller['cycle_us_p99']}. QP failures: {controller['qp_failures']}\n"
            f"  Its memory in MB: {memory[len(memory) // 10]:.2f} after a tenth of the time, "
            f"{memory[-1]:.2f} at the end\n  Guard: {guard['message']}"
        )
    return guard["mode"] == "watching" and missed <= MAX_MISSED


def main() -> int:
    """Print the figures, and return 0 if the target was met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=size(60.0, 1.0))
    parser.add_argument(
        "--retune", type=float, default=0.0, help="change three gains this often, s"
    )
    parser.add_argument("--no-echo", action="store_true")
    arguments, options = parser.parse_known_args()
    avoid_shared_memory()  # The echo node gets the nodes' transport.
    gc.disable()
    is_met = run_graph(options, arguments.seconds, arguments.retune)
    for executor in () if arguments.no_echo else size(("default", "events"), ("events",)):
        run_echo(executor, arguments.seconds)
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
