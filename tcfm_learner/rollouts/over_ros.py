"""Run an episode on the graph: reset, set the parameters, start, and listen."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.client import Client
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from tcfm_learner.rollouts.listener import Interruption, Listener
from tcfm_learner.rollouts.referee import Verdict
from tcfm_learner.rollouts.rollout import Rollout
from wbc_controller import InputError, Scenario
from wbc_controller.nodes.base import UNCHANGED, ScenarioNode
from wbc_controller.nodes.descriptors import to_ros
from wbc_controller.nodes.status import STOP_REQUESTED, Mode, StatusBoard
from wbc_controller.scenario.parameters import (
    find_owner,
    list_declarations,
    list_values,
    spell_out_joints,
)

_NEEDED = ("simulator", "guard", "controller", "servoing")
_TUNED = ("guard", "controller", "servoing")
_POLL = 0.005
_PATIENCE = 5.0
"""How long a node that is up may take to answer, s."""


class Stopped(Interruption):
    """Someone stopped the robot on purpose."""


class GraphRunner:
    """Runs episodes from one thread, while another spins its node."""

    def __init__(self, node: ScenarioNode) -> None:
        self._node = node
        self._board = StatusBoard(node)
        self._listener = Listener(node)
        self._declarations = list_declarations(node.scenario, node.model)
        names = ("simulator/reset", "guard/reset", "servoing/start", "servoing/stop")
        self._clients = {name: node.create_client(Trigger, name) for name in names}
        for role in _TUNED:
            name = f"{role}/set_parameters_atomically"
            self._clients[role] = node.create_client(SetParametersAtomically, name)

    @property
    def is_stopped(self) -> bool:
        """Whether the guard is latched because someone asked for that."""
        return self._board.get_remark("guard") == STOP_REQUESTED

    def list_absent(self) -> list[str]:
        """Name the nodes that an episode needs and that are not up."""
        return [role for role in _NEEDED if not self._board.is_up(role)]

    def run(self, scenario: Scenario, should_stop: Callable[[], bool]) -> Rollout:
        """Run one episode, and leave the robot at its start pose.

        Raises:
            Interruption: If the episode did not run to its verdict.
            InputError: If a node refuses one of the scenario's values.
        """
        listener = self._listener
        self._await(lambda: listener.is_connected and listener.latest_reset, "the robot's topics")
        processes = self._list_processes()
        self._set_parameters(scenario)
        try:
            listener.begin(scenario)
            self._prepare()
            self._await(lambda: self._call("servoing/start").success, "servoing to start")
            rollout = self._listen(should_stop)
        finally:
            listener.end()
        if self._list_processes() != processes:
            raise Interruption("a node was replaced meanwhile")
        if self._set_parameters(scenario):
            raise Interruption("a parameter was changed meanwhile")
        with suppress(Interruption):  # The episode counts all the same.
            self._reset_robot()
        return rollout

    def halt(self) -> None:
        """Ask servoing to hold the robot where it is, without waiting for the answer."""
        self._clients["servoing/stop"].call_async(Trigger.Request())

    def _list_processes(self) -> list[str]:
        return [self._board.latest[role].message.hardware_id for role in _NEEDED]

    def _prepare(self) -> None:
        """The guard comes second, as it stays latched while the robot is down."""
        self._reset_robot()
        if self.is_stopped:
            raise Stopped(STOP_REQUESTED)  # Only whoever asked for that may undo it.
        if self._board.get_mode("guard") == Mode.LATCHED:
            answer = self._call("guard/reset")
            if not answer.success:
                raise Interruption(f"the guard stays latched: {answer.message}")
        self._await(
            lambda: self._board.get_mode("controller") == Mode.ACTIVE, "an active controller"
        )

    def _reset_robot(self) -> None:
        listener, before = self._listener, self._listener.latest_reset
        self._call("simulator/reset")
        self._await(lambda: listener.latest_reset != before, "the reset")
        self._await_statuses(listener.latest_reset or 0)

    def _set_parameters(self, scenario: Scenario) -> bool:
        """Send every value, so that nothing tuned by hand leaks in. Return whether any changed."""
        has_changed = False
        values = list_values(spell_out_joints(scenario, self._node.model))
        for role in _TUNED:
            request = SetParametersAtomically.Request()
            request.parameters = [
                Parameter(path, value=to_ros(values[path])).to_parameter_msg()
                for path in self._declarations
                if find_owner(path) == role
            ]
            result = self._call(role, request).result
            if not result.successful:
                raise InputError(f"the {role} node refuses it: {result.reason}")
            has_changed |= result.reason != UNCHANGED
        return has_changed

    def _listen(self, should_stop: Callable[[], bool]) -> Rollout:
        listener, last_progress = self._listener, time.monotonic()
        verdict, run = None, listener.latest_reset
        while verdict is None:
            if listener.latest_reset != run:
                raise Interruption("the simulator was reset or replaced")
            if listener.catch_up():
                last_progress = time.monotonic()
            elif self._board.get_mode("simulator") == Mode.DIVERGED:
                verdict = Verdict("aborted", self._board.get_remark("simulator"))
            elif time.monotonic() - last_progress > _PATIENCE:
                raise Interruption(self._blame("the episode stalled"))
            if should_stop() or self._board.get_remark("servoing") == STOP_REQUESTED:
                raise Stopped(STOP_REQUESTED)
            if listener.observer is not None:
                verdict = listener.observer.verdict or verdict
            time.sleep(_POLL)
        if listener.observer is None:
            raise Interruption(verdict.reason)
        self._await_statuses(listener.reader.stamp, ("controller",))
        times = {
            key: self._board.get_value("controller", f"cycle_us_{key}") for key in ("p50", "p99")
        }
        return listener.observer.make_rollout(verdict, {key: float(t) for key, t in times.items()})

    def _await_statuses(self, stamp: int, roles: tuple[str, ...] = _TUNED) -> None:
        """Wait until some nodes have seen the state with this stamp (ns)."""
        for role in roles:
            self._await(
                lambda r=role: int(self._board.get_value(r, "stamp")) >= stamp, f"the {role}"
            )

    def _call(self, name: str, request: Any = None) -> Any:
        client: Client = self._clients[name]
        self._await(client.service_is_ready, client.srv_name)
        future = client.call_async(request or Trigger.Request())
        try:
            self._await(future.done, client.srv_name)
        finally:
            future.cancel()
        return future.result()

    def _await(self, condition: Callable[..., object], subject: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise Interruption(self._blame(f"waited in vain for {subject}"))
            time.sleep(_POLL)

    def _blame(self, symptom: str) -> str:
        absent = self.list_absent()
        return f"{symptom}; not up: {', '.join(absent)}" if absent else symptom
