"""Query ros2_control for the forward command controller's configuration and hardware plugins."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.task import Future
from std_msgs.msg import String

from wbc_controller.ros.control.controller_manager import ListControllers, name_controller
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.transport import topics
from wbc_controller.safety import Finding, RunMode
from wbc_controller.safety.driver_checks import DriverReport, Wiring, list_plugins, read_wiring


class _Query:
    """A service request that is repeated, as its server may be reloaded.

    Attributes:
        is_answered: Whether a response has arrived since the service appeared.
        answer: What was read from the latest response, or None.
    """

    def __init__(
        self, node: ScenarioNode, kind: Any, service: str, read: Callable[[Any], Any], **fields: Any
    ) -> None:
        """`read` extracts the answer from a response, and `fields` are those of the request."""
        self._client, self._read = node.create_client(kind, service), read
        self._request = kind.Request(**fields)
        self._pending: Future | None = None
        self.forget()

    @property
    def is_offered(self) -> bool:
        """Whether the service is available."""
        return bool(self._client.service_is_ready())

    @property
    def is_open(self) -> bool:
        """Whether the service is available and has not yet responded."""
        return self.is_offered and not self.is_answered

    def forget(self) -> None:
        """Discard the answer and any pending request."""
        self.is_answered = False
        self.answer: Any = None
        self._withdraw()

    def ask(self) -> None:
        """Send the request again."""
        self._withdraw()
        if self.is_offered:
            self._pending = self._client.call_async(self._request)
            self._pending.add_done_callback(self._take)
        else:
            self.forget()

    def _withdraw(self) -> None:
        if self._pending is not None:
            self._client.remove_pending_request(self._pending)
            self._pending = None

    def _take(self, response: Future) -> None:
        self.is_answered, self.answer = True, self._read(response.result())


class DriverMonitor:
    """Keeps a `DriverReport` current.

    Attributes:
        topic: The full name of the commands' topic.
    """

    def __init__(self, node: ScenarioNode) -> None:
        self.topic: str = node.resolve_topic_name(node.commands_topic)
        self._node = node
        controller, (manager, name) = self.topic.rpartition("/")[0], name_controller(node)
        self._joints = self._ask_parameter(controller, "joints")
        self._interface = self._ask_parameter(controller, "interface_name")
        self._enforces_limits = self._ask_parameter(manager, "enforce_command_limits")
        self._queries = [self._joints, self._interface, self._enforces_limits]
        self._listing: _Query | None = None
        if ListControllers is not None:
            service, read = f"{manager}/list_controllers", partial(_find_wiring, name)
            self._listing = _Query(node, ListControllers, service, read)
            self._queries.append(self._listing)
        self._subscriptions: set[bytes] = set()
        self._first_heard: Wiring | None = None  # Its parameters, since it was last configured.
        self._plugins: list[str] = []
        latched = topics.TRANSIENT_LOCAL
        node.create_subscription(String, topics.ROBOT_DESCRIPTION, self._take_description, latched)

    def ask(self) -> None:
        """Repeat all the queries."""
        self._notice_configuration()
        for query in self._queries:
            query.ask()

    def report(self) -> DriverReport:
        """Return the configuration as far as it is known."""
        self._notice_configuration()
        listed = self._listing.answer if self._listing else None
        configured = listed or self._first_heard or Wiring()
        is_robots = self._node.list_other_publishers(topics.ROBOT_DESCRIPTION, "monitor")
        plugins = self._plugins if is_robots else []
        enforces_limits = bool(self._enforces_limits.answer)
        return DriverReport(self._parameters, configured, enforces_limits, plugins)

    def check(self, *, has_bridge: bool) -> Iterator[Finding]:
        """Yield a finding if commands have no subscriber, or the report is incomplete."""
        node = self._node
        subject, readers = f"{node.model.interface} controller", self._find_subscribers()
        if not (readers or node.run_mode is RunMode.DRY_RUN):
            hint = suggest_topics(node, "Float64MultiArray", self.topic, "hardware.controller")
            yield Finding(subject, f"nothing takes commands on {self.topic}. Is it loaded?{hint}")
        elif any(query.is_open for query in self._queries):
            yield Finding(subject, "it does not tell its parameters, or its manager does not")
        elif self._listing and self._listing.answer:
            return
        elif self._joints.answer is None and not has_bridge:
            reader = ", ".join(sorted(set(readers.values()))) or "the robot"
            text = f"cannot be checked, so see that {reader} takes {node.model.joint_names}"
            yield Finding("joint order", text, is_fault=False)
        elif self._enforces_limits.is_offered and self._listing is None:
            text = (
                "only the controller's parameters were read, which `ros2 param set` may have "
                "changed to no effect. Install controller_manager_msgs, or compare them with "
                "`ros2 control list_controllers --verbose`"
            )
            yield Finding("joint order", text, is_fault=False)

    @property
    def _parameters(self) -> Wiring:
        return Wiring(self._joints.answer, self._interface.answer)

    def _notice_configuration(self) -> None:
        """Detect a reconfiguration, on which a forward command controller subscribes again."""
        subscriptions = set(self._find_subscribers(only_controller=True))
        if subscriptions != self._subscriptions:
            self._subscriptions, self._first_heard = subscriptions, None
            for query in self._queries:
                query.forget()
        if self._first_heard is None and self._joints.is_answered and self._interface.is_answered:
            self._first_heard = self._parameters

    def _find_subscribers(self, *, only_controller: bool = False) -> dict[bytes, str]:
        """Return the names of the nodes that subscribe to the commands, by subscription."""
        controller = self.topic.split("/")[-2]
        return {
            bytes(info.endpoint_gid): info.node_name
            for info in self._node.get_subscriptions_info_by_topic(self.topic)
            if (info.node_name == controller if only_controller else info.node_name != "guard")
        }

    def _ask_parameter(self, node: str, name: str) -> _Query:
        """Query one parameter per request, as one unknown name empties the whole response."""
        service = f"{node}/get_parameters"
        return _Query(self._node, GetParameters, service, _read_value, names=[name])

    def _take_description(self, message: String) -> None:
        self._plugins = list_plugins(message.data, self._node.model.joint_names)


def suggest_topics(node: ScenarioNode, kind: str, ours: str, key: str) -> str:
    """Name the other topics of a type in the node's namespace, and the setting that picks one."""
    prefix = f"{node.get_namespace().rstrip('/')}/"
    others = [
        name.removeprefix(prefix)
        for name, kinds in node.get_topic_names_and_types()
        if name != ours and name.startswith(prefix) and kinds[0].endswith(f"/{kind}")
        if not (name.endswith(topics.JOINT_COMMANDS) or topics.DRY_RUN in name)
    ]
    return f" There is also {', '.join(sorted(others))}; see {key}" if others else ""


def _read_value(response: GetParameters.Response) -> object:
    return next(filter(None, map(parameter_value_to_python, response.values)), None)


def _find_wiring(name: str, response: Any) -> Wiring | None:
    for controller in response.controller:
        if controller.name == name and controller.required_command_interfaces:
            return read_wiring(controller.required_command_interfaces)
    return None
