"""Translate the messages of live goals for the reference generator."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np
import pinocchio as pin
from geometry_msgs.msg import PoseStamped, TwistStamped
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.core import InputError, WbcError
from wbc_controller.model.contacts import SlidingContact
from wbc_controller.ros.goals.frames import FrameFinder
from wbc_controller.ros.goals.stamps import check_age, measure_age
from wbc_controller.ros.goals.status_list import StatusList
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.transport import StateReader, topics
from wbc_controller.ros.transport.geometry import read_quaternion, read_vector
from wbc_controller.servoing import Goal, GoalFailure, GoalGenerator, JointPath, JointTolerances
from wbc_controller.tasks import MotionTask, Task, TaskSet
from wbc_controller.tasks.space import ORIENTATION, POSE, POSITION

Order = Callable[[GoalGenerator], Goal]
Switch = Callable[[GoalGenerator, str, bool], None]


class GoalDesk:
    """Takes goals from the topics. Each is listed, and one that is refused counts as aborted.

    Attributes:
        statuses: The list of goals.
    """

    def __init__(
        self,
        node: ScenarioNode,
        task_set: TaskSet,
        reader: StateReader,
        take_command: Callable[[], AbstractContextManager[GoalGenerator]],
    ) -> None:
        """`take_command` yields the generator, or raises `WbcError` if the robot is not ready."""
        self._reader, self._take_command = reader, take_command
        self.statuses, self._frames = StatusList(node), FrameFinder(node)
        # A goal must not be lost. A twist soon has a successor, and may come from any publisher.
        reliable, subscribe = topics.make_qos(10), node.create_subscription
        for name, task in task_set.tasks.items():
            if isinstance(task, MotionTask) and task.space in (POSITION, ORIENTATION, POSE):
                aim, steer = partial(self._take_target, task), partial(self._take_twist, task)
                subscribe(PoseStamped, f"{topics.TARGETS}/{name}", aim, reliable)
                subscribe(TwistStamped, f"{topics.TWISTS}/{name}", steer, topics.BEST_EFFORT)
        subscribe(JointTrajectory, topics.JOINT_TRAJECTORY, self._take_trajectory, reliable)
        for name in task_set.plant.grasps:
            grasp = partial(self._switch, GoalGenerator.set_grasp, name)
            node.create_service(SetBool, f"{topics.GRASP_ORDERS}/{name}", grasp)
        for name, contact in task_set.plant.contacts.items():
            if isinstance(contact, SlidingContact):
                press = partial(self._switch, GoalGenerator.set_pressing, name)
                node.create_service(SetBool, f"{topics.PRESSING_ORDERS}/{name}", press)

    def follow(
        self, message: JointTrajectory, tolerances: JointTolerances, identity: bytes | None = None
    ) -> tuple[Goal, WbcError | None]:
        """Begin a joint trajectory. Return its goal, and any error for which that was refused."""

        def order(generator: GoalGenerator) -> Goal:
            delay = max(-(age := measure_age(message, self._reader.stamp)), 0.0)
            check_age(max(age, 0.0), generator.settings.max_age)
            return generator.follow(_read_path(message, delay), tolerances)

        return self._place("the joint trajectory", message, order, identity)

    def _take_trajectory(self, message: JointTrajectory) -> None:
        if message.points:
            self.follow(message, JointTolerances())
        else:  # As for ros2_control's joint trajectory controller, that means to stop.
            self.statuses.cancel("the joint trajectory")

    def _take_target(self, task: Task, message: PoseStamped) -> None:
        def order(generator: GoalGenerator) -> Goal:
            frame, transform = self._read_header(message, generator)
            position = orientation = None
            if task.space != ORIENTATION:
                position = transform.act(np.array(read_vector(message.pose.position)))
            if task.space.has_rotation:
                given = pin.Quaternion(np.array(read_quaternion(message.pose.orientation)))
                orientation = pin.Quaternion(transform.rotation) * given
            return generator.move_to(
                task.name, position=position, orientation=orientation, frame=frame
            )

        self._place(f"the target of {task.name}", message, order)

    def _take_twist(self, task: Task, message: TwistStamped) -> None:
        def order(generator: GoalGenerator) -> Goal:
            frame, transform = self._read_header(message, generator)
            parts = [message.twist.linear] * (task.space != ORIENTATION)
            parts += [message.twist.angular] * task.space.has_rotation
            with np.errstate(invalid="ignore"):  # The generator refuses what is not finite.
                twist = np.array([*map(read_vector, parts)]) @ transform.rotation.T
            return generator.move_at(task.name, twist.ravel(), frame=frame)

        self._place(f"the twist of {task.name}", message, order)

    def _switch(self, switch: Switch, name: str, request: Any, response: Any) -> Any:
        try:
            with self._take_command() as generator:
                switch(generator, name, request.data)
            response.success, response.message = True, "on" if request.data else "off"
        except WbcError as error:
            response.success, response.message = False, str(error)
        return response

    def _read_header(self, message: Any, generator: GoalGenerator) -> tuple[str | None, pin.SE3]:
        check_age(measure_age(message, self._reader.stamp), generator.settings.max_age)
        return self._frames.find(message.header.frame_id, self._reader.stamp)

    def _place(
        self, subject: str, message: Any, order: Order, identity: bytes | None = None
    ) -> tuple[Goal, WbcError | None]:
        refusal = None
        try:
            with self._take_command() as generator:
                goal = order(generator)
        except WbcError as error:
            goal, refusal = Goal(subject), error
            goal.abort(GoalFailure.REFUSED, f"it was refused: {error}")
        self.statuses.add(goal, topics.read_stamp(message) or time.time_ns(), identity)
        return goal, refusal


def _read_path(message: JointTrajectory, delay: float) -> JointPath:
    """A trajectory that starts after a `delay` (s) has the robot get to its first point by then."""
    points = message.points
    times = [
        delay + p.time_from_start.sec + p.time_from_start.nanosec / topics.SECOND for p in points
    ]

    def read(field: str) -> list[Any] | None:
        rows = [getattr(point, field) for point in points]
        return rows if any(map(len, rows)) else None

    if (positions := read("positions")) is None:
        raise InputError("has no points with positions")
    return JointPath(
        message.joint_names, times, positions, read("velocities"), read("accelerations")
    )
