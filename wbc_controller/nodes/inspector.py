"""The pre-flight check's eyes: it listens to a real robot while the controller is inactive."""

import time
from collections import defaultdict, deque
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.subscription import Subscription
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from wbc_controller.hardware.preflight import Finding, Preflight, Survey
from wbc_controller.model import RobotState
from wbc_controller.nodes import topics, wire
from wbc_controller.nodes.base import ScenarioNode
from wbc_controller.nodes.mailbox import Mailbox
from wbc_controller.nodes.status import Mode, StatusBoard
from wbc_controller.nodes.topics import SECOND
from wbc_controller.scenario import build_dynamics

WINDOW = 1.0
"""For how long it listens, s."""

_DRIVER_PARAMETERS = ("joints", "interface_name")


class _Message(NamedTuple):
    """When it came (s, monotonic), its stamp (ns), its age (s) if it has a stamp, its positions."""

    arrival: float
    stamp: int
    age: float | None
    positions: list[float]


class Inspector:
    """Surveys the robot and the graph, and has `Preflight` judge the robot."""

    def __init__(self, node: ScenarioNode, board: StatusBoard) -> None:
        self._node, self._board = node, board
        self._dynamics = build_dynamics(node.loaded)
        # By the joints that they name, as a robot may report its parts one by one.
        self._messages: dict[tuple[str, ...], deque[_Message]] = defaultdict(deque)
        self._subscription: Subscription | None = None
        self._clock_box = Mailbox(node, Clock, topics.CLOCK, topics.make_qos(1, reliable=False))
        self._simulated_time: int | None = None
        self._commands_topic = node.resolve_topic_name(topics.name_commands(node.model.interface))
        service = f"{self._commands_topic.rpartition('/')[0]}/get_parameters"
        self._driver_client = node.create_client(GetParameters, service)
        self._driver: dict[str, object] = {}
        self._questions: dict[str, Future] = {}
        self._answered: set[str] = set()

    def listen(self, is_wanted: bool) -> None:
        """Start or stop listening, which costs too much to go on while the robot is commanded."""
        if is_wanted:
            self._ask_driver()
        if is_wanted and self._subscription is None:
            qos = topics.make_qos(50, reliable=False)
            self._subscription = self._node.create_subscription(
                JointState, topics.JOINT_STATES, self._take, qos, raw=True
            )
        elif not is_wanted and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def check(self, state: RobotState | None, wait: str, contacts: list[str]) -> list[Finding]:
        """Return what is wrong, given a fresh state or what one lacks, and the contacts in use."""
        scenario = self._node.scenario
        self._dynamics.model.set_limits(scenario.robot.joints)
        self._dynamics.model.update(self._dynamics.model.start)
        period = scenario.controller.period
        preflight = Preflight(self._dynamics, scenario.hardware, scenario.guard, period)
        if remark := self._board.get_remark("estimator"):
            wait += f" (the estimator says: {remark})"
        findings = preflight.check(self._survey(state, wait), contacts)
        if state is not None and scenario.reads_wrenches and not state.wrenches:
            text = "a task or a condition needs them; see estimation.force_sensors"
            findings.append(Finding(topics.CONTACT_WRENCHES, f"none arrive, though {text}"))
        return [*findings, *self._check_graph()]

    def _check_graph(self) -> list[Finding]:
        findings, board = [], self._board
        driver = f"{self._node.model.interface} controller"
        if not (board.is_up("guard") and board.latest["guard"].is_fresh):
            findings.append(Finding("guard", "it is not running"))
        elif board.get_mode("guard") == Mode.LATCHED:
            findings.append(Finding("guard", f"it is latched, as {board.get_remark('guard')}"))
        subscribers = self._node.get_subscriptions_info_by_topic(self._commands_topic)
        takers = {subscriber.node_name for subscriber in subscribers} - {"guard"}
        if not (takers or self._node.dry_run):
            text = f"nothing takes commands on {self._commands_topic}. Is it loaded?"
            findings.append(Finding(driver, text))
        elif self._driver_client.service_is_ready() and self._answered != {*_DRIVER_PARAMETERS}:
            findings.append(Finding(driver, "it does not tell its parameters"))
        elif "joints" not in self._driver and not board.is_up("yarp_bridge"):
            taker = ", ".join(sorted(takers)) or "the robot"
            text = f"cannot be checked, so see that {taker} takes "
            text += str(self._node.model.joint_names)
            findings.append(Finding("joint order", text, is_fault=False))
        return findings

    def _survey(self, state: RobotState | None, wait: str) -> Survey:
        positions: dict[str, float] = {}
        intervals: list[float | None] = []
        ages: list[float] = []
        for names, messages in self._messages.items():
            _forget_old(messages)
            if messages:
                positions |= zip(names, messages[-1].positions, strict=False)
            if messages and set(names) & set(self._node.model.joint_names):
                gaps = np.diff(np.unique([message.stamp for message in messages])) / SECOND
                intervals.append(float(np.median(gaps)) if len(gaps) else None)
                if known := [message.age for message in messages if message.age is not None]:
                    ages.append(median(known))
        interval = None if None in intervals else max(filter(None, intervals), default=None)
        age = max(ages, key=abs, default=None)
        return Survey(positions, interval, age, state, wait, self._driver)

    def _take(self, buffer: bytes) -> None:
        message, now = wire.read_joints(buffer), time.time_ns()
        for clock in self._clock_box:
            self._simulated_time = wire.read_stamp(clock)
        # Under gz_ros2_control, stamps follow /clock.
        clocks = [now] if self._simulated_time is None else [now, self._simulated_time]
        age = min(((clock - message.stamp) / SECOND for clock in clocks), key=abs)
        messages = self._messages[message.names]
        stamp, positions = message.stamp or now, message.positions.tolist()
        messages.append(
            _Message(time.monotonic(), stamp, age if message.stamp else None, positions)
        )
        _forget_old(messages)

    def _ask_driver(self) -> None:
        """Ask again and again, as it may be loaded anew. One unknown name would void an answer."""
        is_there = self._driver_client.service_is_ready()
        if not is_there:
            self._driver, self._answered = {}, set()
        for name in _DRIVER_PARAMETERS:
            if question := self._questions.pop(name, None):
                self._driver_client.remove_pending_request(question)
            if is_there:
                question = self._driver_client.call_async(GetParameters.Request(names=[name]))
                question.add_done_callback(partial(self._take_answer, name))
                self._questions[name] = question

    def _take_answer(self, name: str, question: Future) -> None:
        self._answered.add(name)
        self._driver.pop(name, None)
        for value in map(parameter_value_to_python, question.result().values):
            if value:
                self._driver[name] = value


def _forget_old(messages: deque[_Message]) -> None:
    while messages and time.monotonic() - messages[0].arrival > WINDOW:
        messages.popleft()
