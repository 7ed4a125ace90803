"""Collect the data for the pre-flight check from a real robot, while the controller is inactive."""

import time
from collections import Counter, defaultdict, deque
from statistics import median
from typing import NamedTuple

import numpy as np
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from wbc_controller.model import RobotState
from wbc_controller.ros.control.driver_monitor import DriverMonitor, suggest_topics
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import Mode, StatusBoard
from wbc_controller.ros.transport import Mailbox, subscribe_raw, topics, wire
from wbc_controller.safety import Finding
from wbc_controller.safety.clock import RobotClock
from wbc_controller.safety.preflight import Preflight, Survey
from wbc_controller.scenario import build_plant

WINDOW = 1.0
"""The length of the sliding window of joint states, s."""


class _Message(NamedTuple):
    """Arrival time (s, monotonic), stamp (ns), age (s, None without a stamp) and positions."""

    arrival: float
    stamp: int
    age: float | None
    positions: list[float]


class PreflightSurvey:
    """Builds a `Survey` from the topics, passes it to `Preflight`, and checks the ROS graph."""

    def __init__(self, node: ScenarioNode, board: StatusBoard, clock: RobotClock) -> None:
        self._node, self._board, self._clock = node, board, clock
        self._plant = build_plant(node.loaded)
        # By the joints that they name, as a robot may report its parts one by one.
        self._messages: dict[tuple[str, ...], deque[_Message]] = defaultdict(deque)
        self._subscription: Subscription | None = None
        self._clock_box = Mailbox(node, Clock, topics.CLOCK, topics.BEST_EFFORT)
        self._simulated_time: int | None = None
        self._driver = DriverMonitor(node)

    def listen(self, is_wanted: bool) -> None:
        """Subscribe or unsubscribe. The survey costs too much CPU time to run during control."""
        if is_wanted:
            self._driver.ask()
        if is_wanted and self._subscription is None:
            qos = topics.make_qos(50, reliable=False)
            topic = self._node.scenario.hardware.joint_states
            self._subscription = subscribe_raw(self._node, JointState, topic, self._take, qos)
        elif not is_wanted and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def check(self, state: RobotState | None, wait: str, contacts: list[str]) -> list[Finding]:
        """Return the findings, given a fresh state or why none exists, and the active contacts."""
        scenario = self._node.scenario
        self._plant.model.set_limits(scenario.robot.joints)
        self._plant.model.update(self._plant.model.start)
        period = scenario.controller.period
        preflight = Preflight(self._plant, scenario.hardware, scenario.guard, period)
        for role in ("estimator", "yarp_bridge"):
            if remark := self._board[role].remark:
                wait += f" (the {role} says: {remark})"
        findings = [*map(self._add_hint, preflight.check(self._survey(state, wait), contacts))]
        if state is not None and scenario.reads_wrenches and not state.wrenches:
            text = "a task or a condition needs them; see estimation.force_sensors"
            findings.append(Finding(topics.CONTACT_WRENCHES, f"none arrive, though {text}"))
        return [*findings, *self._check_graph()]

    def _check_graph(self) -> list[Finding]:
        findings, board = [], self._board
        if not (board["guard"].is_up and board["guard"].is_fresh):
            findings.append(Finding("guard", "it is not running"))
        elif board["guard"].mode is Mode.LATCHED:
            findings.append(Finding("guard", f"it is latched, as {board['guard'].remark}"))
        return [*findings, *self._driver.check(has_bridge=board["yarp_bridge"].is_up)]

    def _add_hint(self, finding: Finding) -> Finding:
        """A driver may have its fast states on a topic of its own."""
        if finding.check not in ("joint states", "state rate"):
            return finding
        ours = self._node.resolve_topic_name(self._node.scenario.hardware.joint_states)
        hint = suggest_topics(self._node, "JointState", ours, "hardware.joint_states")
        stop = "." if hint and not finding.text.endswith("?") else ""
        return finding._replace(text=f"{finding.text}{stop}{hint}")

    def _survey(self, state: RobotState | None, wait: str) -> Survey:
        positions: dict[str, float] = {}
        intervals: list[float | None] = []
        ages: list[float] = []
        repeated: list[str] = []
        for names, messages in self._messages.items():
            _forget_old(messages)
            if messages:
                positions |= zip(names, messages[-1].positions, strict=False)
                repeated += [name for name, count in Counter(names).items() if count > 1]
            if messages and set(names) & set(self._node.model.joint_names):
                gaps = np.diff(np.unique([message.stamp for message in messages])) / topics.SECOND
                intervals.append(float(np.median(gaps)) if len(gaps) else None)
                if known := [message.age for message in messages if message.age is not None]:
                    ages.append(median(known))
        interval = None if None in intervals else max(filter(None, intervals), default=None)
        age = max(ages, key=abs, default=None)
        driver, offset = self._driver.report(), self._clock.steady_offset
        return Survey(positions, interval, age, state, wait, driver, offset, repeated)

    def _take(self, buffer: bytes) -> None:
        message, now = wire.read_joints(buffer), time.time_ns()
        for clock in self._clock_box:
            self._simulated_time = wire.read_stamp(clock)
        # Under gz_ros2_control, stamps follow /clock.
        clocks = [now] if self._simulated_time is None else [now, self._simulated_time]
        age = min(((clock - message.stamp) / topics.SECOND for clock in clocks), key=abs)
        messages = self._messages[message.names]
        stamp, positions = message.stamp or now, message.positions.tolist()
        known_age = age if message.stamp else None
        messages.append(_Message(time.monotonic(), stamp, known_age, positions))
        _forget_old(messages)


def _forget_old(messages: deque[_Message]) -> None:
    while messages and time.monotonic() - messages[0].arrival > WINDOW:
        messages.popleft()
