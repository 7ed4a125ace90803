"""Detect a stalled motor board from a stamp that YARP averages over several boards."""

import math
from collections import deque

_JITTER = 0.005
"""How far a healthy part's latency may exceed its minimum, s."""

_FEWEST_JOINTS = 2
"""The fewest joints that one motor board drives."""

_MEMORY = 1.5
"""Window of the minimum latency, s. YARP stops publishing once two stamps differ by 1 s."""


class StallDetector:
    """Estimates the age of the oldest joint of a part, such as a leg.

    YARP stamps a part with the mean of its joints' stamps. If k of its n joints stall, that mean
    still advances, but falls behind by k / n of their age.
    """

    def __init__(self, joint_count: int) -> None:
        self._lag_to_age = max(joint_count / _FEWEST_JOINTS, 1.0)
        self._stamp = math.nan
        self._recent_lags: deque[float] = deque(maxlen=3)  # One late delivery is no stall.
        self._least_lag = self._least_lag_before = math.inf
        self._window_end = -math.inf

    def estimate_age(self, stamp: float, now: float) -> float:
        """Return the worst-case age of a joint, s, given the part's stamp and the local time."""
        if stamp != self._stamp:
            self._stamp = stamp
            self._recent_lags.append(now - stamp)
            if now >= self._window_end:
                self._least_lag_before, self._least_lag = self._least_lag, math.inf
                self._window_end = now + _MEMORY
            self._least_lag = min(self._least_lag, now - stamp)
        excess = min(self._recent_lags) - min(self._least_lag, self._least_lag_before)
        return self._lag_to_age * max(excess - _JITTER, 0.0)
