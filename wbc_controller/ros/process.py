"""Run a node as a process of its own."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import rclpy
from rclpy.experimental import EventsExecutor
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from threadpoolctl import threadpool_limits

from wbc_controller.core import InputError, WbcError
from wbc_controller.core.files import PACKAGE_NAME, find_package
from wbc_controller.core.garbage_collection import without_collections
from wbc_controller.ros.log_relay import relay_output
from wbc_controller.ros.node import ScenarioNode

END_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SPIN_SLICE = 0.05

AnyNode = TypeVar("AnyNode", bound=ScenarioNode)


@contextmanager
def open_node(kind: type[AnyNode]) -> Iterator[AnyNode]:
    """Start ROS and a node. Bad input ends the process with a message and status 2."""
    threadpool_limits(1)
    try:
        _start_ros()
        with without_collections():
            node = kind()
            # rclpy's first log line takes 0.1 s, which must not be spent on the first fault.
            node.get_logger().info(f"ready for {node.path.stem}, in {node.run_mode}")
            gc.freeze()  # Or each full collection would walk all that the imports made, for 50 ms.
        node.apply_scheduling()
        failure = ""
        try:
            node.is_running = True
            yield node
        except Exception as error:
            failure = str(error) or type(error).__name__
            raise
        finally:
            node.is_running = False
            node.close(failure)
            node.destroy_node()
    except (WbcError, OSError) as error:
        get_logger(kind.role).fatal(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        rclpy.try_shutdown()


def _start_ros() -> None:
    avoid_shared_memory()
    try:
        # rclpy's own handlers would shut ROS down before the node had sent its last command.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # Such as for a parameter file that is missing.
        raise InputError(f"ROS cannot start: {error}") from error


def avoid_shared_memory() -> None:
    """Make Fast DDS use UDP, unless the user has configured it. `config/fastdds.xml` says why."""
    # Fast DDS 3, from Kilted on, has a new name for it, and warns of the old one.
    old, new = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
    name = old if os.environ.get("ROS_DISTRO", "jazzy") < "kilted" else new
    choices = {
        name: str(find_package(PACKAGE_NAME) / "config/fastdds.xml"),
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # For sending too, unless discovery is LOCALHOST.
    }
    if not {old, *choices} & os.environ.keys():
        os.environ.update(choices)


def spin(node: ScenarioNode, should_end: threading.Event) -> None:
    """Run a node's callbacks, one at a time, until an event is set."""
    executor = EventsExecutor()  # It takes a third of the default executor's time per message.
    executor.add_node(node)
    never = Future()
    try:
        while not should_end.is_set():
            executor.spin_until_future_complete(never, _SPIN_SLICE)
    finally:
        executor.remove_node(node)


def run_node(kind: type[ScenarioNode]) -> None:
    """Run a node until the process is asked to end."""
    should_end = threading.Event()
    for number in END_SIGNALS:
        signal.signal(number, lambda *_: should_end.set())
    with relay_output() if kind.is_time_critical else nullcontext(), open_node(kind) as node:
        spin(node, should_end)
