"""Run episodes in processes on this machine."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from tcfm_learner.rollouts.jobs import do_job
from tcfm_learner.rollouts.runner import RunnerError
from tcfm_learner.rollouts.workers import WorkerDied, Workers

_PROGRAM = f"from {__name__} import serve; serve()"
_STANDARD_ERROR = 2


class ProcessPool(Workers):
    """Up to `count` processes, each started when it is first needed.

    Unlike in the standard library's pool, a death costs only that worker's episode, no worker
    outlives a learner that is killed, and the user's script is not run a second time.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._workers: dict[int, tuple[subprocess.Popen[bytes], Connection]] = {}  # By thread.

    def exchange(self, job: bytes) -> bytes:
        """Use the calling thread's own worker."""
        thread = threading.get_ident()
        process, connection = self._workers.get(thread) or self._start_worker(thread)
        try:
            connection.send_bytes(job)
            self.wait_until(connection.poll)
            return connection.recv_bytes()
        except (EOFError, OSError):
            self._end_worker(thread)
            raise WorkerDied(f"a worker ended with status {process.returncode}") from None

    def release(self) -> None:
        """End the processes."""
        for thread in list(self._workers):
            self._end_worker(thread)

    def _start_worker(self, thread: int) -> tuple[subprocess.Popen[bytes], Connection]:
        try:
            ours, theirs = Pipe()
            with theirs:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno())],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=_STANDARD_ERROR,  # Standard output is for the study's result.
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    process_group=0,  # Ctrl-C is for the learner to handle.
                )
            self._workers[thread] = process, ours
            self.wait_until(ours.poll)
            ours.recv_bytes()
        except (EOFError, OSError) as error:
            cause = str(error) or "it ended at once"
            raise RunnerError(f"cannot start a worker: {cause}") from error
        return process, ours

    def _end_worker(self, thread: int) -> None:
        process, connection = self._workers.pop(thread)
        connection.close()
        process.kill()
        process.wait()


def serve() -> None:
    """Be a worker: say so, and then do jobs for as long as the learner is there."""
    with Connection(int(sys.argv[1])) as connection, suppress(EOFError, ConnectionError):
        connection.send_bytes(b"ready")
        while True:
            connection.send_bytes(do_job(connection.recv_bytes()))
