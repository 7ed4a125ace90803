"""Raw subscriptions that give the bytes of valid messages, by callback or by polling."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from wbc_controller.ros.rclpy_internals import show_to_executor, take_message
from wbc_controller.ros.transport import wire
from wbc_controller.ros.transport.cdr import MessageError

_LOG_PERIOD = 5.0  # s


def subscribe_raw(
    node: Node, message_type: Any, topic: str, take: Callable[[bytes], None], qos: QoSProfile
) -> Subscription:
    """Hand each message's bytes to `take`. One that `wire` cannot read is logged and dropped."""
    is_valid = _make_filter(node, message_type, topic)

    def take_if_valid(buffer: bytes) -> None:
        if is_valid(buffer):
            take(buffer)

    return node.create_subscription(message_type, topic, take_if_valid, qos, raw=True)


def _make_filter(node: Node, message_type: Any, topic: str) -> Callable[[bytes], bool]:
    check, next_log = wire.get_check(message_type), -math.inf

    def is_valid(buffer: bytes) -> bool:
        nonlocal next_log
        try:
            check(buffer)
        except MessageError as error:
            if (now := time.monotonic()) >= next_log:
                next_log = now + _LOG_PERIOD
                node.get_logger().error(f"dropped from {topic}: {error}")
            return False
        return True

    return is_valid


class Mailbox:
    """A polled subscription: messages stay in the DDS queue until it is iterated over.

    An executor callback costs more than reading the message, and at the control rate most topics
    are needed only when another one arrives, or now and then.

    Attributes:
        set_waking: Takes whether the `wake` callback is called from now on.
    """

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        qos: QoSProfile,
        wake: Callable[[bytes], None] | None = None,
    ) -> None:
        """With `wake`, that callback receives each message that has not been polled first."""
        self._depth = qos.depth
        self._subscription = subscribe_raw(node, message_type, topic, wake or (lambda _: None), qos)
        self._is_valid = _make_filter(node, message_type, topic)
        self.set_waking = partial(show_to_executor, node, self._subscription)
        self.set_waking(wake is not None)

    def __iter__(self) -> Iterator[bytes]:
        """Yield the waiting messages, oldest first, and no more than the queue holds."""
        for _ in range(self._depth):
            if (buffer := take_message(self._subscription)) is None:
                return
            if self._is_valid(buffer):
                yield buffer
