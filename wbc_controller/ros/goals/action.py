"""The `FollowJointTrajectory` action, through which MoveIt commands a robot."""

import math
from collections.abc import Iterable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from rclpy.task import Future

from wbc_controller.core import InputError, WbcError
from wbc_controller.ros.goals.desk import GoalDesk
from wbc_controller.ros.goals.stamps import StaleGoal
from wbc_controller.ros.transport import topics
from wbc_controller.servoing import Goal, GoalFailure, GoalGenerator, GoalState, JointTolerances
from wbc_controller.servoing.goals.joints import JointPursuit

try:
    from control_msgs.action import FollowJointTrajectory
except ImportError:  # The wheels have none.
    FollowJointTrajectory = None

_FEEDBACK_PERIOD = 0.05


class TrajectoryAction:
    """Accepts every goal, as a rejection could not say why, and aborts an invalid one at once."""

    def __init__(self, node: Node, desk: GoalDesk) -> None:
        """Without control_msgs, it serves nothing."""
        self._desk, self._last_feedback = desk, -math.inf
        self._running: list[tuple[Any, Goal, Future]] = []
        if FollowJointTrajectory is not None:
            self._server = ActionServer(
                node,
                FollowJointTrajectory,
                topics.TRAJECTORY_ACTION,
                self._execute,
                cancel_callback=lambda _: CancelResponse.ACCEPT,
            )

    def review(self, generator: GoalGenerator, stamp: int) -> None:
        """Pass on cancellations, results and feedback, at the robot's stamp (ns)."""
        for handle, goal, ended in self._running:
            if handle.is_cancel_requested:
                goal.cancel()
            pursuit = generator.find_pursuit(goal)
            if goal.is_done:
                ended.set_result(None)
            elif isinstance(pursuit, JointPursuit) and self._is_feedback_due(generator.time):
                handle.publish_feedback(_make_feedback(pursuit, generator.time, stamp))
        self._running = [entry for entry in self._running if not entry[1].is_done]

    def _is_feedback_due(self, time: float) -> bool:
        if is_due := not 0 <= time - self._last_feedback < _FEEDBACK_PERIOD:
            self._last_feedback = time
        return is_due

    async def _execute(self, handle: Any) -> Any:
        request, identity = handle.request, bytes(handle.goal_id.uuid)
        goal, refusal = self._desk.follow(request.trajectory, _read_tolerances(request), identity)
        if not goal.is_done:
            self._running.append((handle, goal, ended := Future()))
            await ended
        if goal.state is GoalState.SUCCEEDED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:  # An action has no other way to end a goal that its client did not cancel.
            handle.abort()
        code = _choose_code(goal, refusal)
        return FollowJointTrajectory.Result(error_code=code, error_string=goal.reason)


def _read_tolerances(request: Any) -> JointTolerances:
    """In the message, 0 asks for the default, and -1 for no limit."""

    def read(tolerances: Iterable[Any], quantity: str) -> dict[str, float]:
        given = {tolerance.name: getattr(tolerance, quantity) for tolerance in tolerances}
        return {name: math.inf if value == -1 else value for name, value in given.items() if value}

    late = request.goal_time_tolerance.sec + request.goal_time_tolerance.nanosec / topics.SECOND
    return JointTolerances(
        read(request.path_tolerance, "position"),
        read(request.goal_tolerance, "position"),
        read(request.goal_tolerance, "velocity"),
        math.inf if late < 0 else late or None,
    )


def _choose_code(goal: Goal, refusal: WbcError | None) -> int:
    result = FollowJointTrajectory.Result
    if isinstance(refusal, StaleGoal):
        return int(result.OLD_HEADER_TIMESTAMP)
    if isinstance(refusal, InputError) and refusal.key == "names":
        return int(result.INVALID_JOINTS)
    codes = {
        GoalFailure.NONE: result.INVALID_GOAL if goal.reason else result.SUCCESSFUL,
        GoalFailure.REFUSED: result.INVALID_GOAL,
        GoalFailure.OFF_GOAL: result.GOAL_TOLERANCE_VIOLATED,
    }
    return int(codes.get(goal.failure, result.PATH_TOLERANCE_VIOLATED))


def _make_feedback(pursuit: JointPursuit, time: float, stamp: int) -> Any:
    feedback = FollowJointTrajectory.Feedback(header=topics.make_header(stamp, ""))
    desired, actual = pursuit.reference.sample(time), pursuit.measure()
    feedback.joint_names = pursuit.names
    for point, (positions, velocities) in (
        (feedback.desired, desired[:2]),
        (feedback.actual, actual[:2]),
        (feedback.error, (desired.position - actual.position, desired.velocity - actual.velocity)),
    ):
        point.positions, point.velocities = positions.tolist(), velocities.tolist()
    return feedback
