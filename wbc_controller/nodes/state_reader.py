"""Join the robot's messages into states."""

import math
import time
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import compress
from operator import eq
from typing import Any, NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs import msg as sensor_msgs
from sensor_msgs.msg import JointState, MultiDOFJointState

from wbc_controller.arrays import Array, Indices
from wbc_controller.model import Imu, RobotModel, RobotState
from wbc_controller.nodes import topics, wire
from wbc_controller.nodes.mailbox import Mailbox
from wbc_controller.nodes.topics import SECOND

CLOCK_JUMP = SECOND
"""A step of the robot's clock this far forward (ns), or any step back, begins a new run."""

_MAX_SKEW = 30 * SECOND // 1000
"""How far from the joints' stamp the base's and the wrenches' may lie in real time, ns."""

_JOINTS_QOS = topics.make_qos(50, reliable=False)
"""Sensor-data QoS with a longer queue, which must hold a message of each of a robot's parts."""

_NEVER = -1


class Source(NamedTuple):
    """A topic of the state, and the method that takes its messages' bytes."""

    topic: str
    message_type: Any
    take: Callable[[bytes], None]
    is_required: bool


class StateReader:
    """Makes a state whenever every joint has a new measurement.

    Joints may come in any order, among others, and over several messages. A message with no stamp
    counts as stamped on arrival; one that repeats a stamp is nothing new.

    Attributes:
        sources: The topics that it needs, in the order in which a robot should publish them.
        stamp: Of the latest state, ns.
        epoch: Stamp of the run's first state, ns. A state's `time` counts from there.
        joints: The latest that was heard of each, even if no whole state came of it. NaN before.
        joints_arrival: When every joint was last heard of anew, s on the monotonic clock.
    """

    def __init__(
        self,
        model: RobotModel,
        on_state: Callable[[RobotState], None],
        *,
        lock_step: bool,
        with_wrenches: bool,
        prefix: str = "",
        imu: str = "",
    ) -> None:
        """In lock step all parts of a state share one stamp; else the latest of each are used.

        A `prefix` goes before each topic. With the name of an `imu`, that replaces the base.
        """
        self.stamp = self.epoch = _NEVER
        self.joints_arrival = -math.inf
        self.sources = [Source(prefix + topics.JOINT_STATES, JointState, self._take_joints, True)]
        self._base_topic = topics.name_imu(imu) if imu else prefix + topics.BASE_STATE
        if imu:
            self.sources.insert(0, Source(self._base_topic, sensor_msgs.Imu, self._take_imu, True))
        elif model.floating:
            self.sources.insert(0, Source(self._base_topic, Odometry, self._take_base, True))
        if with_wrenches:
            wrenches = (prefix + topics.CONTACT_WRENCHES, MultiDOFJointState, self._take_wrenches)
            self.sources.insert(0, Source(*wrenches, is_required=lock_step))
        self._model = model
        self._on_state = on_state
        self._max_skew = 0 if lock_step else _MAX_SKEW
        self._needs_wrenches = with_wrenches and lock_step
        self._configuration = model.start.configuration.copy()
        self._velocity = model.start.velocity.copy()
        self._positions = self._configuration[model.joint_positions]  # Views of the joints' part.
        self._speeds = self._velocity[model.joint_velocities]
        self._positions[:] = np.nan
        self.joints = RobotState(0.0, self._configuration, self._velocity)
        self._torques = np.zeros(len(model.joint_names))
        self._wrenches: dict[str, Array] = {}
        self._imu: Imu | None = None
        self._joint_stamps = [_NEVER] * len(model.joint_names)
        self._newest_stamp = self._oldest_stamp = _NEVER  # Among those.
        self._used_stamps = self._joint_stamps.copy()
        self._base_stamp = self._wrench_stamp = _NEVER
        self._complaint = ""
        self._mailboxes: list[tuple[Mailbox, Callable[[bytes], None]]] = []
        self._find_joints = lru_cache(maxsize=64)(self._match_names)

    @property
    def is_first(self) -> bool:
        """Whether the latest state began a run: the robot has just appeared, or was reset."""
        return self.stamp == self.epoch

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

        newest = topics.make_qos(1, reliable=False)
        for topic, message_type, take, _ in self.sources[:-1]:
            wakes = wakes_on_base and topic == self._base_topic
            wake = partial(take_with_base, take) if wakes else None
            self._mailboxes.append((Mailbox(node, message_type, topic, newest, wake), take))
        self._reads_every_state = after_arrival is not None
        on_joints = take_with_joints if self._reads_every_state else None
        self._joint_box = Mailbox(node, JointState, self.sources[-1].topic, _JOINTS_QOS, on_joints)

    def poll(self) -> None:
        """Read the messages that are waiting."""
        waiting = list(self._joint_box)
        self._take_waiting(waiting if self._reads_every_state else self._drop_outdated(waiting))

    def to_time(self, stamp: int) -> float:
        """Return a stamp (ns) as a time of this run, s."""
        return (stamp - self.epoch) / SECOND

    def describe_wait(self) -> str:
        """Say what the next state lacks."""
        is_old = map(eq, self._joint_stamps, self._used_stamps)
        if names := list(compress(self._model.joint_names, is_old)):
            which = "" if len(names) == len(self._joint_stamps) else f" for {', '.join(names)}"
            return f"nothing new on {topics.JOINT_STATES}{which}{self._complaint}"
        lacks_base = self._model.floating and not self._is_near(self._base_stamp)
        topic = self._base_topic if lacks_base else topics.CONTACT_WRENCHES
        return f"nothing on {topic} with a stamp near that of {topics.JOINT_STATES}"

    def _take_waiting(self, joint_messages: list[bytes]) -> None:
        for mailbox, take in self._mailboxes:
            for buffer in mailbox:
                take(buffer)
        for buffer in joint_messages:
            self._take_joints(buffer)

    def _drop_outdated(self, joint_messages: list[bytes]) -> list[bytes]:
        """Keep only the newest message that has each joint."""
        kept: list[bytes] = []
        missing = set(self._model.joint_names)
        for buffer in reversed(joint_messages):
            if not missing:
                break
            if found := missing.intersection(wire.read_joints(buffer).names):
                kept.insert(0, buffer)
                missing -= found
        return kept

    def _take_joints(self, buffer: bytes) -> None:
        message = wire.read_joints(buffer)
        count = len(message.names)
        in_message, in_model = self._find_joints(message.names)
        if not len(in_model):
            return
        if len(message.positions) != count or len(message.velocities) != count:
            self._complaint = (
                f" (a message had {count} names, {len(message.positions)} positions "
                f"and {len(message.velocities)} velocities)"
            )
            return
        self._positions[in_model] = message.positions[in_message]
        self._speeds[in_model] = message.velocities[in_message]
        has_efforts = len(message.efforts) == count
        self._torques[in_model] = message.efforts[in_message] if has_efforts else np.nan
        stamp, stamps = message.stamp or time.time_ns(), self._joint_stamps
        for joint in in_model.tolist():
            stamps[joint] = stamp
        self._newest_stamp = max(stamps)
        if (oldest := min(stamps)) != self._oldest_stamp:
            self._oldest_stamp, self.joints_arrival = oldest, time.monotonic()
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

    def _take_wrenches(self, buffer: bytes) -> None:
        stamp, names, wrenches = wire.read_wrenches(buffer)
        self._wrenches = dict(zip(names, wrenches.astype(float), strict=False))
        self._wrench_stamp = stamp or time.time_ns()
        if self._needs_wrenches:
            self._complete()

    def _complete(self) -> None:
        stamps = self._joint_stamps
        if any(map(eq, stamps, self._used_stamps)):
            return
        if self._model.floating and not self._is_near(self._base_stamp):
            return
        has_wrenches = self._is_near(self._wrench_stamp)
        if self._needs_wrenches and not has_wrenches:
            return
        stamp = self._newest_stamp
        if self.stamp == _NEVER or not 0 <= stamp - self.stamp < CLOCK_JUMP:
            self.epoch = stamp
        self.stamp, self._used_stamps, self._complaint = stamp, stamps.copy(), ""
        state = RobotState(self.to_time(stamp), self._configuration.copy(), self._velocity.copy())
        state.imu = self._imu
        if math.isfinite(sum(self._torques.tolist())):
            state.torques = self._torques.copy()
        if has_wrenches:
            state.wrenches = self._wrenches
        self._on_state(state)

    def _is_near(self, stamp: int) -> bool:
        return abs(stamp - self._newest_stamp) <= self._max_skew

    def _match_names(self, names: tuple[str, ...]) -> tuple[Indices, Indices]:
        """Return where the joints that both have are in the message, and in the model."""
        known = self._model.joint_names
        in_message = [index for index, name in enumerate(names) if name in known]
        in_model = [known.index(names[index]) for index in in_message]
        return np.array(in_message, dtype=np.intp), np.array(in_model, dtype=np.intp)
