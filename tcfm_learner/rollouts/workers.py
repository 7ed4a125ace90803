"""The base class of runners that run episodes in parallel."""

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
    """A worker process ended in the middle of an episode."""


class Workers(ABC):
    """A `Runner` whose episodes run in other processes. Use it in a `with` statement.

    Episodes are deterministic, so an episode whose worker dies is retried.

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
        """Queue an episode, and return a function that blocks until its rollout is ready."""
        return self._threads.submit(self._run, make_job(scenario)).result

    @abstractmethod
    def exchange(self, job: bytes) -> bytes:
        """Run `do_job` on a worker, or raise `WorkerDied`. Must be thread-safe."""

    @abstractmethod
    def release(self) -> None:
        """Shut down the workers."""

    def wait_until(self, is_ready: Callable[[float], object]) -> None:
        """Poll `is_ready(timeout)`, with the timeout in s. Raise if the runner is closed."""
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
    """Raise `InputError` unless the count is between 1 and `MAX_WORKERS`."""
    if not 1 <= count <= MAX_WORKERS:
        raise InputError(f"must be between 1 and {MAX_WORKERS}; got {count}", key="workers")
