"""Estimate the age of a state from its stamp, allowing for clock offset and drift."""

import math

_WINDOW = 0.5
"""Window of the minimum filter on the stamps' latency, s. CPU load can only add latency."""

_STEADY = 0.003
"""An offset is steady if the minimum latencies of consecutive windows agree within this, s."""

_MAX_DRIFT = 5e-4
"""How fast two clocks may drift apart, s/s. It is the fastest that NTP slews one."""

_MAX_DELAY = 60.0
"""Stamps up to this far behind the simulated time, s, count as late stamps of that simulator."""

_RESTART = 1.0
"""A stamp below this, s, comes from a clock that has restarted."""

_SYNCHRONISE = "Synchronise the clocks, as with chrony or PTP"


class RobotClock:
    """Detects which clock the stamps follow: this computer's, a simulator's, or the robot's own.

    Once the stamps have agreed with a clock they stay tied to it, so a growing delay is never
    mistaken for an offset. All times are in s, and `now` is this computer's wall clock.

    Attributes:
        has_simulator: Whether anything publishes a simulated time.
        simulated: The latest simulated time, if exactly one node publishes it.
        is_synchronised: Whether the stamps follow the wall clock.
        steady_offset: How far the stamps are behind the wall clock, or None if that varies.
        allowed_offset: The steady offset from which ages count, or None.
    """

    def __init__(self, *, allows_offset: bool) -> None:
        """With `allows_offset`, ages count from a steady offset, and are unknown without one."""
        self.has_simulator = self.is_synchronised = False
        self.simulated: float | None = None
        self._allows_offset = allows_offset
        self._is_simulated = False
        self.steady_offset: float | None = None
        self.allowed_offset: float | None = None
        self._allowance = ""
        self._least_lag = self._least_lag_before = math.inf
        self._window_end = -math.inf

    def forget_offset(self) -> None:
        """Count ages from the next steady offset, as after the robot's clock has been set."""
        self.allowed_offset = None

    def observe(self, stamp: float, now: float, tolerance: float) -> None:
        """Process a stamp on arrival. One within `tolerance` of `now` is synchronised."""
        if abs(now - stamp) <= tolerance:
            self.is_synchronised = True
        elif self.simulated is not None and -tolerance <= self.simulated - stamp <= _MAX_DELAY:
            self._is_simulated = True
        elif stamp < _RESTART:
            self.forget_offset()
        if not 0 <= self._window_end - now <= _WINDOW:
            self._close_window(now)
        self._least_lag = min(self._least_lag, now - stamp)

    def measure_age(self, stamp: float, now: float) -> float:
        """Return a stamp's age. It is negative for one in the future, and 0 if it is unknown."""
        if self.is_synchronised:
            return now - stamp
        if self._is_simulated and self.simulated is not None:
            return max(self.simulated - stamp, 0.0)  # A state may overtake its time.
        if not self._allows_offset:
            return now - stamp
        return 0.0 if self.allowed_offset is None else now - stamp - self.allowed_offset

    def describe_allowance(self) -> str:
        """Return a warning if ages are measured from a clock offset, or else ""."""
        if self.allowed_offset is None or self.is_synchronised:
            return ""
        return self._allowance

    def describe_age(self, age: float, timeout: float) -> str:
        """Return the message for a state whose age exceeds the timeout."""
        text = f"its stamp is {abs(age):.2g} s {'old' if age > 0 else 'in the future'}"
        text += f", over guard.timeout ({timeout:g})"
        offset = self.steady_offset
        if offset is not None and abs(offset) > timeout and not self._is_simulated:
            return f"{text}; {describe_offset(offset)}"
        if self.allowed_offset is not None and not self.is_synchronised:
            return f"{text}. If the robot is simulated, publish /clock"
        return text

    def _close_window(self, now: float) -> None:
        lag, before = self._least_lag, self._least_lag_before
        self.steady_offset = lag if abs(lag - before) <= _STEADY else None
        self._least_lag, self._least_lag_before, self._window_end = math.inf, lag, now + _WINDOW
        if self.has_simulator or not self._allows_offset:
            self.allowed_offset = None
        elif self.allowed_offset is None:
            self.allowed_offset, self._allowance = self.steady_offset, describe_offset(lag)
        else:
            drift = _MAX_DRIFT * _WINDOW
            self.allowed_offset += min(max(lag - self.allowed_offset, -drift), drift)


def describe_offset(offset: float) -> str:
    """Say that stamps are steadily `offset` (s) behind the wall clock."""
    text = f"the robot's clock has a steady offset: it is {abs(offset):.3g} s"
    if offset < 0:
        return f"{text} ahead of this computer's. {_SYNCHRONISE}"
    return f"{text} behind this computer's, unless every state is that late. {_SYNCHRONISE}"
