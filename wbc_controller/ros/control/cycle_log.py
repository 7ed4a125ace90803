"""Timing statistics of the control loop, cheap enough to update in every cycle."""

import time
from array import array

import numpy as np

_WINDOW = 2000
_RATE_WINDOW = 1.0


class CycleLog:
    """Counts a run's cycles, overruns and QP failures, and keeps the latest cycle times.

    Attributes:
        skipped_states: How many states a newer one replaced before they were processed.
    """

    def __init__(self, period: float) -> None:
        """A cycle that takes longer than `period` (s) is an overrun."""
        self.skipped_states = 0
        self._period = period
        self._durations = array("d", [0.0]) * _WINDOW
        self._ends = array("d", [0.0]) * _WINDOW
        self._cycles = self._overruns = self._failures = 0

    def add(self, started: float, *, failed: bool) -> None:
        """Record a cycle that began at `started` (s, by `time.perf_counter`) and ends now."""
        now, slot = time.perf_counter(), self._cycles % _WINDOW
        self._durations[slot], self._ends[slot] = now - started, now
        self._cycles += 1
        self._overruns += now - started > self._period
        self._failures += failed

    def summarise(self) -> dict[str, object]:
        """Return the counts, the rate over the last second, and the latest cycles' times."""
        durations = np.sort(self._durations[: max(min(self._cycles, _WINDOW), 1)])
        window = min(_RATE_WINDOW, _WINDOW * self._period / 2)
        recent = np.count_nonzero(np.asarray(self._ends) > time.perf_counter() - window)
        return {
            "rate_hz": round(recent / window),
            "cycle_us_p50": round(1e6 * durations[len(durations) // 2]),
            "cycle_us_p99": round(1e6 * durations[len(durations) * 99 // 100]),
            "cycles": self._cycles,
            "overruns": self._overruns,
            "skipped_states": self.skipped_states,
            "qp_failures": self._failures,
        }
