"""Episodes on the simulator node, which a service puts back at the start."""

from contextlib import suppress

from tcfm_learner.rollouts import Rollout
from tcfm_learner.ros.graph_runner import Check, GraphRunner, Stopped
from tcfm_learner.ros.listener import Interruption
from wbc_controller import Scenario
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import STOP_REQUESTED, Mode

_RESET_TIMEOUT = {"mujoco": 5.0, "gazebo": 30.0}
"""Timeout of `simulator/reset`, s. Gazebo is restarted for it."""


class SimulatorRunner(GraphRunner):
    """Resets the robot and the guard without an operator."""

    def __init__(self, node: ScenarioNode) -> None:
        super().__init__(node, ["simulator/reset", "guard/reset"])

    def run(self, scenario: Scenario, check: Check) -> Rollout:
        """Run one episode, and leave the robot at its start pose."""
        rollout = super().run(scenario, check)
        with suppress(Interruption):  # The episode counts all the same.
            self._reset_robot()
        return rollout

    def prepare(self, scenario: Scenario, check: Check) -> None:
        """Set the parameters, reset the robot, and then the guard, which a fallen robot blocks."""
        self._set_parameters(self._list_parameters(scenario))  # All, so no hand tuning leaks in.
        self._listener.begin(scenario)
        self._reset_robot()
        if self.is_stopped:
            raise Stopped(STOP_REQUESTED)  # Only whoever asked for that may undo it.
        if self._board["guard"].mode is Mode.LATCHED:
            answer = self._call("guard/reset")
            if not answer.success:
                raise Interruption(f"the guard stays latched: {answer.message}")
        self._await(lambda: self._board["controller"].mode is Mode.ACTIVE, "an active controller")

    def start_motion(self) -> None:
        """Retry `servoing/start`, as servoing may not have the controller's active status yet."""
        self._await(lambda: self._call("servoing/start").success, "servoing to start")

    def _reset_robot(self) -> None:
        listener, before = self._listener, self._listener.latest_reset
        timeout = _RESET_TIMEOUT[self._node.scenario.simulation.simulator]
        self._call("simulator/reset", timeout=timeout)
        self._await(lambda: listener.latest_reset != before, "the reset")
        self._await_statuses(listener.latest_reset or 0, self._needed)
