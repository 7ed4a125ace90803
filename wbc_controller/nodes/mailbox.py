"""A subscription that wakes nobody."""

from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile


class Mailbox:
    """Keeps messages in DDS's queue until they are asked for.

    Waking Python for a message costs more than reading it, and at the control rate most topics
    are needed only when another one arrives, or now and then.
    """

    def __init__(self, node: Node, message_type: Any, topic: str, qos: QoSProfile) -> None:
        self._subscription = node.create_subscription(message_type, topic, lambda _: None, qos)
        node._subscriptions.remove(self._subscription)  # rclpy has no other way to hide it.

    def __iter__(self) -> Iterator[Any]:
        return take_waiting(self._subscription)


def take_waiting(subscription: Any) -> Iterator[Any]:
    """Yield the messages in a subscription's queue, oldest first, and no more than it holds."""
    for _ in range(subscription.qos_profile.depth):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is None:
            return
        yield taken[0]
