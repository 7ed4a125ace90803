"""Switch ros2_control's controllers: take the robot over from its own, and hand it back.

The node must go on commanding while the manager answers. So each request is a generator, which
yields until the answer is there.
"""

import time
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from wbc_controller.core import join_names
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.rclpy_internals import PolledClient
from wbc_controller.safety import Refusal, RunMode
from wbc_controller.safety.driver_checks import find_holders

try:
    from controller_manager_msgs.srv import ListControllers, SwitchController
except ImportError:  # The wheels have none.
    ListControllers = SwitchController = None

Result = TypeVar("Result")
Request = Generator[None, None, Result]

_PATIENCE, _ATTEMPTS = 0.25, 12
"""A request is repeated after so many s, so many times, as DDS may lose its answer."""

_POLL_PERIOD = 5e-5


def name_controller(node: ScenarioNode) -> tuple[str, str]:
    """Return the full name of the controller manager, and that of our controller within it."""
    namespace, name, _ = node.resolve_topic_name(node.commands_topic).rsplit("/", 2)
    return f"{namespace}/controller_manager", name


def wait_for(request: Request[Result], meanwhile: Callable[[], object]) -> Result:
    """Run a request to its end, and return its result."""
    while True:
        try:
            next(request)
        except StopIteration as end:
            result: Result = end.value
            return result
        meanwhile()
        time.sleep(_POLL_PERIOD)


class ControllerManager:
    """A client of the robot's `controller_manager`. Its requests raise `Refusal` if they fail."""

    def __init__(self, node: ScenarioNode) -> None:
        self._joints, (manager, self._ours) = node.model.joint_names, name_controller(node)
        self._list = PolledClient(node, ListControllers, f"{manager}/list_controllers")
        self._switch = PolledClient(node, SwitchController, f"{manager}/switch_controller")

    @classmethod
    def connect(cls, node: ScenarioNode) -> "ControllerManager | None":
        """Return a client if this node may switch controllers, and has the messages for it."""
        may_switch = node.run_mode is RunMode.HARDWARE and node.scenario.hardware.switch_controllers
        return cls(node) if may_switch and SwitchController is not None else None

    @property
    def is_present(self) -> bool:
        """Whether the manager offers its services."""
        return self._list.is_ready and self._switch.is_ready

    def find_holders(self) -> Request[list[str] | None]:
        """Name the controllers that have the robot's joints, or return None if ours is active."""
        controllers = yield from self._list_active()
        return None if self._ours in controllers else find_holders(controllers, self._joints)

    def take_over(self, holders: Sequence[str]) -> Request[None]:
        """Activate our controller, and deactivate the holders, in the same cycle."""
        yield from self._exchange([self._ours], holders)

    def hand_back(self, holders: Sequence[str]) -> Request[None]:
        """Undo `take_over`, unless that has been done."""
        if self._ours in (yield from self._list_active()):
            yield from self._exchange(holders, [self._ours])

    def _list_active(self) -> Request[dict[str, list[str]]]:
        for _ in range(_ATTEMPTS):
            if answer := (yield from _call(self._list, ListControllers.Request())):
                active = [each for each in answer.controller if each.state == "active"]
                return {each.name: each.claimed_interfaces for each in active}
        raise Refusal(f"{self._list.name} does not answer")

    def _exchange(self, starting: Sequence[str], ending: Sequence[str]) -> Request[None]:
        """Strictly, or the one could be deactivated although the other does not start."""
        request = SwitchController.Request(
            activate_controllers=starting,
            deactivate_controllers=ending,
            strictness=SwitchController.Request.STRICT,
        )
        request.timeout.sec = 1
        for _ in range(_ATTEMPTS):
            answer = yield from _call(self._switch, request)
            # The switch may be slow, or have been made by the other of controller and guard.
            if (answer and answer.ok) or set(starting) <= (yield from self._list_active()).keys():
                return
            if answer:
                reason = getattr(answer, "message", "").strip() or "see its log"
                raise Refusal(f"controller_manager did not start {join_names(starting)}: {reason}")
        raise Refusal(f"{self._switch.name} does not answer")


def _call(client: PolledClient, request: Any) -> Request[Any]:
    """Return the response, or None if it is late."""
    number, deadline = client.send(request), time.monotonic() + _PATIENCE
    while (response := client.take(number)) is None and time.monotonic() < deadline:
        yield
    return response
