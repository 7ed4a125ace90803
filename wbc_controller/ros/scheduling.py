"""Real-time scheduling on Linux: SCHED_FIFO priority, CPU affinity and memory locking."""

import ctypes
import os
import platform
import resource
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress

from wbc_controller.core import InputError, quote

MAX_PRIORITY = 99
_PRESENT_AND_FUTURE_PAGES = 1 | 2
_SCHED_SETATTR, _SCHED_ATTR = {"x86_64": 314, "aarch64": 274}, struct.Struct("IIQiIQQQ")
"""That system call's number, and its argument. Python has no function for it."""

_SLICE = 400_000
"""Enough for a cycle, ns."""

_SEE_DOCS = "See 'Real time' in docs/how-to/ros.md."


def check_priority(priority: int, highest: int = MAX_PRIORITY) -> None:
    """Raise `InputError` unless `priority` is a real-time priority, or 0 for none."""
    if not 0 <= priority <= highest:
        raise InputError(f"should be between 0 and {highest}; got {priority}", key="priority")


def check_cpus(cpus: Sequence[object]) -> None:
    """Raise `InputError` unless each entry is the index of one of this machine's cores."""
    count = os.cpu_count() or 1
    if not all(type(cpu) is int and 0 <= cpu < count for cpu in cpus):
        cause = f"should list cores between 0 and {count - 1}; got {quote(list(cpus))}"
        raise InputError(cause, key="cpus")


def request_real_time(priority: int, cpus: Sequence[int], *, lock_memory: bool) -> list[str]:
    """Apply the given settings, and return a message for each one that the system refuses.

    Args:
        priority: The SCHED_FIFO priority, or 0 to keep the default policy. Threads other than
            the main one get one more.
        cpus: The CPU affinity, or empty for any core.
        lock_memory: Whether to keep all pages in memory.
    """
    refusals = []
    if cpus and (cause := _apply_to_threads(lambda thread: os.sched_setaffinity(thread, cpus))):
        remedy = f"This process may use {sorted(os.sched_getaffinity(0))}."
        refusals.append(f"cpus {list(cpus)} were refused ({cause}). {remedy}")

    def prioritize(thread: int) -> None:
        # DDS's threads must be able to deliver a message while the main thread polls for it.
        own = min(priority + (thread != os.getpid()), MAX_PRIORITY)
        os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(own))

    if priority and (cause := _apply_to_threads(prioritize)):
        limit = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
        remedy = f"It needs an `rtprio` limit of {priority + 1}, and `ulimit -r` is {limit}."
        refusals.append(f"priority {priority} was refused ({cause}). {remedy} {_SEE_DOCS}")
    if lock_memory and (cause := _lock_memory()):
        remedy = "It needs an unlimited `memlock` (`ulimit -l`)."
        refusals.append(f"lock_memory was refused ({cause}). {remedy} {_SEE_DOCS}")
    return refusals


def request_short_slices() -> None:
    """Let this process's threads preempt others as they wake, which needs no privilege.

    From Linux 6.12 on, a thread with a shorter time slice does so. Earlier kernels ignore it.
    """
    number = _SCHED_SETATTR.get(platform.machine())

    def shorten(thread: int) -> None:
        if number and os.sched_getscheduler(thread) == os.SCHED_OTHER:
            niceness = os.getpriority(os.PRIO_PROCESS, thread)
            fields = _SCHED_ATTR.size, os.SCHED_OTHER, 0, niceness, 0, _SLICE, 0, 0
            ctypes.CDLL(None).syscall(number, thread, _SCHED_ATTR.pack(*fields), 0)

    _apply_to_threads(shorten)


def give_way(niceness: int) -> None:
    """Lower this process's priority, and keep its threads from preempting others as they wake.

    That includes the threads of DDS, which wake for each message even if nothing reads it.
    """

    def demote(thread: int) -> None:
        os.setpriority(
            os.PRIO_PROCESS, thread, max(os.getpriority(os.PRIO_PROCESS, thread), niceness)
        )
        os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))

    _apply_to_threads(demote)


def _apply_to_threads(change: Callable[[int], None]) -> str:
    """Apply a change to every thread, as each message passes through a DDS thread first."""
    try:
        for thread in os.listdir("/proc/self/task"):
            with suppress(ProcessLookupError):
                change(int(thread))
    except OSError as error:
        return str(error.strerror)
    return ""


def _lock_memory() -> str:
    has_failed = ctypes.CDLL(None, use_errno=True).mlockall(_PRESENT_AND_FUTURE_PAGES)
    return os.strerror(ctypes.get_errno()) if has_failed else ""
