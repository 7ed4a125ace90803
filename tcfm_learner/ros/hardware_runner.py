"""Episodes on a real robot, where only the operator may clear a fault."""

import time
from contextlib import suppress

from std_srvs.srv import Trigger

from tcfm_learner.rollouts import Rollout
from tcfm_learner.rollouts.termination import Verdict
from tcfm_learner.ros.graph_runner import POLL, Check, GraphRunner
from tcfm_learner.ros.listener import Interruption
from wbc_controller import Scenario
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import STATUS_PERIOD, Mode

_SETTLING_TIME = 0.5
"""How long the robot rests at its start pose before a motion, s."""

_ARRIVAL_TIME = 5.0
"""How far the robot may lag behind the end of its return, s. A soft posture task is slow."""

_PUT_IT_BACK = (
    "the robot is not at its start pose. Support it, deactivate the controller, move it there, "
    "and activate the controller"
)


class HardwareRunner(GraphRunner):
    """Returns the robot to its start pose if it can. It never activates or resets anything."""

    def __init__(self, node: ScenarioNode) -> None:
        super().__init__(node, ["servoing/return", "guard/stop"])
        self._has_missed_start = False
        self._resting = self._list_parameters(node.scenario)
        self._changed: list[str] = []  # The parameters that have a trial's values.

    @property
    def way_to_start(self) -> str:
        """What keeps the robot from being at its start pose, if anything."""
        return self._board["servoing"].way_to_start

    def describe_blocker(self) -> str:
        """Say what the operator has to do, if anything."""
        board = self._board
        if blocker := super().describe_blocker():
            return blocker
        if board["guard"].mode is Mode.LATCHED:
            return "the guard is latched. Put the robot at its start pose, and call guard/reset"
        self._has_missed_start &= bool(self.way_to_start)
        may_return = board["servoing"].may_return
        if self.way_to_start and (self._has_missed_start or not may_return):
            return _PUT_IT_BACK
        if board["controller"].mode is not Mode.ACTIVE:
            return "activate the controller"
        return "waiting for the ramp" if board["controller"].ramping else ""

    def run(self, scenario: Scenario, check: Check) -> Rollout:
        """Run one episode. However it ends, the robot then holds with the scenario's own values."""
        try:
            return super().run(scenario, check)
        finally:
            with suppress(Interruption):  # It is tried again before the next episode.
                self._come_to_rest()

    def prepare(self, scenario: Scenario, check: Check) -> None:
        """Refuse if a parameter was changed by hand, as it may be a safety limit; else set up."""
        self._come_to_rest()
        if differences := self._describe_differences(self._resting):
            advice = "Set that back, or launch another study with it"
            raise Interruption(f"the nodes were tuned by hand: {differences}. {advice}")
        if self.way_to_start:
            self._return(check)
        values = self._list_parameters(scenario)
        self._changed = [path for path, value in values.items() if value != self._resting[path]]
        self._set_parameters({path: values[path] for path in self._changed})
        self._listener.begin(scenario)
        self._pause(_SETTLING_TIME, check)

    def start_motion(self) -> None:
        """Call `servoing/start` only once, as a delayed start would surprise the operator."""
        self._trigger("servoing/start")

    def conclude(self, verdict: Verdict) -> None:
        """Hold the robot where it is and, after a fall, latch the guard."""
        if verdict.outcome == "fell":
            self._clients["guard/stop"].call_async(Trigger.Request())
        self.halt()

    def _return(self, check: Check) -> None:
        self._trigger("servoing/return")
        self._pause(STATUS_PERIOD, check)
        while self._board["servoing"].mode is Mode.RETURNING and self._board["servoing"].is_up:
            self._pause(POLL, check)
        self._pause(_SETTLING_TIME, check)
        deadline = time.monotonic() + _ARRIVAL_TIME
        while self.way_to_start and time.monotonic() < deadline:
            self._pause(POLL, check)
        if self.way_to_start:
            self._has_missed_start = True
            raise Interruption(f"it did not get back to its start pose: {self.way_to_start}")

    def _come_to_rest(self) -> None:
        """Stop the motion, then restore the parameters: a running motion would blend to them."""
        self._trigger("servoing/stop")
        self._set_parameters({path: self._resting[path] for path in self._changed})
        self._changed = []

    def _trigger(self, service: str) -> None:
        answer = self._call(service)
        if not answer.success:
            raise Interruption(answer.message)

    def _pause(self, duration: float, check: Check) -> None:
        """Wait. Any loss of control, however brief, voids the operator's approval."""
        end = time.monotonic() + duration
        while time.monotonic() < end:
            check()
            if self._board["controller"].mode is not Mode.ACTIVE:
                raise Interruption("the controller is no longer in command")
            time.sleep(POLL)
