"""Watchdog timers that tolerate pauses of their own process. Times are monotonic, in s."""

import math
import time

TICK = 0.0031
"""The guard's period. A multiple of the control period could stay in phase with the cycles."""

DISCOVERY_TIME = 1.0
"""How long a new node allows for DDS discovery."""

CATCH_UP_TIME = 0.02
"""How long a process waits after a pause, for DDS to deliver the queued messages."""

_SHORTEST_PAUSE = 0.05
_GRACE_PER_PAUSE = 0.1
"""Grace time per second of pause: after a long one, DDS has to rediscover its peers."""


class PauseDetector:
    """Detects that this process was not scheduled: after SIGSTOP, in a debugger, or when starved.

    Attributes:
        pause: The length of the last pause.
        resumed: When it ended.
    """

    def __init__(self) -> None:
        self.pause, self.resumed = 0.0, -math.inf
        self._last_run = math.inf

    def recover(self) -> bool:
        """Return whether a pause has just ended. If so, first sleep for `CATCH_UP_TIME`.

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
        """Return whether messages lost in the last pause may still show as a gap in the stamps."""
        return now - self.resumed < 1.0 + _GRACE_PER_PAUSE * self.pause


class Watchdog:
    """A watchdog timer: it expires when it has not been fed for a timeout.

    Attributes:
        fed: The time from which the timeout counts: the last heartbeat, or the end of a grace time.
        pause: A pause of its own process since then, or 0.
    """

    def __init__(self) -> None:
        self.feed(-math.inf)

    def feed(self, now: float) -> None:
        """Record a heartbeat."""
        self.fed, self.pause = now, 0.0
        self._overdue_since = math.inf

    def excuse(self, now: float, pause: float) -> None:
        """Restart the timeout after a pause, once per heartbeat, so a starved guard still trips."""
        if not self.pause:
            self.feed(max(self.fed, now + _GRACE_PER_PAUSE * pause))
            self.pause = pause

    def has_expired(self, now: float, timeout: float) -> bool:
        """Return whether it is overdue on two ticks in a row; on one, a message may be queued."""
        if now - self.fed <= timeout:
            self._overdue_since = math.inf
            return False
        self._overdue_since = min(self._overdue_since, now)
        return now - self._overdue_since >= TICK / 2
