"""Each node's status: a `DiagnosticStatus`, sent as a heartbeat at 5 Hz and on every change."""

import math
import time
from collections.abc import Callable
from enum import StrEnum
from typing import Any, Self

from diagnostic_msgs.msg import DiagnosticStatus
from pydantic import BaseModel, ValidationError
from rclpy.node import Node

from wbc_controller.ros.rclpy_internals import take_message
from wbc_controller.ros.transport import topics
from wbc_controller.safety import RunMode, Trip

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

STOP_REQUESTED = "a stop was requested"

STATUS_PERIOD = 0.2
_MAX_SILENCE = 2.0
_MAX_LEARNER_SILENCE = 10.0
"""Heartbeat timeouts, s. The learner's is longer, as importing an optimiser stalls its threads."""

_FRESH_AGE = 5 * STATUS_PERIOD


class Mode(StrEnum):
    """What a node is doing."""

    IDLE = "idle"
    INACTIVE = "inactive"
    ACTIVE = "active"
    STOPPING = "stopping"
    WATCHING = "watching"
    LATCHED = "latched"
    MOVING = "moving"
    RETURNING = "returning"
    HOLDING = "holding"
    RUNNING = "running"
    PAUSED = "paused"
    DIVERGED = "diverged"
    ENDED = "ended"


_AT_REST = (Mode.IDLE, Mode.INACTIVE, Mode.ENDED)


def log_at_level(logger: Any, level: bytes, text: str) -> None:
    """Log a warning or an error, according to a diagnostic level. `OK` is not logged."""
    if level == ERROR:
        logger.error(text)
    elif level == WARN:
        logger.warning(text)


class Status(BaseModel, frozen=True):
    """A node's latest status, decoded. A value that its sender does not give keeps its default.

    Attributes:
        message: The `DiagnosticStatus`, as it came.
        arrival: When it came, s on the monotonic clock.
        mode: What the node is doing, or None if it has never been heard.
        clock: Its run mode.
        stamp: The stamp of its latest state, ns.
        turns: Its count of the continuous joints' turns, for `TurnCounter.adopt`.
        fault: The description of a driver's latched fault.
        trip: Why the guard is latched.
        timeout_s: The guard's watchdog timeout.
        latched_by: The identity of the guard that the controller knows to be latched.
        activated: When the controller was last activated, ns. Servoing repeats what it has heard.
        contacts: The names of the controller's active contacts.
        hands_back_to: The ros2_control controllers that it took the robot over from.
        waits_for: What keeps the controller from following references.
        ramping: Whether its torques are still ramping up.
        strain: The tasks that the controller cannot meet, and what they conflict with.
        collision: What the controller has felt, while it holds the robot for that.
        cycle_us_p50: Its median cycle time, µs.
        cycle_us_p99: The 99th percentile of that time.
        started: The stamp from which servoing last planned its motion, ns.
        held_from: The stamp from which it has only held since then, ns, or 0.
        script: Where its scripted motion stands as a goal, if it has one.
        stop_requested: Whether servoing holds because of a call to `servoing/stop`.
        blocked: Whether servoing holds because the robot has stalled (`hardware.max_lag`).
        way_to_start: What keeps a real robot from being at its start pose.
        may_return: Whether servoing can lead it back there.
    """

    message: Any = DiagnosticStatus()
    arrival: float = -math.inf
    mode: Mode | None = None
    clock: RunMode | None = None
    stamp: int | None = None
    turns: str = ""
    fault: str = ""
    trip: Trip | None = None
    timeout_s: float | None = None
    latched_by: str = ""
    activated: int | None = None
    contacts: str = ""
    hands_back_to: str = ""
    waits_for: str = ""
    ramping: bool = False
    strain: str = ""
    collision: str = ""
    cycle_us_p50: float = 0.0
    cycle_us_p99: float = 0.0
    started: int = 0
    held_from: int = 0
    script: str = ""
    stop_requested: bool = False
    blocked: bool = False
    way_to_start: str = ""
    may_return: bool = False

    @classmethod
    def decode(cls, message: DiagnosticStatus) -> Self:
        """Decode a message on arrival. A malformed value keeps its default."""
        envelope = {"message": message, "arrival": time.monotonic()}
        values = {pair.key: pair.value for pair in message.values if pair.value}
        try:
            return cls.model_validate(values | envelope)
        except ValidationError as error:
            for malformed in error.errors():
                values.pop(malformed["loc"][0], None)
        return cls.model_validate(values | envelope)

    @property
    def role(self) -> str:
        """Which node sent it, such as `guard`."""
        return str(self.message.name)

    @property
    def identity(self) -> str:
        """That node's host and process."""
        return str(self.message.hardware_id)

    @property
    def remark(self) -> str:
        """What the node added to its mode, for people to read."""
        return str(self.message.message).partition(": ")[2]

    @property
    def is_fresh(self) -> bool:
        """Whether it came within the last second."""
        return time.monotonic() - self.arrival < _FRESH_AGE

    @property
    def is_up(self) -> bool:
        """Whether the node has not ended, and its heartbeat has not timed out."""
        return self.mode not in (None, Mode.ENDED) and not self.silence

    @property
    def rank(self) -> int:
        """Its precedence over a second node in the same role: latched, then working, then idle."""
        return 0 if self.mode in _AT_REST else 2 if self.mode is Mode.LATCHED else 1

    @property
    def silence(self) -> float:
        """The time since the last heartbeat, s, if that exceeds the timeout; else 0."""
        age = time.monotonic() - self.arrival
        timeout = _MAX_LEARNER_SILENCE if self.role == "learner" else _MAX_SILENCE
        return age if age > timeout else 0.0


_UNHEARD = Status()


class StatusBoard:
    """The latest status of each node, by role: `board["guard"].mode`.

    Attributes:
        latest: The statuses by role. A standby node does not displace a working one.
    """

    def __init__(self, node: Node, on_status: Callable[[Status], None] = lambda _: None) -> None:
        self.latest: dict[str, Status] = {}
        self._on_status = on_status
        qos = topics.make_qos(50, transient_local=True)
        self._subscription = node.create_subscription(
            DiagnosticStatus, topics.STATUS, self._take, qos
        )

    def __getitem__(self, role: str) -> Status:
        return self.latest.get(role, _UNHEARD)

    def poll(self) -> None:
        """Process the queued statuses."""
        while (message := take_message(self._subscription)) is not None:
            self._take(message)

    def _take(self, message: DiagnosticStatus) -> None:
        status, known = Status.decode(message), self[message.name]
        if known.identity != status.identity and known.is_fresh and status.rank < known.rank:
            return
        self.latest[status.role] = status
        self._on_status(status)
