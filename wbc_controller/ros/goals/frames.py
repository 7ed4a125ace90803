"""Find the frame of a goal: among the robot's own links, or else through tf."""

import time
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
import pinocchio as pin
from rclpy.serialization import deserialize_message
from rclpy.time import Time

from wbc_controller.core import InputError, quote
from wbc_controller.model.links import WORLD
from wbc_controller.ros.goals.stamps import check_age, measure_age
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.transport import topics
from wbc_controller.ros.transport.geometry import read_quaternion, read_vector

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:  # The wheels have no tf.
    tf2_ros = None

_QUEUE_DEPTH = 1000


class FrameFinder:
    """Decodes tf only when a goal needs it, as a humanoid's would take a twentieth of a core."""

    def __init__(self, node: ScenarioNode) -> None:
        self._node, self._model = node, node.model
        self._own = {WORLD, *(frame.name for frame in node.model.tree.frames.tolist()[1:])}
        self._unread: deque[tuple[float, bytes]] = deque(maxlen=_QUEUE_DEPTH)
        if tf2_ros is None:
            return
        self._buffer, qos = tf2_ros.Buffer(), topics.make_qos(100, reliable=False)
        latched = topics.make_qos(100, transient_local=True)
        for topic in {node.resolve_topic_name("tf"), "/tf"}:
            node.create_subscription(TFMessage, topic, self._keep, qos, raw=True)
            node.create_subscription(TFMessage, f"{topic}_static", self._take_static, latched)

    def find(self, frame: str, robot_stamp: int) -> tuple[str | None, pin.SE3]:
        """Return a frame that the generator knows, and the named frame's pose in that."""
        frame = frame.removeprefix("/")
        if not frame or frame in self._own:
            return frame or None, pin.SE3.Identity()
        cause = f"its frame {quote(frame)} is neither {WORLD} nor a link of the robot"
        if tf2_ros is None:
            raise InputError(f"{cause}, and tf2_ros is not installed")
        max_age = self._node.scenario.servoing.goals.max_age
        self._read_recent(max_age)
        for known in (self._model.root_link, WORLD):
            with suppress(tf2_ros.TransformException):
                found = self._buffer.lookup_transform(known, frame, Time())
                check_age(measure_age(found, robot_stamp), max_age, f"the transform of {frame}")
                shift, turn = found.transform.translation, found.transform.rotation
                return known, pin.XYZQUATToSE3(np.r_[read_vector(shift), read_quaternion(turn)])
        raise InputError(f"{cause}, and tf does not connect it to them")

    def _keep(self, buffer: bytes) -> None:
        self._unread.append((time.monotonic(), buffer))

    def _take_static(self, message: Any) -> None:
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "")

    def _read_recent(self, max_age: float) -> None:
        while self._unread:
            arrival, buffer = self._unread.popleft()
            if time.monotonic() - arrival <= max_age:
                for transform in deserialize_message(buffer, TFMessage).transforms:
                    self._buffer.set_transform(transform, "")
