"""Call a node's service exactly once, and be sure of the answer."""

import time

from rcl_interfaces.srv import ListParameters

GREETING_PERIOD = 1.0
"""How long a greeting may go unanswered before the next is sent, s."""


class ServiceCaller:
    """A client that waits until the server has discovered it.

    Fast DDS drops the answer to a client that the server has yet to discover, even though
    the service is ready. So a second client asks the same node something harmless until it is
    answered. It was made later, and a node discovers clients in the order of their making.
    """

    def __init__(self, node, kind, service, until):
        """`until` spins the node until a condition holds."""
        self._kind, self._until = kind, until
        self._client = node.create_client(kind, service)
        server = service.rpartition("/")[0]
        self._greeter = node.create_client(ListParameters, f"{server}/list_parameters")

    def call(self, **fields):
        self._until(self._client.service_is_ready)
        self._until(self._greeter.service_is_ready)
        self._greet()
        future = self._client.call_async(self._kind.Request(**fields))
        self._until(future.done)
        return future.result()

    def _greet(self):
        greetings, next_at = [], 0.0

        def is_answered():
            nonlocal next_at
            if time.monotonic() >= next_at:
                next_at = time.monotonic() + GREETING_PERIOD
                greetings.append(self._greeter.call_async(ListParameters.Request(prefixes=["-"])))
            return any(greeting.done() for greeting in greetings)

        self._until(is_answered)
