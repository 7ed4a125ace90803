"""Publish a serialised message that is updated in place, with no serialisation per cycle."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message

from wbc_controller.ros.transport import wire


class Channel:
    """A publisher and the CDR buffer of its message. Write the numbers through `wire`'s views."""

    def __init__(self, node: Node, topic: str, message: Any, qos: QoSProfile) -> None:
        self._publisher = node.create_publisher(type(message), topic, qos)
        self.replace(message)

    def replace(self, message: Any) -> None:
        """Serialise a new message, as a changed string requires. This invalidates older views."""
        self.buffer = bytearray(serialize_message(message))

    def publish(self, stamp: int | None = None) -> None:
        """Send the message. A stamp (ns) is for one that starts with a header or a time."""
        if stamp is not None:
            wire.write_stamp(self.buffer, stamp)
        self._publisher.publish(bytes(self.buffer))
