"""Runners that have several episodes under way at once."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from tcfm_learner.rollouts.jobs import make_job, read_reply
from tcfm_learner.rollouts.rollout import Rollout
from tcfm_learner.rollouts.runner import RunnerError
from wbc_controller import InputError, Scenario, WbcError

MAX_WORKERS = 1024
_MAX_ATTEMPTS = 3


class WorkerDied(WbcError):
    """The process that ran an episode ended before it did."""


class Workers(ABC):
    """A `Runner` whose episodes run in other processes. Use it in a `with` statement.

    An episode depends on its scenario alone, so one whose worker dies is simply run again.

    Attributes:
        count: How many episodes run at once.
    """

    def __init__(self, count: int) -> None:
        check_worker_count(count)
        self.count = count
        self._closing = threading.Event()
        self._threads = ThreadPoolExecutor(count)  # Each only waits for a worker.

    def __call__(self, scenario: Scenario) -> Rollout:
        """Run one episode."""
        return self.start(scenario)()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        self.release()

    def start(self, scenario: Scenario) -> Callable[[], Rollout]:
        """Queue an episode, and return the function that waits for it."""
        return self._threads.submit(self._run, make_job(scenario)).result

    @abstractmethod
    def exchange(self, job: bytes) -> bytes:
        """Have a worker `do_job`, or raise `WorkerDied`. Several threads call this at once."""

    @abstractmethod
    def release(self) -> None:
        """Let the workers go."""

    def wait_until(self, is_ready: Callable[[float], object]) -> None:
        """Ask again and again, each time with a timeout (s), unless the runner is closing."""
        while not is_ready(0.1):
            if self._closing.is_set():
                raise RunnerError("the workers were closed")

    def _run(self, job: bytes) -> Rollout:
        for _ in range(_MAX_ATTEMPTS - 1):
            try:
                return read_reply(self.exchange(job))
            except WorkerDied as death:
                logging.getLogger(__name__).warning("%s, so its episode is run again", death)
        return read_reply(self.exchange(job))


def check_worker_count(count: int) -> None:
    """Refuse a number of workers that cannot be meant."""
    if not 1 <= count <= MAX_WORKERS:
        raise InputError(f"must be between 1 and {MAX_WORKERS}; got {count}", key="workers")
