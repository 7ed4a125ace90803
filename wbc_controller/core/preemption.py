"""Let urgent work interrupt slow work in the same thread.

A second thread would share Python's lock with the control cycle, and take it back in the middle of
one. So slow work runs under a profile hook, which Python calls around every function call. The hook
polls for urgent work, and that then runs to its end.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_POLL_INTERVAL = 30e-6
"""For how long slow work runs between two polls, s, unless one call into C takes longer."""


@contextmanager
def preempted_by(urgent: Callable[[], object]) -> Iterator[None]:
    """Call `urgent` again and again while the block runs, which must change nothing that it reads.

    An exception from `urgent` ends the polling, and is raised after the block.
    """
    if sys.getprofile() is not None:  # It is nested, or someone is profiling.
        yield
        return
    due, failures = 0.0, list[Exception]()

    def poll(*_: object) -> None:
        nonlocal due
        if time.perf_counter() >= due and not failures:
            try:
                urgent()
            except Exception as error:  # Or the slow work might catch it as its own.
                failures.append(error)
            due = time.perf_counter() + _POLL_INTERVAL

    sys.setprofile(poll)
    try:
        yield
    finally:
        sys.setprofile(None)
        if failures:
            raise failures.pop()
