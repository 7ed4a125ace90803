"""Kill or freeze the controller at 1 kHz, again and again, and see what the guard makes of it."""

import argparse
import os
import signal
import sys
import tempfile
import time
from typing import NamedTuple

import common  # noqa: F401 (It puts the tests' helpers on the path.)
import numpy as np
from moment import conclude, size
from nav_msgs.msg import Odometry
from ros_helpers import Probe, Tap
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from wbc_controller import RobotState, load_scenario
from wbc_controller.ros.transport import topics, wire
from wbc_controller.ros.transport.commands import read_command
from wbc_controller.scenario import build_model

MAX_DELAY, MAX_SINKING = 0.02, 0.01


class Case(NamedTuple):
    """A scenario, the span of its motion in which the controller fails, and the watch after, s."""

    scenario: str
    span: tuple[float, float]
    watch: float


CASES = {
    "arm at rest": Case("arm_reach", (3.0, 3.2), 1.5),
    "arm in motion": Case("arm_reach", (0.2, 1.6), 1.5),
    "iCub swaying": Case("icub_balance", (0.3, 3.0), 5.0),
}


class Bench:
    """The graph in real time, with a controller that can be replaced."""

    def __init__(self, probe: Probe, case: Case) -> None:
        self._probe, self._case = probe, case
        self._common = {"scenario": case.scenario, "guard.timeout": size(0.03, 0.9)}
        self._model = build_model(load_scenario(case.scenario))
        for name in ("simulator", "guard", "monitor"):
            probe.start_node(name, self._common)
        probe.start_node("servoing", self._common | {"autostart": True})
        self._commands = Tap(probe, Float64MultiArray, "effort_controller/commands", read_command)
        self._states = Tap(probe, JointState, topics.JOINT_STATES, wire.read_joints)
        if self._model.floating:
            self._states = Tap(probe, Odometry, topics.BASE_STATE, wire.read_base)
        self._controller = None

    def fail(self, how: signal.Signals, at: float) -> tuple[float, float, bool]:
        """Return the gap in the commands (s), how far the robot sank (m), and if it is held."""
        probe = self._probe
        self._restart()
        probe.until(lambda: probe.status("servoing", "mode") == "moving")
        probe.spin(at)
        assert probe.status("guard", "mode") == "watching", probe.status("guard")
        for tap in (self._commands, self._states):
            tap.read().clear()
        time.sleep(0.02)
        failed = time.time_ns()
        os.kill(self._controller.child.pid, how)
        for _ in range(round(size(self._case.watch, 1.0) / 0.1)):
            probe.spin(0.1)
            commands, states = self._commands.read(), self._states.read()
        probe.await_mode("guard", "latched")
        first = next(c.sent for c in commands if c.content[0].is_guards and c.sent > failed)
        last = max(c.sent for c in commands if c.sent < first)
        heights = [self._measure_height(state.content) for state in states if state.sent > failed]
        is_held = probe.status("guard", "holding") == "True"
        if how is signal.SIGKILL:
            self._controller.child.wait()
        else:
            os.kill(self._controller.child.pid, signal.SIGCONT)
        return (first - last) / 1e9, heights[0] - min(heights), is_held

    def _restart(self) -> None:
        probe = self._probe
        if self._controller is not None:
            assert probe.call("simulator/reset").success
            probe.await_mode("servoing", "idle")
            probe.until(lambda: probe.call("guard/reset").success)
        if self._controller is None or self._controller.child.poll() is not None:
            self._controller = probe.start_node("controller", self._common | {"autostart": True})

    def _measure_height(self, message: wire.Joints | wire.Base) -> float:
        """That of a floating base, or of an arm's tool."""
        if isinstance(message, wire.Base):
            return message.pose[2]
        self._model.update(RobotState(0.0, message.positions, message.velocities))
        return self._model.track("tool").position.value[2]


def main() -> int:
    """Print a row for each case, and return 0 if the targets were met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=size(50, 1), help="half kills, half freezes")
    parser.add_argument("cases", nargs="*", default=size([*CASES], ["arm in motion"]))
    arguments, random, is_met = parser.parse_args(), np.random.default_rng(0), True
    print("| Robot | Gap in the commands, ms: median, worst | Sinks, mm: median, worst | Held |")
    print("|---|---|---|---|")
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:
            bench, ways = Bench(probe, CASES[name]), (signal.SIGSTOP, signal.SIGKILL)
            moments = random.uniform(*CASES[name].span, arguments.times)
            gaps, sinking, held = np.array(
                [bench.fail(ways[n % 2], at) for n, at in enumerate(moments)]
            ).T
        cells = [f"{1e3 * np.median(row):.1f}, {1e3 * row.max():.1f}" for row in (gaps, sinking)]
        print(f"| {name} | {' | '.join(cells)} | {held.sum():.0f} of {len(held)} |", flush=True)
        # A moving arm coasts on, and needs its braking distance.
        is_still = name == "arm in motion" or sinking.max() < MAX_SINKING
        is_met &= gaps.max() <= MAX_DELAY and held.all() and is_still
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
