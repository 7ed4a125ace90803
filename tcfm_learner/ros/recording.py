"""Record the poses of frames from a robot's state topics, for kinesthetic teaching."""

import math
import signal
import threading
import time
from collections.abc import Callable, Mapping

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from wbc_controller import RobotModel, RobotState, Scenario, WbcError
from wbc_controller.core import Array
from wbc_controller.model import Frame
from wbc_controller.ros.process import END_SIGNALS, avoid_shared_memory
from wbc_controller.ros.transport import StateReader

_PERIOD, _TIMEOUT = 0.01, 10.0
"""The sampling period, and the longest wait for a state, s."""


def record_frames(
    scenario: Scenario,
    model: RobotModel,
    frames: Mapping[str, Frame],
    namespace: str,
    duration: float | None,
    say: Callable[[str], None],
) -> tuple[Array, dict[str, Array]]:
    """Return times (s), and each frame's poses in the world.

    It ends after `duration` (s), on a signal, or when the robot is reset or falls silent.
    """
    times: list[float] = []
    poses: dict[str, list[Array]] = {name: [] for name in frames}
    is_over, last_heard = threading.Event(), time.monotonic()

    def take(state: RobotState) -> None:
        nonlocal last_heard
        last_heard = time.monotonic()
        if (times and reader.is_first) or state.time > (duration or math.inf):
            is_over.set()
        is_due = not times or state.time - times[-1] > 0.99 * _PERIOD
        if is_due and model.accepts(state) and not is_over.is_set():
            if not times:
                say("Recording. Move the robot" + ("." if duration else ", and then press Ctrl-C."))
            model.update(state)
            times.append(state.time)
            for name, frame in frames.items():
                poses[name].append(frame.pose.value.copy())

    reader = StateReader(scenario, model, take)
    handlers = {number: signal.signal(number, lambda *_: is_over.set()) for number in END_SIGNALS}
    avoid_shared_memory()
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("recorder", namespace="/" + namespace.strip("/"), context=context)
        reader.subscribe(node, lambda: None)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        while not is_over.is_set() and time.monotonic() - last_heard < _TIMEOUT:
            executor.spin_once(0.1)
    finally:
        rclpy.try_shutdown(context=context)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if not times:
        raise WbcError(f"nothing was recorded: {reader.describe_wait()}")
    return np.array(times) - times[0], {name: np.array(rows) for name, rows in poses.items()}
