"""Publish where each goal stands, as a ROS action does."""

import uuid
from dataclasses import dataclass

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.node import Node

from wbc_controller.ros.transport import topics
from wbc_controller.servoing import Goal, GoalState

_ENDED_GOALS_KEPT = 10
_LOG_PERIOD = 0.5
_CODES = {
    GoalState.EXECUTING: GoalStatus.STATUS_EXECUTING,
    GoalState.SUCCEEDED: GoalStatus.STATUS_SUCCEEDED,
    GoalState.CANCELLED: GoalStatus.STATUS_CANCELED,
    GoalState.ABORTED: GoalStatus.STATUS_ABORTED,
}


@dataclass
class _Entry:
    goal: Goal
    status: GoalStatus


class StatusList:
    """The executing goals and the last that ended, oldest first.

    Attributes:
        last_ended: The goal that has ended last, if any.
    """

    def __init__(self, node: Node) -> None:
        self._logger, self._entries = node.get_logger(), list[_Entry]()
        qos = topics.make_qos(1, transient_local=True)  # A late subscriber gets just the newest.
        self._publisher = node.create_publisher(GoalStatusArray, topics.GOAL_STATUS, qos)
        self._script: Goal | None = None
        self.last_ended: Goal | None = None

    def add(self, goal: Goal, stamp: int, identity: bytes | None = None) -> None:
        """List a goal, unless it is listed, under its message's stamp (ns) and a UUID."""
        if all(entry.goal is not goal for entry in self._entries):
            status = GoalStatus()
            status.goal_info.goal_id.uuid = list(identity or uuid.uuid4().bytes)
            status.goal_info.stamp = topics.make_header(max(stamp, 0)).stamp
            self._entries.append(_Entry(goal, status))

    def add_script(self, goal: Goal, stamp: int) -> None:
        """List a scripted motion, once."""
        if goal is not self._script:
            self._script = goal
            self.add(goal, stamp)

    def cancel(self, subject: str) -> None:
        """Cancel the executing goals of this kind."""
        for entry in self._entries:
            if entry.goal.subject == subject:
                entry.goal.cancel()

    def publish_changes(self) -> bool:
        """Publish the list if any goal's state has changed, and return whether so."""
        changed = [e for e in self._entries if e.status.status != _CODES[e.goal.state]]
        if not changed:
            return False
        for entry in changed:
            entry.status.status = _CODES[entry.goal.state]
            if entry.goal.is_done:
                self.last_ended = entry.goal
            if entry.goal.state is GoalState.ABORTED:
                self._logger.warning(repr(entry.goal), throttle_duration_sec=_LOG_PERIOD)
        self._publisher.publish(GoalStatusArray(status_list=[e.status for e in self._entries]))
        outdated = [entry for entry in self._entries if entry.goal.is_done][:-_ENDED_GOALS_KEPT]
        self._entries = [e for e in self._entries if all(e is not old for old in outdated)]
        return True
