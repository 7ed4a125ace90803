"""Run an episode over ROS: set the parameters, reach the start pose, start the motion, record."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter, parameter_value_to_python
from std_srvs.srv import Trigger

from tcfm_learner.rollouts import Rollout
from tcfm_learner.rollouts.termination import Verdict
from tcfm_learner.ros.listener import Interruption, Listener
from wbc_controller import InputError, Scenario
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.parameters import declarations
from wbc_controller.ros.parameters.descriptors import to_ros
from wbc_controller.ros.status import STOP_REQUESTED, Mode, StatusBoard
from wbc_controller.safety import Trip

POLL = 0.005
_PARAMETER_SERVICES = {
    "get_parameters": GetParameters,
    "set_parameters_atomically": SetParametersAtomically,
}
_TIMEOUT = 5.0
"""How long a node that is up may take to answer, s."""

Check = Callable[[], None]
"""Raises if the operator wants the episode ended."""


class Stopped(Interruption):
    """An operator requested a stop."""


class GraphRunner(ABC):
    """Runs episodes from one thread, while another spins its node."""

    def __init__(self, node: ScenarioNode, services: list[str]) -> None:
        """`services` names the `Trigger` services that a subclass calls."""
        self._node = node
        self._board = StatusBoard(node)
        self._listener = Listener(node)
        self._declarations = declarations.list_declarations(node.scenario, node.model)
        self._tuned = ["guard", "controller", "servoing"]
        self._tuned += [] if node.run_mode.is_real else ["simulator"]
        sensing = declarations.list_sensing_nodes(node.scenario, on_hardware=node.run_mode.is_real)
        self._needed = self._tuned + sensing
        names = ("servoing/start", "servoing/stop", *services)
        self._clients = {name: node.create_client(Trigger, name) for name in names}
        for role in self._tuned:
            for service, kind in _PARAMETER_SERVICES.items():
                self._clients[f"{role}/{service}"] = node.create_client(kind, f"{role}/{service}")

    @property
    def is_stopped(self) -> bool:
        """Whether the guard is latched because of a call to `guard/stop`."""
        guard = self._board["guard"]
        return guard.mode is Mode.LATCHED and guard.trip is Trip.STOP_REQUESTED

    def describe_blocker(self) -> str:
        """Say what has to happen before an episode can run, if anything."""
        absent = self._list_absent()
        return f"waiting for {', '.join(absent)}" if absent else ""

    def run(self, scenario: Scenario, check: Check) -> Rollout:
        """Run one episode.

        Raises:
            Interruption: If the episode did not run to its verdict.
            InputError: If a node refuses one of the scenario's values.
        """
        listener = self._listener
        self._await(lambda: listener.is_connected and listener.latest_reset, "the robot's topics")
        processes = self._list_processes()
        try:
            self.prepare(scenario, check)
            verdict = self._listen(self._start(), check)
        finally:
            listener.end()
        self.conclude(verdict)
        rollout = self._make_rollout(verdict)
        if self._list_processes() != processes:
            raise Interruption("a node was replaced meanwhile")
        if differences := self._describe_differences(self._list_parameters(scenario)):
            raise Interruption(f"a parameter was changed meanwhile: {differences}")
        return rollout

    def halt(self) -> None:
        """Ask servoing to hold the robot where it is, without waiting for the answer."""
        self._clients["servoing/stop"].call_async(Trigger.Request())

    @abstractmethod
    def prepare(self, scenario: Scenario, check: Check) -> None:
        """Set the parameters, get the robot to its start, and have the listener begin."""

    @abstractmethod
    def start_motion(self) -> None:
        """Call `servoing/start`."""

    def conclude(self, verdict: Verdict) -> None:  # noqa: B027
        """Act at once on an episode's verdict, before its rollout is assembled."""

    def _list_absent(self) -> list[str]:
        return [role for role in self._needed if not self._board[role].is_up]

    def _list_processes(self) -> list[str]:
        return [self._board[role].identity for role in self._needed]

    def _list_parameters(self, scenario: Scenario) -> dict[str, Any]:
        """Return the values that the tuned nodes should have for a scenario, by path."""
        values = declarations.list_values(declarations.spell_out_joints(scenario, self._node.model))
        return {
            p: to_ros(values[p])
            for p in self._declarations
            if declarations.find_owner(p) in self._tuned
        }

    def _set_parameters(self, values: Mapping[str, Any]) -> None:
        for role in self._tuned:
            own = [Parameter(p, value=values[p]).to_parameter_msg() for p in _select(values, role)]
            request = SetParametersAtomically.Request(parameters=own)
            result = self._call(f"{role}/set_parameters_atomically", request).result
            if not result.successful:
                raise InputError(f"the {role} node refuses it: {result.reason}")

    def _describe_differences(self, values: Mapping[str, Any]) -> str:
        """Name the parameters whose values on the nodes differ from `values`."""
        differences = []
        for role in self._tuned:
            paths = _select(values, role)
            answer = self._call(f"{role}/get_parameters", GetParameters.Request(names=paths))
            for path, value in zip(paths, answer.values, strict=False):
                if (held := parameter_value_to_python(value)) != values[path]:
                    differences.append(f"{path} is {held}, not {values[path]}")
        return "; ".join(differences)

    def _start(self) -> int:
        """Return the stamp (ns) of the state from which the motion starts."""
        before = self._board["servoing"].started
        self.start_motion()
        self._await(lambda: self._board["servoing"].started != before, "its status")
        return self._board["servoing"].started

    def _listen(self, start: int, check: Check) -> Verdict:
        listener, last_progress = self._listener, time.monotonic()
        verdict, run = None, listener.latest_reset
        while verdict is None:
            if listener.latest_reset != run:
                raise Interruption("the robot was reset or replaced")
            stamp = listener.reader.stamp
            listener.catch_up(start)
            if listener.reader.stamp != stamp:  # A simulator that waits repeats its state.
                last_progress = time.monotonic()
            elif self._board["simulator"].mode is Mode.DIVERGED:
                verdict = Verdict("aborted", self._board["simulator"].remark)
            elif time.monotonic() - last_progress > _TIMEOUT:
                raise Interruption(self._add_absent_nodes("the episode stalled"))
            check()
            if self._board["servoing"].stop_requested:
                raise Stopped(STOP_REQUESTED)
            if listener.monitor is not None:
                verdict = listener.monitor.verdict or verdict
            if verdict is None and self._board["servoing"].blocked:
                raise Interruption(self._board["servoing"].remark)
            time.sleep(POLL)
        return verdict

    def _make_rollout(self, verdict: Verdict) -> Rollout:
        if self._listener.monitor is None:
            raise Interruption(verdict.reason)
        end = self._listener.reader.stamp
        self._await_statuses(end, ["controller", "servoing"])
        has_collided = self._listener.monitor.collision_time is not None
        if 0 < self._board["servoing"].held_from < end and not has_collided:
            raise Interruption("servoing gave up the motion before its end")
        controller = self._board["controller"]
        times = {"p50": controller.cycle_us_p50, "p99": controller.cycle_us_p99}
        return self._listener.monitor.make_rollout(verdict, times)

    def _await_statuses(self, stamp: int, roles: list[str]) -> None:
        """Wait until some nodes have seen the state with this stamp (ns)."""

        def has_seen_it(role: str) -> bool:
            latest = self._board[role].stamp or 0
            return latest >= stamp and self._listener.is_in_this_run(latest)

        for role in roles:
            self._await(partial(has_seen_it, role), f"the {role}")

    def _call(self, name: str, request: Any = None, timeout: float = _TIMEOUT) -> Any:
        client = self._clients[name]
        self._await(client.service_is_ready, client.srv_name)
        future = client.call_async(request or Trigger.Request())
        try:
            self._await(future.done, client.srv_name, timeout)
        finally:
            future.cancel()
        return future.result()

    def _await(
        self, condition: Callable[[], object], subject: str, timeout: float = _TIMEOUT
    ) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise Interruption(self._add_absent_nodes(f"waited in vain for {subject}"))
            time.sleep(POLL)

    def _add_absent_nodes(self, symptom: str) -> str:
        absent = self._list_absent()
        return f"{symptom}; not up: {', '.join(absent)}" if absent else symptom


def _select(values: Mapping[str, Any], role: str) -> list[str]:
    return [path for path in values if declarations.find_owner(path) == role]
