"""The base class of all nodes: a scenario, its values as ROS parameters, and a status heartbeat."""

import os
import socket
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    GetParameterTypes,
    ListParameters,
    SetParameters,
)
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.timer import Timer
from std_srvs.srv import Trigger

from wbc_controller.core import InputError, WbcError, located, quote
from wbc_controller.core.preemption import preempted_by
from wbc_controller.model import RobotState
from wbc_controller.ros.parameters import declarations
from wbc_controller.ros.parameters.descriptors import from_ros, make_descriptor, to_ros
from wbc_controller.ros.parameters.files import add_assignments, is_node_option
from wbc_controller.ros.rclpy_internals import preempt_service, replace_service
from wbc_controller.ros.scheduling import (
    check_cpus,
    check_priority,
    request_real_time,
    request_short_slices,
)
from wbc_controller.ros.status import ERROR, OK, STATUS_PERIOD, WARN, Mode, log_at_level
from wbc_controller.ros.transport import StateReader, topics
from wbc_controller.safety.run_mode import choose_run_mode
from wbc_controller.scenario import Scenario, build_model, find_scenario, override, written_in
from wbc_controller.scenario.loading import load_as
from wbc_controller.scenario.overrides import Overrides

_RUN_OPTIONS = {
    "lock_step": "Whether the robot waits for each command, as only a simulator can.",
    "on_hardware": "Whether the robot is real, with a pre-flight check and a torque ramp.",
    "dry_run": "Compute the commands, but do not send them to the robot.",
}
_UNKNOWN_NODE = "_NODE_NAMESPACE_UNKNOWN_/_NODE_NAME_UNKNOWN_"


class ScenarioNode(Node):
    """A node that runs one part of a scenario.

    Attributes:
        role: Its default name, and the name under which the others know it.
        schema: The settings class that validates its scenario.
        is_time_critical: Whether the robot depends on its answering each state in time.
        is_running: Whether it has been constructed, and is not yet being closed.
        path: The scenario's file.
        overrides: The changes made to that file at the start, by dotted path.
        loaded: The scenario as it was at the start.
        scenario: The scenario with every live change, and with its joints spelt out.
        model: The robot.
        run_mode: Simulation in lock step or in real time, hardware, or a dry run.
        commands_topic: The topic of the robot's forward command controller.
        estimates_base: Whether the estimator finds the robot's base.
        awaits_estimate: Whether each state is complete only with the estimator's base.
        identity: Its host and process.
        mode: What it is doing.
    """

    role: ClassVar[str]
    schema: ClassVar[type[Scenario]] = Scenario
    is_time_critical: ClassVar[bool] = False
    is_running = False
    scenario: Scenario

    def __init__(self) -> None:
        super().__init__(self.role, automatically_declare_parameters_from_overrides=True)
        self._refused: dict[str, str] = {}
        self._given = self._take_given_parameters()
        self._load_scenario()
        self.commands_topic = self.scenario.hardware.name_commands_topic(self.model.interface)
        self._declare_robot()
        self._declare_scheduling()
        self._declare_scenario()
        replace_service(self, SetParameters, self._set_each)
        for service in (DescribeParameters, GetParameters, GetParameterTypes, ListParameters):
            preempt_service(self, service, self.preemptible)

        self.identity = f"{socket.gethostname()}:{os.getpid()}"
        self.mode, self._remark, self._level = Mode.IDLE, "", OK
        qos = topics.TRANSIENT_LOCAL
        self._status_publisher = self.create_publisher(DiagnosticStatus, topics.STATUS, qos)
        self.every(STATUS_PERIOD, self.send_heartbeat)

    def retune(self, scenario: Scenario) -> None:
        """Apply live parameter changes. To reject them, change nothing and raise `InputError`."""

    def measure(self) -> dict[str, object]:
        """Return the key-value pairs to publish with each status."""
        return {}

    def catch_up(self) -> None:
        """Do the time-critical work that is due, if `is_time_critical`."""

    def preemptible(self) -> AbstractContextManager[None]:
        """Return a context for slow work, which `catch_up` interrupts, and which must not mind."""
        is_needed = self.is_time_critical and self.is_running and not self.run_mode.robot_waits
        return preempted_by(self.catch_up) if is_needed else nullcontext()

    def close(self, failure: str = "") -> None:
        """Publish a final status, with the `failure` if there is one, before the process exits."""
        if failure:
            self.announce(Mode.ENDED, f"it failed: {failure}", ERROR, quietly=True)
        elif self.mode is not Mode.ENDED:
            self.announce(Mode.ENDED, "its process was asked to end", WARN, quietly=True)

    def apply_scheduling(self) -> None:
        """Request the real-time priority, CPU affinity and memory lock. A refusal only warns."""
        refusals = request_real_time(self._priority, self._cpus, lock_memory=self._locks_memory)
        if self.role != "guard":  # It would preempt the controller, whose command it waits for.
            request_short_slices()
        for refusal in refusals:
            self.get_logger().warning(refusal)
        self._refused = {"refused": ", ".join(r.split()[0] for r in refusals)} if refusals else {}

    def declare_option(self, name: str, default: Any, description: str) -> Any:
        """Declare a read-only parameter that is no part of the scenario, and return its value."""
        value = self._given.get(name, default)
        if isinstance(default, float) and type(value) is int:
            value = float(value)
        if type(value) is not type(default):
            cause = f"should be a {type(default).__name__}; got {quote(value)}"
            raise InputError(cause, key=name, source="parameter")
        descriptor = ParameterDescriptor(description=description, read_only=True)
        return self.declare_parameter(name, value, descriptor, ignore_override=True).value

    def make_reader(self, on_state: Callable[[RobotState], None], **options: Any) -> StateReader:
        """Return a reader of this robot's states. The options are those of `StateReader`."""
        options = {"run_mode": self.run_mode} | options
        return StateReader(self.scenario, self.model, on_state, **options)

    def every(self, period: float, callback: Callable[[], object]) -> Timer:
        """Start a timer (s) on the steady clock, unaffected by simulated time and clock steps."""
        return self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def offer(self, name: str, action: Callable[[], str]) -> None:
        """Serve `~/name` as a `Trigger`. The action returns its message, or raises `WbcError`."""

        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                response.success, response.message = True, action()
            except WbcError as error:
                response.success, response.message = False, str(error)
            return response

        self.create_service(Trigger, f"~/{name}", serve)

    def list_other_publishers(self, topic: str, *known: str) -> str:
        """Name a topic's publishers, except the `known` nodes of this namespace."""
        others = {
            f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            for info in self.get_publishers_info_by_topic(self.resolve_topic_name(topic))
            if info.node_namespace != self.get_namespace() or info.node_name not in known
        }
        # DDS may find a publisher before its node's name.
        return ", ".join(sorted(others)).replace(_UNKNOWN_NODE, "an unnamed node")

    def announce(
        self, mode: Mode, remark: str = "", level: bytes = OK, *, quietly: bool = False
    ) -> None:
        """Publish the status at once if it has changed. Log a warning or error unless `quietly`."""
        if (mode, remark, level) == (self.mode, self._remark, self._level):
            return
        self.mode, self._remark, self._level = mode, remark, level
        self.publish_status()
        if not quietly:
            log_at_level(self.get_logger(), level, f"{mode}: {remark}")

    def publish_status(self) -> None:
        """Publish the status."""
        self._status_publisher.publish(self._make_status())

    def send_heartbeat(self) -> None:
        """Publish the status, without delaying time-critical work, unless that changes it."""
        announced = self.mode, self._remark
        with self.preemptible():
            status = self._make_status()
        if announced == (self.mode, self._remark):
            self._status_publisher.publish(status)

    def _make_status(self) -> DiagnosticStatus:
        values = {"mode": self.mode, "clock": self.run_mode, **self._refused, **self.measure()}
        return DiagnosticStatus(
            level=self._level,
            name=self.role,
            message=f"{self.mode}: {self._remark}" if self._remark else str(self.mode),
            hardware_id=self.identity,
            values=[KeyValue(key=k, value="" if v is None else str(v)) for k, v in values.items()],
        )

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Change all of the values or none. Both parameter services come through here.

        Cycles go on while the values are checked, and the change falls between two of them.
        """
        with self.preemptible():
            changed = [p.name for p in parameter_list if not self._is_unchanged(p)]
        if not changed:
            return SetParametersResult(successful=True, reason="it had that value already")
        if changed == ["use_sim_time"]:
            parameters = [p for p in parameter_list if p.name in changed]
            return super().set_parameters_atomically(parameters)
        try:
            if option := next(filter(is_node_option, changed), ""):
                raise InputError("is read-only while the node runs. Give it at launch.", key=option)
            with self.preemptible():
                scenario, changes = self._check_change(parameter_list)
            if changes:
                self.retune(scenario)
                self.scenario = scenario
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        with self.preemptible():
            parameters = [Parameter(path, value=to_ros(value)) for path, value in changes.items()]
            return super().set_parameters_atomically(parameters)

    def _set_each(
        self, request: SetParameters.Request, response: SetParameters.Response
    ) -> SetParameters.Response:
        """Try the list atomically. If that fails, set each value alone, in milliseconds each."""
        with self.preemptible():
            parameters = [*map(Parameter.from_parameter_msg, request.parameters)]
        whole = self.set_parameters_atomically(parameters)
        if whole.successful or len(parameters) == 1:
            response.results = [whole] * len(parameters)
            return response
        for parameter in parameters:
            response.results.append(self.set_parameters_atomically([parameter]))
        return response

    def _is_unchanged(self, parameter: Parameter) -> bool:
        """An unchanged value is never rejected, so that a whole parameter dump can be loaded."""
        if not self.has_parameter(parameter.name):
            return False
        given, present = from_ros(parameter), from_ros(self.get_parameter(parameter.name))
        return type(given) is type(present) and bool(given == present)

    def _check_change(self, parameters: list[Parameter]) -> tuple[Scenario, dict[str, Any]]:
        given = {p.name: from_ros(p) for p in parameters if not is_node_option(p.name)}
        values = declarations.read_values(self.scenario, given)
        scenario, changes = declarations.change_live(
            self.scenario, values, self.model, self._declarations
        )
        for path in changes:
            if (owner := declarations.find_owner(path)) != self.role:
                raise InputError(f"is a parameter of the {owner} node: set it there", key=path)
        return scenario, changes

    def _take_given_parameters(self) -> dict[str, Any]:
        """Return what the command line and parameter files gave, to be declared properly later."""
        given = {}
        for name, parameter in self.get_parameters_by_prefix("").items():
            if name not in ("use_sim_time", "start_type_description_service"):
                given[name] = from_ros(parameter)
                self.undeclare_parameter(name)
        return given

    def _load_scenario(self) -> None:
        source = self.declare_option("scenario", "", "A YAML file, or a name from `tcfm list`.")
        assignments = self.declare_option("overrides", [], "Values to change, each as PATH=VALUE.")
        if not source:
            raise InputError("give a scenario, as in: --ros-args -p scenario:=icub_balance")
        overrides = Overrides()
        add_assignments(overrides, list(assignments), source="overrides")
        self.path = find_scenario(source)
        self.overrides = self._select_own(overrides)
        scenario = load_as(self.schema, self.path, self.overrides)

        sections = self.schema.model_fields
        given = {p: v for p, v in self._given.items() if p.partition(".")[0] in sections}
        with located(source=f"{self.path}, as overridden"):
            values = declarations.read_values(scenario, self._select_own(given))
            self.loaded = override(scenario, values)
        self.overrides |= values
        with written_in(self.path, self.overrides):
            self.model = build_model(self.loaded)
        self.scenario = declarations.spell_out_joints(self.loaded, self.model)
        for name in self._given.keys() - given.keys():
            if not is_node_option(name):
                self.get_logger().warning(f"the parameter {name} is no part of a scenario; ignored")

    def _select_own(self, values: dict[str, Any]) -> dict[str, Any]:
        """Only the learner knows the schema of the `learning` section."""
        reads_learning = self.schema is not Scenario
        return {p: v for p, v in values.items() if reads_learning or not p.startswith("learning")}

    def _declare_robot(self) -> None:
        flags = {key: self.declare_option(key, False, text) for key, text in _RUN_OPTIONS.items()}
        with located(source="parameter"):
            self.run_mode = choose_run_mode(**flags)
        self.estimates_base = self.scenario.estimates_base(on_hardware=self.run_mode.is_real)
        self.awaits_estimate = self.run_mode.robot_waits and self.estimates_base

    def _declare_scheduling(self) -> None:
        option = self.declare_option
        self._priority: int = option("priority", 0, "Real-time priority, 1 to 99. 0 asks for none.")
        self._cpus: list[int] = list(option("cpus", [], "The cores to run on. Default: any."))
        self._locks_memory: bool = option("lock_memory", False, "Keep every page in memory.")
        with located(source="parameter"):
            check_priority(self._priority)
            check_cpus(self._cpus)

    def _declare_scenario(self) -> None:
        self._declarations = declarations.list_declarations(self.scenario, self.model)
        values = declarations.list_values(self.scenario)
        for path, declaration in self._declarations.items():
            if declarations.find_owner(path) == self.role:
                descriptor = make_descriptor(declaration, values[path])
                self.declare_parameter(path, to_ros(values[path]), descriptor, ignore_override=True)
