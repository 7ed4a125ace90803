"""Every use of rclpy's private API.

`setup.py` bounds rclpy's version, and `test_private_apis.py` fails if one of these names changes.
"""

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription


def hide_from_executor(node: Node, subscription: Subscription) -> None:
    """Keep a subscription's messages in the DDS queue, where only `take_message` reads them."""
    node._subscriptions.remove(subscription)


def take_message(subscription: Subscription) -> Any:
    """Return the oldest waiting message, as bytes if the subscription is raw, or None."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]


def replace_service(node: Node, kind: type, serve: Callable[[Any, Any], Any]) -> None:
    """Answer one of a node's built-in services in rclpy's place."""
    next(service for service in node.services if service.srv_type is kind).callback = serve


def survive_invalid_transitions(node: Any) -> None:
    """Make a lifecycle node reject an invalid transition, on which rclpy would crash."""
    change_state = node._service_change_state.callback

    def serve(request: ChangeState.Request, response: ChangeState.Response) -> object:
        try:
            return change_state(request, response)
        except rclpy_implementation.RCLError:
            return ChangeState.Response(success=False)

    node._service_change_state.callback = serve
