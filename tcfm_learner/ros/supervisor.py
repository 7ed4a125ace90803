"""Run the graph's nodes as child processes, where `ros2 launch` is absent."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable

from tcfm_learner.ros.graph import INTERRUPTED, ExitPolicy, NodeSpec, is_on_hardware

_END_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_POLL = 0.05
_GRACE = 5.0
"""How long the nodes get to end by themselves, s."""

_LOG_FORMAT = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}"}
_OFF_THE_NETWORK = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
"""Keeps a simulation on this host. It overrides the SUBNET that sourcing ROS sets by default."""

_STANDARD_ERROR = 2


def supervise(nodes: list[NodeSpec], say: Callable[[str], None]) -> int:
    """Run the nodes until they are done or we are interrupted, and return an exit status."""
    signals: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: signals.append(number)) for n in _END_SIGNALS}
    running: dict[subprocess.Popen[bytes], NodeSpec] = {}
    policy = ExitPolicy(nodes)
    try:
        for node in nodes:
            running[_start(node)] = node
        say("Started " + ", ".join(f"{n.name} (pid {p.pid})" for p, n in running.items()))
        while running:
            time.sleep(_POLL)
            ended = [process for process in running if process.poll() is not None]
            if signals:
                return INTERRUPTED
            for process in ended:
                message, restart, status = policy.react(running.pop(process), process.returncode)
                if message:
                    say(message)
                if status is not None:
                    return status
                if restart is not None:
                    running[_start(restart)] = restart
        return 1
    finally:
        _end(list(running))
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _start(node: NodeSpec) -> subprocess.Popen[bytes]:
    from wbc_controller.core.processes import start_child

    return start_child(
        [sys.executable, "-m", node.module, *node.make_arguments()],
        stdout=_STANDARD_ERROR,  # Standard output is for the result.
        env=_LOG_FORMAT | dict(os.environ) | ({} if is_on_hardware([node]) else _OFF_THE_NETWORK),
    )


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _GRACE
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
