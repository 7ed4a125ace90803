"""Every use of rclpy's private API.

`setup.py` bounds rclpy's version, and `test_private_apis.py` fails if one of these names changes.
"""

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription


def show_to_executor(node: Node, subscription: Subscription, is_shown: bool) -> None:
    """Choose whether a subscription calls back. If not, only `take_message` reads its messages."""
    if is_shown != (subscription in node._subscriptions):
        (node._subscriptions.append if is_shown else node._subscriptions.remove)(subscription)
        node._wake_executor()


def take_message(subscription: Subscription) -> Any:
    """Return the oldest waiting message, as bytes if the subscription is raw, or None."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]


def preempt_service(node: Node, kind: type, context: Callable[[], Any]) -> None:
    """Have one of a node's built-in services answer within a context."""
    service = next(service for service in node.services if service.srv_type is kind)
    serve = service.callback

    def serve_within(request: Any, response: Any) -> Any:
        with context():
            return serve(request, response)

    service.callback = serve_within


class PolledClient:
    """A service client that the executor does not see, so a callback can wait for its answer."""

    def __init__(self, node: Node, kind: Any, name: str) -> None:
        self.name, self._client = name, node.create_client(kind, name)
        node._clients.remove(self._client)

    @property
    def is_ready(self) -> bool:
        """Whether the service is offered."""
        return bool(self._client.service_is_ready())

    def send(self, request: Any) -> int:
        """Send a request, and return its sequence number."""
        with self._client.handle:
            return int(self._client.handle.send_request(request))

    def take(self, number: int) -> Any:
        """Return the response to a request, or None. Responses to earlier ones are dropped."""
        # The queue also gets the responses to other clients, which read as if it were empty.
        for _ in range(self._client.qos_profile.depth):
            with self._client.handle:
                header, response = self._client.handle.take_response(self._client.srv_type.Response)
            if header and header.request_id.sequence_number == number:
                return response
        return None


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
