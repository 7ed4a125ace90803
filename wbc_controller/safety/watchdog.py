"""Watchdogs that allow for pauses of their own process. Times are in s, by `time.monotonic`."""

import math
import time

TICK = 0.005
"""How often the guard looks at its watchdogs."""

DISCOVERY_TIME = 1.0
"""How long a node that has just started allows its middleware to find the others' topics, s."""

CATCH_UP_TIME = 0.02
"""How long a process that was paused leaves its middleware to deliver what is waiting."""

_SHORTEST_PAUSE = 0.05
_GRACE_PER_PAUSE = 0.1
"""After a long pause, peers have to find each other again."""


class PauseDetector:
    """Notices that a process did not run, as after SIGSTOP, in a debugger or when starved.

    Attributes:
        pause: The length of the last pause.
        resumed: When it ended.
    """

    def __init__(self) -> None:
        self.pause, self.resumed = 0.0, -math.inf
        self._last_run = math.inf

    def recover(self) -> bool:
        """Return whether a pause has just ended, once the newer messages have had time to come.

        Call it at least every `CATCH_UP_TIME`.
        """
        now = time.monotonic()
        gap, self._last_run = now - self._last_run, now
        if gap <= _SHORTEST_PAUSE:
            return False
        time.sleep(CATCH_UP_TIME)
        self.pause, self.resumed = gap, time.monotonic()
        self._last_run = self.resumed
        return True

    def is_recent(self, now: float) -> bool:
        """Return whether the messages that it missed may still show as a gap."""
        return now - self.resumed < 1.0 + _GRACE_PER_PAUSE * self.pause


class Watchdog:
    """Expires when it has not been fed for a timeout.

    Attributes:
        fed: When it last was, or counts as having been.
        pause: A pause of its own process since then, or 0.
    """

    def __init__(self) -> None:
        self.feed(-math.inf)

    def feed(self, now: float) -> None:
        """Note a sign of life."""
        self.fed, self.pause = now, 0.0
        self._overdue_since = math.inf

    def excuse(self, now: float, pause: float) -> None:
        """Wait anew after a pause. It does so once, or a starved guard would never take over."""
        if not self.pause:
            self.feed(max(self.fed, now + _GRACE_PER_PAUSE * pause))
            self.pause = pause

    def has_expired(self, now: float, timeout: float) -> bool:
        """It must be overdue at two ticks, as after a short stall a message may only be waiting."""
        if now - self.fed <= timeout:
            self._overdue_since = math.inf
            return False
        self._overdue_since = min(self._overdue_since, now)
        return now - self._overdue_since >= TICK / 2
