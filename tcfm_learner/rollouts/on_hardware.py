"""Episodes on a real robot, which only its operator may put right."""

import time

from std_srvs.srv import Trigger

from tcfm_learner.rollouts.listener import Interruption
from tcfm_learner.rollouts.over_ros import POLL, Check, GraphRunner
from tcfm_learner.rollouts.referee import Verdict
from wbc_controller import Scenario
from wbc_controller.nodes.base import ScenarioNode
from wbc_controller.nodes.status import RAMPING, STATUS_PERIOD, Mode

_SETTLING_TIME = 0.5
"""How long the robot rests at its start pose before a motion, s."""

_PUT_IT_BACK = (
    "the robot is not at its start pose. Support it, deactivate the controller, move it there, "
    "and activate the controller"
)


class HardwareRunner(GraphRunner):
    """Leads the robot back to its start where it can. It never activates or resets anything."""

    def __init__(self, node: ScenarioNode) -> None:
        super().__init__(node, ["servoing/return", "guard/stop"])
        self._has_missed_start = False

    @property
    def way_to_start(self) -> str:
        """What keeps the robot from being at its start pose, if anything."""
        return self._board.get_value("servoing", "way_to_start")

    def describe_obstacle(self) -> str:
        """Say what the operator has to do, if anything."""
        board = self._board
        if obstacle := super().describe_obstacle():
            return obstacle
        if board.get_mode("guard") == Mode.LATCHED:
            return "the guard is latched. Put the robot at its start pose, and call guard/reset"
        self._has_missed_start &= bool(self.way_to_start)
        may_return = board.get_value("servoing", "may_return") == str(True)
        if self.way_to_start and (self._has_missed_start or not may_return):
            return _PUT_IT_BACK
        if board.get_mode("controller") != Mode.ACTIVE:
            return "activate the controller"
        return "waiting for the ramp" if board.get_remark("controller") == RAMPING else ""

    def prepare(self, scenario: Scenario, check: Check) -> None:
        """A motion that still runs is stopped first, or it would fade into the new one."""
        self._call("servoing/stop")
        if self.way_to_start:
            self._return(check)
        self._set_parameters(scenario)
        self._listener.begin(scenario)
        self._pause(_SETTLING_TIME, check)

    def conclude(self, verdict: Verdict) -> None:
        """Hold the robot or, after a fall, keep it from struggling."""
        if verdict.outcome == "fell":
            self._clients["guard/stop"].call_async(Trigger.Request())
        self.halt()

    def _return(self, check: Check) -> None:
        answer = self._call("servoing/return")
        if not answer.success:
            raise Interruption(answer.message)
        self._pause(STATUS_PERIOD, check)
        while self._board.get_mode("servoing") == Mode.RETURNING and self._board.is_up("servoing"):
            self._pause(POLL, check)
        self._pause(_SETTLING_TIME, check)
        if self.way_to_start:
            self._has_missed_start = True
            raise Interruption(f"it did not get back to its start pose: {self.way_to_start}")

    @staticmethod
    def _pause(duration: float, check: Check) -> None:
        end = time.monotonic() + duration
        while time.monotonic() < end:
            check()
            time.sleep(POLL)
