"""The controller's last look, before each command, at whether the guard has taken over."""

import math
import time

from std_msgs.msg import Header

from wbc_controller.ros.control.freshness import Freshness
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.transport import topics
from wbc_controller.ros.transport.mailbox import Mailbox
from wbc_controller.safety.watchdog import CATCH_UP_TIME, Interlock, PauseDetector


class LatchWatch:
    """Reads the guard's latch signal, as its status may wait in a queue behind old states.

    Attributes:
        is_guarded: Whether a guard is there to take over. The node keeps this up to date.
        interlock: What follows from that signal, and from the controller's own silences.
        pauses: Notices that this process did not run.
    """

    def __init__(self, node: ScenarioNode, freshness: Freshness) -> None:
        self.is_guarded = False
        self.interlock, self.pauses = Interlock(), PauseDetector()
        self._freshness, self._is_dry_run = freshness, node.dry_run
        self._signals = Mailbox(node, Header, topics.LATCH, topics.make_qos(1, reliable=False))
        node.every(CATCH_UP_TIME, self.pauses.sit_out)

    def reset(self) -> None:
        """Begin anew, as the guard's status has just been heard."""
        self.is_latched()
        self.interlock.reset()

    def is_latched(self) -> bool:
        """Return whether the guard has signalled its latch a moment ago."""
        now = time.monotonic()
        for _ in self._signals:
            self.interlock.note_latch(now)
        return self.interlock.is_latched(now)

    def admit_command(self) -> bool:
        """Return whether a control command may go out in real time, however long it has taken."""
        is_latched = self.is_latched()
        if self.pauses.sit_out():
            is_latched = self.is_latched()
        if is_latched or not self._freshness.is_fresh:
            return False
        is_watched = self.is_guarded and not self._is_dry_run
        timeout = self._freshness.timeout if is_watched else math.inf
        return self.interlock.admit_command(time.monotonic(), timeout)
