"""What each node says of itself, several times a second and whenever it changes."""

import time
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.impl.rcutils_logger import RcutilsLogger
from rclpy.node import Node

from wbc_controller.ros.transport import topics

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

STOP_REQUESTED = "a stop was requested"

STATUS_PERIOD = 0.2
_MAX_SILENCE = 2.0
_MAX_LEARNER_SILENCE = 10.0
"""In s. The learner is given longer, as loading an optimiser's libraries stalls its threads."""

_FRESH_AGE = 5 * STATUS_PERIOD

LOCK_STEP, REAL_TIME = "lock step", "real time"
ON_HARDWARE, DRY_RUN = "real time, on hardware", "real time, as a dry run"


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


def log_trouble(logger: RcutilsLogger, level: bytes, text: str) -> None:
    """Write a warning or an error, as a status's level asks. What is OK is left out."""
    if level == ERROR:
        logger.error(text)
    elif level == WARN:
        logger.warning(text)


class Status(NamedTuple):
    """A node's latest word.

    Attributes:
        message: As it came.
        values: Its keys and values. `mode` and `clock` are always there; `stamp` is that of the
            node's latest state, ns.
        arrival: When it came, s on the monotonic clock.
    """

    message: DiagnosticStatus
    values: dict[str, str]
    arrival: float

    @property
    def is_fresh(self) -> bool:
        """Whether it came within the last second."""
        return time.monotonic() - self.arrival < _FRESH_AGE

    @property
    def rank(self) -> int:
        """How much it matters, beside that of a second node in the same role."""
        mode = self.values.get("mode")
        return 0 if mode in _AT_REST else 2 if mode == Mode.LATCHED else 1

    @property
    def silence(self) -> float:
        """How long the node has said nothing, s, if that is too long; else 0."""
        age = time.monotonic() - self.arrival
        limit = _MAX_LEARNER_SILENCE if self.message.name == "learner" else _MAX_SILENCE
        return age if age > limit else 0.0


class StatusBoard:
    """Listens to the other nodes.

    Attributes:
        latest: Their statuses, by role. A spare that stands by does not displace a node at work.
    """

    def __init__(self, node: Node, on_status: Callable[[Status], None] = lambda _: None) -> None:
        self.latest: dict[str, Status] = {}
        self._on_status = on_status
        qos = topics.make_qos(50, latched=True)
        self._subscription = node.create_subscription(
            DiagnosticStatus, topics.STATUS, self._take, qos
        )

    def poll(self) -> None:
        """Take in the statuses that are waiting."""
        with self._subscription.handle:
            while taken := self._subscription.handle.take_message(DiagnosticStatus, False):
                self._take(taken[0])

    def get_mode(self, role: str) -> str:
        """Return what a node last said that it was doing, or nothing if it never spoke."""
        return self.get_value(role, "mode")

    def get_remark(self, role: str) -> str:
        """Return what a node added to its mode, in words."""
        return (
            str(self.latest[role].message.message).partition(": ")[2] if role in self.latest else ""
        )

    def get_value(self, role: str, key: str) -> str:
        """Return a value from a node's latest status, or nothing."""
        return self.latest[role].values.get(key, "") if role in self.latest else ""

    def says(self, role: str, key: str) -> bool:
        """Return whether a value in a node's latest status is true."""
        return self.get_value(role, key) == str(True)

    def is_up(self, role: str) -> bool:
        """Return whether a node is running, as far as can be told."""
        return self.get_mode(role) not in ("", Mode.ENDED) and not self.latest[role].silence

    def _take(self, message: DiagnosticStatus) -> None:
        status = Status(
            message, {pair.key: pair.value for pair in message.values}, time.monotonic()
        )
        known = self.latest.get(message.name, status)
        is_twin = known.message.hardware_id != message.hardware_id and known.is_fresh
        if is_twin and status.rank < known.rank:
            return
        self.latest[message.name] = status
        self._on_status(status)
