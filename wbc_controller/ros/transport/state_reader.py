"""Synchronise the joint, base, IMU, wrench and object topics into `RobotState`s."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs import msg as sensor_msgs
from sensor_msgs.msg import JointState, MultiDOFJointState

from wbc_controller.core import Array
from wbc_controller.drivers.turns import TurnCounter
from wbc_controller.model import Imu, RobotModel, RobotState
from wbc_controller.ros.transport import topics, wire
from wbc_controller.ros.transport.joint_table import NEVER, JointTable
from wbc_controller.ros.transport.mailbox import Mailbox
from wbc_controller.safety import RunMode
from wbc_controller.scenario import Scenario

CLOCK_JUMP = topics.SECOND
"""A step of the robot's clock this far forward (ns), or any step back, begins a new run."""

_MAX_SKEW = 30 * topics.SECOND // 1000
"""How far from the joints' stamp the base's and the wrenches' may lie in real time, ns."""

_MAX_OBJECT_AGE = topics.SECOND // 2

_ReadPart = Callable[[bytes], tuple[int, Iterable[str], Array]]

_JOINTS_QOS = topics.make_qos(50, reliable=False)
"""Sensor-data QoS with a longer queue, which must hold a message of each of a robot's parts."""


class Source(NamedTuple):
    """A topic of the state, and the method that takes its messages' bytes."""

    topic: str
    message_type: Any
    take: Callable[[bytes], None]
    is_required: bool


@dataclass
class _Part:
    """The latest arrays from one topic, by name, for one of a `RobotState`'s mappings."""

    field: str
    topic: str
    max_skew: int
    arrays: dict[str, Array]
    stamp: int = NEVER


def _read_wrist(task: str, buffer: bytes) -> tuple[int, Iterable[str], Array]:
    stamp, wrench = wire.read_wrench(buffer)
    return stamp, [task], wrench[None]


class StateReader:
    """Makes a state whenever every joint has a new measurement.

    Attributes:
        sources: The topics that it needs, in the order in which a robot should publish them.
        stamp: The stamp of the latest state, ns.
        epoch: Stamp of the run's first state, ns. A state's `time` counts from there.
        oldest_stamp: The oldest stamp among the latest state's joints and base, ns.
        table: The joints' latest measurements, even if the rest of the state is missing.
        turns: Counts the turns of continuous joints, if there are any that a driver may wrap.
    """

    def __init__(
        self,
        scenario: Scenario,
        model: RobotModel,
        on_state: Callable[[RobotState], None],
        *,
        run_mode: RunMode = RunMode.REAL_TIME,
        with_wrenches: bool = False,
        with_wrists: bool = False,
        with_objects: bool = False,
        prefix: str = "",
        imu: str = "",
    ) -> None:
        """In lock step all parts of a state share one stamp; else the latest of each are used.

        A `prefix` goes before each topic. With the name of an `imu`, that replaces the base.
        """
        self._is_exact = run_mode.robot_waits
        self.stamp = self.epoch = self.oldest_stamp = NEVER
        self._topic = prefix + scenario.hardware.joint_states
        self.sources = [Source(self._topic, JointState, self._take_joints, True)]
        self._base_topic = topics.name_imu(imu) if imu else prefix + topics.BASE_STATE
        if imu:
            self.sources.insert(0, Source(self._base_topic, sensor_msgs.Imu, self._take_imu, True))
        elif model.floating:
            self.sources.insert(0, Source(self._base_topic, Odometry, self._take_base, True))
        self._parts: list[_Part] = []
        if with_wrenches:
            topic = prefix + topics.CONTACT_WRENCHES
            self._add_part("wrenches", topic, MultiDOFJointState, wire.read_wrenches)
        for name, task in scenario.wrist_sensors.items() if with_wrists else ():
            topic = prefix + topics.name_wrench(task.sensor.name or name)
            self._add_part("wrist_wrenches", topic, WrenchStamped, partial(_read_wrist, name))
        if with_objects and scenario.scene.free_objects:
            topic = prefix + topics.OBJECT_POSES
            self._add_part("objects", topic, MultiDOFJointState, wire.read_poses, _MAX_OBJECT_AGE)
        self._model = model
        self._on_state = on_state
        self._max_skew = 0 if self._is_exact else _MAX_SKEW
        self.allow_spread(scenario.state_timeout)
        self._has_torques = scenario.hardware.reports_torques
        self._configuration = model.start.configuration.copy()
        self._velocity = model.start.velocity.copy()
        self._reported = RobotState(0.0, self._configuration, self._velocity)
        positions = self._configuration[model.joint_positions]  # Views, which the table fills.
        speeds = self._velocity[model.joint_velocities]
        self.table = JointTable(model.joint_names, positions, speeds)
        may_wrap = not self._is_exact and model.actuators.is_continuous.any()
        self.turns = TurnCounter(model, is_resettable=not run_mode.is_real) if may_wrap else None
        self._imu: Imu | None = None
        self._base_stamp = NEVER
        self._mailboxes: list[tuple[Mailbox, Callable[[bytes], None]]] = []

    @property
    def is_first(self) -> bool:
        """Whether the latest state began a run: the robot has just appeared, or was reset."""
        return self.stamp == self.epoch

    def share_turns(self) -> dict[str, object]:
        """Return the status value from which other nodes adopt this count of turns."""
        return {} if self.turns is None else {"turns": self.turns.share()}

    def adopt_turns(self, shared: str) -> bool:
        """Adopt a longer-running node's turn count, and return whether ours has changed."""
        return self.turns is not None and self.turns.adopt(shared)

    def allow_spread(self, seconds: float) -> None:
        """Set how far apart the stamps of a state's joints may be in real time."""
        self._max_spread = 0 if self._is_exact else round(seconds * topics.SECOND)

    def make_state(self) -> RobotState:
        """Return the latest value of each part, however stale. Positions begin as NaN."""
        configuration = self._configuration.copy()
        if self.turns is not None:
            configuration[self._model.joint_positions] += self.turns.shift
        return RobotState(self.to_time(self.stamp), configuration, self._velocity.copy())

    def subscribe(
        self,
        node: Node,
        after_arrival: Callable[[], None] | None = None,
        *,
        wakes_on_base: bool = False,
    ) -> None:
        """Subscribe with sensor-data QoS.

        Args:
            node: The subscriber.
            after_arrival: Called when joint states have arrived, and any backlog has been read.
                Without it, nothing is read until `poll`, and then only the newest state.
            wakes_on_base: Whether to call it for the base too, which may come after the joints.
        """

        def take_with_joints(first: bytes) -> None:
            self._take_waiting([first, *self._joint_box])
            if after_arrival is not None:
                after_arrival()

        def take_with_base(take: Callable[[bytes], None], base: bytes) -> None:
            take(base)
            self.poll()
            if after_arrival is not None:
                after_arrival()

        for topic, message_type, take, _ in self.sources[:-1]:
            wakes = wakes_on_base and topic == self._base_topic
            wake = partial(take_with_base, take) if wakes else None
            mailbox = Mailbox(node, message_type, topic, topics.BEST_EFFORT, wake)
            self._mailboxes.append((mailbox, take))
        self._reads_every_state = after_arrival is not None
        on_joints = take_with_joints if self._reads_every_state else None
        self._joint_box = Mailbox(node, JointState, self._topic, _JOINTS_QOS, on_joints)

    def set_waking(self, is_waking: bool) -> None:
        """Choose whether joint states are read as they arrive, or all at the next `poll`."""
        self._joint_box.set_waking(is_waking)

    def poll(self) -> None:
        """Read the messages that are waiting."""
        waiting = list(self._joint_box)
        if not self._reads_every_state:
            waiting = self.table.drop_outdated(waiting)
        self._take_waiting(waiting)

    def to_time(self, stamp: int) -> float:
        """Return a stamp (ns) as a time of this run, s."""
        return (stamp - self.epoch) / topics.SECOND

    def describe_wait(self) -> str:
        """Say what the next state lacks."""
        if not self.table.is_complete(self._max_spread):
            return self.table.describe_lack(self._topic, self._max_spread)
        lacks_base = self._model.floating and not self._is_near(self._base_stamp)
        missing = (part.topic for part in self._parts if not self._has(part))
        topic = self._base_topic if lacks_base else next(missing, topics.CONTACT_WRENCHES)
        return f"nothing on {topic} with a stamp near that of {self._topic}"

    def _add_part(
        self, field: str, topic: str, kind: Any, read: _ReadPart, max_skew: int = _MAX_SKEW
    ) -> None:
        self._parts.append(part := _Part(field, topic, 0 if self._is_exact else max_skew, {}))
        take = partial(self._take_part, part, read)
        self.sources.insert(0, Source(topic, kind, take, is_required=self._is_exact))

    def _take_waiting(self, joint_messages: list[bytes]) -> None:
        for mailbox, take in self._mailboxes:
            for buffer in mailbox:
                take(buffer)
        for buffer in joint_messages:
            self._take_joints(buffer)

    def _take_joints(self, buffer: bytes) -> None:
        if not self.table.take(buffer):
            return
        if self.turns is not None:
            self._reported.time = self.table.newest_stamp / topics.SECOND
            self.turns.follow(self._reported)
        self._complete()

    def _take_base(self, buffer: bytes) -> None:
        stamp, self._configuration[:7], self._velocity[:6] = wire.read_base(buffer)
        self._base_stamp = stamp or time.time_ns()
        self._complete()

    def _take_imu(self, buffer: bytes) -> None:
        stamp, orientation, turning = wire.read_imu(buffer)
        self._imu = Imu(orientation.astype(float), turning.astype(float))
        self._base_stamp = stamp or time.time_ns()
        self._complete()

    def _take_part(self, part: _Part, read: _ReadPart, buffer: bytes) -> None:
        stamp, names, rows = read(buffer)
        part.arrays = dict(zip(names, rows.astype(float), strict=False))
        part.stamp = stamp or time.time_ns()
        if self._is_exact:
            self._complete()

    def _complete(self) -> None:
        table = self.table
        if not table.is_complete(self._max_spread):
            return
        if self._model.floating and not self._is_near(self._base_stamp):
            return
        if self._is_exact and not all(map(self._has, self._parts)):
            return
        stamp = table.newest_stamp
        if self.stamp == NEVER or not 0 <= stamp - self.stamp < CLOCK_JUMP:
            self.epoch = stamp
        self.stamp, self.oldest_stamp = stamp, table.oldest_stamp
        if self._model.floating:
            self.oldest_stamp = min(self.oldest_stamp, self._base_stamp)
        table.mark_used()
        state = self.make_state()
        state.imu = self._imu
        if self._has_torques and math.isfinite(sum(table.torques.tolist())):
            state.torques = table.torques.copy()
        for part in self._parts:
            if self._has(part):
                getattr(state, part.field).update(part.arrays)
        self._on_state(state)

    def _has(self, part: _Part) -> bool:
        return abs(part.stamp - self.table.newest_stamp) <= part.max_skew

    def _is_near(self, stamp: int) -> bool:
        return abs(stamp - self.table.newest_stamp) <= self._max_skew
