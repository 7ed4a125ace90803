"""A subscription whose queue is read on demand."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile


class Mailbox:
    """Keeps messages in DDS's queue until they are asked for, and then gives their bytes.

    Waking Python for a message costs more than reading it, and at the control rate most topics
    are needed only when another one arrives, or now and then.
    """

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        qos: QoSProfile,
        wake: Callable[[bytes], None] | None = None,
    ) -> None:
        """With `wake`, a message that arrives goes there after all, unless it is read first."""
        self._depth = qos.depth
        self._subscription = node.create_subscription(
            message_type, topic, wake or (lambda _: None), qos, raw=True
        )
        if wake is None:
            node._subscriptions.remove(self._subscription)  # rclpy has no other way to hide it.

    def __iter__(self) -> Iterator[bytes]:
        """Yield the waiting messages, oldest first, and no more than the queue holds."""
        handle, message_type = self._subscription.handle, self._subscription.msg_type
        for _ in range(self._depth):
            with handle:
                taken = handle.take_message(message_type, True)
            if taken is None:
                return
            yield taken[0]
