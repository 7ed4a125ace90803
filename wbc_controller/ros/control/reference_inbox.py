"""Buffer and validate the references that reach the controller, and report dropped messages."""

import math
import time

from wbc_controller.controllers.base import MAX_EXTRAPOLATION
from wbc_controller.core import InputError
from wbc_controller.model import RobotState
from wbc_controller.ros.transport import CLOCK_JUMP, ReferenceCodec, StateReader, topics, wire
from wbc_controller.tasks import References, TaskSet

_MAX_GAP = CLOCK_JUMP // 2
"""References stamped further than this, in ns, from the latest state belong to another run."""

_ERROR_HOLD = 1.0
"""How long an error is still reported after valid messages resume, s, so that a status shows it."""

_RUN_CHANGE = 1.0
"""Time after a run's start, s, in which late messages of the previous run are not reported."""


class ReferenceInbox:
    """Keeps the newest message until `open` decodes it, and chooses the references to track.

    Attributes:
        latest: The last valid references of this run.
        dropped: How many messages were dropped.
        is_servoing_behind: True until servoing has confirmed the activation. Until then its
            references are ignored, as they may hold a pose that the robot has left.
    """

    def __init__(self, task_set: TaskSet, reader: StateReader) -> None:
        """The `reader` turns stamps into times."""
        self.latest: References | None = None
        self.dropped = 0
        self.is_servoing_behind = False
        self._task_set, self._codec, self._reader = task_set, ReferenceCodec(task_set), reader
        self._held: References | None = None  # Hold the pose until servoing publishes again.
        self._message: bytes | None = None
        self._error, self._error_ends = "", -math.inf
        self._run_began = math.inf

    @property
    def error(self) -> str:
        """Why a message was dropped. It clears shortly after valid messages resume."""
        return self._error if time.monotonic() < self._error_ends else ""

    def begin_run(self) -> None:
        """Forget the references of the last run."""
        self.latest, self._run_began = None, time.monotonic()
        self._error_ends = min(self._error_ends, self._run_began + _ERROR_HOLD)

    def begin_control(self, state: RobotState) -> None:
        """Hold the pose that the robot has, unless there are fresh references to follow."""
        sent, model, self._held = self.latest, self._task_set.model, None
        if sent is None or self.is_servoing_behind or state.time - sent.time > MAX_EXTRAPOLATION:
            model.update(state if model.accepts(state) else model.start)
            self._held = self._task_set.make_holding_references(sent)

    def choose(self) -> References:
        """Return the references to follow, once control has begun."""
        references = self._held or self.latest
        assert references is not None
        return references

    def put(self, message: bytes) -> None:
        """Store a message, replacing any that has not been decoded yet."""
        if self.is_servoing_behind:
            return
        self._message = message
        if self._is_in_this_run(message):
            return
        if self._decode(message) is None:
            self._message = None
        elif time.monotonic() - self._run_began > _RUN_CHANGE:
            side = "before" if wire.read_stamp(message) < self._reader.stamp else "after"
            self._report_drop(
                f"its stamp is over {_MAX_GAP / topics.SECOND:g} s {side} that of the latest "
                "state. Give it the stamp of the state that it is for"
            )

    def open(self) -> None:
        """Decode the stored message, once a state of the same run has arrived."""
        message = self._message
        if message is None or not self._is_in_this_run(message):
            return
        self._message = None
        if (references := self._decode(message)) is None:
            return
        self.latest, self._held = references, None
        if self._error_ends == math.inf:
            self._error_ends = time.monotonic() + _ERROR_HOLD

    def _is_in_this_run(self, message: bytes) -> bool:
        return abs(wire.read_stamp(message) - self._reader.stamp) < _MAX_GAP

    def _decode(self, message: bytes) -> References | None:
        try:
            return self._codec.decode(message, self._reader.to_time(wire.read_stamp(message)))
        except InputError as error:
            self._report_drop(str(error))
            return None

    def _report_drop(self, cause: str) -> None:
        self.dropped += 1
        self._error = f"a message on {topics.REFERENCES} was dropped: {cause}"
        self._error_ends = math.inf
