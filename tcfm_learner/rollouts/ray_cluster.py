"""Run episodes on a Ray cluster."""

import logging
import os
import socket
import subprocess
import sys
from contextlib import suppress
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from tcfm_learner.rollouts.jobs import do_job
from tcfm_learner.rollouts.runner import RunnerError
from tcfm_learner.rollouts.workers import MAX_WORKERS, WorkerDied, Workers, check_worker_count
from wbc_controller.core import InputError, located, quote
from wbc_controller.core.errors import needing_extra

_CONNECT_TIMEOUT, _CHECK_TIMEOUT = 5.0, 20.0


class RayCluster(Workers):
    """Runs each episode as a Ray task on one CPU of a cluster."""

    def __init__(self, address: str, count: int | None = None) -> None:
        """Join a cluster.

        Args:
            address: `HOST:PORT` of its head, `auto` for the one that this machine belongs to, or
                `local` to start one that listens on the loopback alone.
            count: Maximum number of concurrent episodes. Default: the cluster's CPU count.
        """
        if count is not None:
            check_worker_count(count)
        with located("ray"):
            self._ray = _join(address, count)
        processors = int(self._ray.cluster_resources().get("CPU", 0))
        super().__init__(count or min(max(processors, 1), MAX_WORKERS))
        # The base class retries, and logs each retry.
        self._task = self._ray.remote(max_retries=0, scheduling_strategy="SPREAD")(do_job)

    def exchange(self, job: bytes) -> bytes:
        """Run a job as a Ray task, and return the reply."""
        ray, errors = self._ray, self._ray.exceptions
        try:
            task = self._task.remote(job)
            self.wait_until(lambda timeout: ray.wait([task], timeout=timeout)[0])
            return bytes(ray.get(task))
        except (errors.NodeDiedError, errors.ObjectLostError) as error:
            raise WorkerDied("a Ray node was lost") from error
        except (errors.WorkerCrashedError, errors.OutOfMemoryError) as error:
            raise WorkerDied("a Ray worker died") from error
        except (errors.RayError, ConnectionError) as error:
            raise RunnerError(f"Ray cannot run an episode: {error}") from error

    def release(self) -> None:
        """Disconnect, which cancels pending tasks and shuts down a local cluster."""
        self._ray.shutdown()


def _join(address: str, count: int | None) -> Any:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    options: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
    if address == "local":
        # Ray's only way to bind to the loopback, on any system: it overrides a given 127.0.0.1.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        options |= {"num_cpus": count, "include_dashboard": False}
    elif address != "auto":
        _check_reachable(address)
    with needing_extra("ray", "--ray"):
        import ray
    if address == "local" and not ip_address(ray.util.get_node_ip_address()).is_loopback:
        raise InputError("Ray was imported too early to be kept to the loopback")
    if address not in ("local", "auto"):
        _check_is_head(address)
    try:
        ray.init(address, **options)
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot join {quote(address)}: {error}") from error
    return ray


def _check_reachable(address: str) -> None:
    """Fail fast: Ray itself retries an unreachable address for minutes."""
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(f"should be HOST:PORT, auto or local; got {quote(address)}")
    try:
        socket.create_connection((host, port), _CONNECT_TIMEOUT).close()
    except OSError as error:
        raise InputError(f"no cluster answers at {address}: {error}") from error


def _check_is_head(address: str) -> None:
    """If another service owns the port, `ray.init` hangs and ignores Ctrl-C."""
    command = [sys.executable, "-m", "ray.scripts.scripts", "health-check", f"--address={address}"]
    with suppress(subprocess.TimeoutExpired):
        if not subprocess.run(command, capture_output=True, timeout=_CHECK_TIMEOUT).returncode:
            return
    raise InputError(
        f"{address} is not a usable Ray head. Joining needs the port of `ray start --head` "
        "(6379 by default), the same version of Ray, and any token that the cluster uses."
    )
