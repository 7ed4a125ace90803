"""The preconditions of the controller's `activate` transition, on the graph and on a real robot."""

import math
import time

from wbc_controller.ros.control.loop import ControlLoop
from wbc_controller.ros.control.preflight_survey import PreflightSurvey
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import Mode, Status, StatusBoard
from wbc_controller.ros.transport.reference_codec import list_contacts
from wbc_controller.safety import Activation, Finding, Refusal, RunMode

_SAME_RUN_MODE = ("simulator", "guard", "servoing", "estimator", "obstacles", "yarp_bridge")
_PEER_TIMEOUT = 1.0
"""How long another controller counts as active after its last active status, s."""


class ActivationChecks:
    """Checks the guard's latch, the run modes, competing publishers and the pre-flight check.

    Attributes:
        survey: Listens to a real robot for the pre-flight check. None in simulation.
    """

    def __init__(
        self, node: ScenarioNode, board: StatusBoard, activation: Activation, loop: ControlLoop
    ) -> None:
        self._node, self._board, self._activation, self._loop = node, board, activation, loop
        clock = loop.freshness.clock
        self.survey = PreflightSurvey(node, board, clock) if node.run_mode.is_real else None
        self._peer_last_active = -math.inf

    def must_yield_to(self, peer: Status) -> bool:
        """Process another controller's status, and return whether it was activated first.

        DDS discovery has no deadline, so two controllers may both activate.
        """
        if peer.mode not in (Mode.ACTIVE, Mode.STOPPING):
            return False
        self._peer_last_active = peer.arrival
        ours = (self._activation.activated, self._node.identity)
        is_earlier = (peer.activated or 0, peer.identity) < ours
        return is_earlier and self._activation.is_commanding and peer.clock is not RunMode.DRY_RUN

    def check(self) -> list[Finding]:
        """Return the warnings of the pre-flight check, or raise `Refusal` with what is wrong."""
        self._activation.check_latch()
        self._check_graph()
        if self.survey is None:
            return []
        loop = self._loop
        state = None if loop.freshness.lacks_state else loop.state
        contacts = list_contacts(self._node.scenario, loop.inbox.latest)
        findings = self.survey.check(state, loop.freshness.describe_staleness(), contacts)
        if cause := loop.describe_stale_obstacles():
            remark = self._board["obstacles"].remark or "nothing"
            findings.append(Finding("obstacles", f"{cause} (their node says: {remark})"))
        if faults := [str(finding) for finding in findings if finding.is_fault]:
            raise Refusal("\n  ".join(["the pre-flight check fails", *faults]))
        return findings

    def _check_graph(self) -> None:
        node, board = self._node, self._board
        if node.run_mode.robot_waits and not board["simulator"].is_up:
            raise Refusal("lock_step is for the simulator, which is not up")
        for role in _SAME_RUN_MODE:
            if board[role].is_up and board[role].clock is not node.run_mode:
                advice = "give all nodes the same lock_step, on_hardware and dry_run"
                raise Refusal(f"the {role} node runs in {board[role].clock}; {advice}")
        # A controller that is inactive, or was killed, has a publisher too, but no such status.
        if time.monotonic() - self._peer_last_active < _PEER_TIMEOUT:
            raise Refusal("another controller is active")
        others = node.list_other_publishers(node.commands_topic, node.get_name(), "guard")
        if others and node.run_mode is not RunMode.DRY_RUN:
            raise Refusal(f"another commander publishes on {node.commands_topic}: {others}")
