"""The control loop in lock step with a simulator, which makes episodes deterministic."""

import time

from wbc_controller.model import RobotState
from wbc_controller.ros.control.loop import ControlLoop
from wbc_controller.ros.status import OK

_MAX_WAIT = 2.0
"""For how long another node may hold up a cycle, s on the wall clock."""


class LockStepLoop(ControlLoop):
    """Delays a cycle until the references and obstacles that are due in it have arrived."""

    def _take_references(self, message: bytes) -> None:
        super()._take_references(message)
        self._answer()

    def _take_obstacles(self) -> None:
        self._answer()

    def _recall_unanswered(self) -> RobotState | None:
        return self._unanswered

    def _retake_control(self) -> None:
        if self.reader.is_first:
            self._unanswered = self.state  # A stop leaves a reset simulator waiting.
        super()._retake_control()

    def _must_wait(self, state: RobotState) -> bool:
        scenario, sent = self._node.scenario, self.inbox.latest
        self._read_latch_signals()
        if sent is None or self._activation.is_latch_signalled(time.monotonic()):
            return True
        feed = None if self.describe_stale_obstacles() else self._obstacles
        if feed and self._is_due(feed.measure_age(), scenario.cycles_per_cloud):
            return True
        is_due = self._is_due(state.time - sent.time, scenario.cycles_per_reference)
        return is_due or super()._must_wait(state)

    def _is_due(self, age: float, cycles: int) -> bool:
        """Return whether to wait for the successor of a message of this age (s)."""
        has_time = time.monotonic() - self.freshness.last_timely < _MAX_WAIT
        return has_time and abs(age / self._period - cycles) < 0.5

    def _admit_command(self) -> bool:
        return True

    def _review(self) -> None:
        self._answer()  # A wait may have timed out.
        super()._review()

    def _describe(self) -> tuple[str, bytes]:
        remark, level = super()._describe()
        if remark or self.inbox.latest is not None:
            return remark, level
        return "in lock step it waits for the first references", OK
