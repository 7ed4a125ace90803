"""Run episodes in processes on this machine."""

import os
import subprocess
import sys
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from tcfm_learner.rollouts.jobs import do_job
from tcfm_learner.rollouts.runner import RunnerError
from tcfm_learner.rollouts.workers import WorkerDied, Workers

_PROGRAM = f"from {__name__} import serve; serve()"
_STANDARD_ERROR = 2


class _Worker:
    """A process that runs `serve`."""

    def __init__(self) -> None:
        self.is_ready = False
        try:
            self.connection, child_end = Pipe()
            with child_end:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, str(child_end.fileno())],
                    pass_fds=[child_end.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=_STANDARD_ERROR,  # Standard output is for the study's result.
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    process_group=0,  # Ctrl-C is for the learner to handle.
                )
        except OSError as error:
            raise RunnerError(f"cannot start a worker: {error}") from error

    def end(self) -> int:
        """Kill the process, and return its exit status."""
        self.process.kill()
        self.connection.close()
        return self.process.wait()


class ProcessPool(Workers):
    """A pool of up to `count` worker processes. Those beyond one per core start on demand.

    Unlike in the standard library's pool, a crash loses only that worker's episode, no worker
    outlives a killed learner, and the user's script is not imported again.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._idle = deque(_Worker() for _ in range(min(count, os.cpu_count() or 1)))

    def exchange(self, job: bytes) -> bytes:
        """Send a job to a worker process, and return the reply."""
        worker = self._take_worker()
        try:
            if not worker.is_ready:
                worker.is_ready = bool(self._receive(worker))
            worker.connection.send_bytes(job)
            reply = self._receive(worker)
        except (EOFError, OSError):
            status = worker.end()
            if worker.is_ready or status < 0:
                raise WorkerDied(f"a worker ended with status {status}") from None
            raise RunnerError(f"a worker could not start, and ended with status {status}") from None
        except RunnerError:
            worker.end()
            raise
        self._idle.append(worker)
        return reply

    def release(self) -> None:
        """Terminate the worker processes."""
        while self._idle:
            self._idle.pop().end()

    def _take_worker(self) -> _Worker:
        """Return an idle or new worker. Workers that died while idle are dropped silently."""
        with suppress(IndexError):
            while (worker := self._idle.pop()).process.poll() is not None:
                worker.end()
            return worker
        return _Worker()

    def _receive(self, worker: _Worker) -> bytes:
        self.wait_until(worker.connection.poll)
        return worker.connection.recv_bytes()


def serve() -> None:
    """Run the worker loop: report readiness, then run jobs until the learner disconnects."""
    connection = Connection(os.dup(int(sys.argv[1])))  # The original stays open until exit.
    with suppress(EOFError, ConnectionError):
        connection.send_bytes(b"ready")
        while True:
            connection.send_bytes(do_job(connection.recv_bytes()))
