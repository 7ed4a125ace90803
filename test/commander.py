"""A plain rclpy client of servoing's goals, with default QoS. Benchmarks use it too."""

import time

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped, TwistStamped
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from wbc_controller import RobotState, load_scenario
from wbc_controller.ros.transport import wire
from wbc_controller.ros.transport.topics import SECOND
from wbc_controller.scenario import build_task_set

SUCCEEDED, CANCELLED, ABORTED = (
    GoalStatus.STATUS_SUCCEEDED,
    GoalStatus.STATUS_CANCELED,
    GoalStatus.STATUS_ABORTED,
)


class Commander:
    """Brings a scenario with a `hand` task up, and sends it goals stamped by the wall clock."""

    def __init__(self, probe, scenario, *options):
        self.probe, node = probe, probe.node
        self.task_set = build_task_set(load_scenario(scenario))
        self.names = self.task_set.model.joint_names
        self.codes, self._states = {}, []
        node.create_subscription(GoalStatusArray, "servoing/goal_status", self._take_statuses, 10)
        node.create_subscription(JointState, "joint_states", self._states.append, 1000, raw=True)
        self.targets = node.create_publisher(PoseStamped, "servoing/targets/hand", 10)
        self.twists = node.create_publisher(TwistStamped, "servoing/twists/hand", 10)
        self.trajectories = node.create_publisher(JointTrajectory, "servoing/joint_trajectory", 10)
        self.graph = probe.bringup(scenario, *options)
        publishers = (self.targets, self.twists, self.trajectories)
        probe.until(lambda: all(p.get_subscription_count() for p in publishers) and self._states)
        probe.until(lambda: probe.status("servoing", "mode") in ("moving", "holding"))

    @property
    def time(self):
        return wire.read_stamp(self._states[-1]) / SECOND

    @property
    def joints(self):
        return wire.read_joints(self._states[-1]).positions.copy()

    @property
    def speed(self):
        return abs(wire.read_joints(self._states[-1]).velocities).max()

    @property
    def position(self):
        return self.locate(self.joints)

    def locate(self, joints):
        self.task_set.model.update(RobotState(0.0, joints, 0 * joints))
        return self.task_set.tasks["hand"].measure()[:3]

    def list_states(self, since):
        """Return the times and the joints' positions from a time of the robot's on."""
        states = [s for s in map(wire.read_joints, self._states) if s.stamp / SECOND >= since]
        return np.array([s.stamp / SECOND for s in states]), np.array([s.positions for s in states])

    def wait(self, seconds):
        """Wait on the robot's clock."""
        end = self.time + seconds
        self.probe.until(lambda: self.time >= end)

    def send(self, publisher, message, frame="world", age=0.0):
        message.header.frame_id = frame
        stamp = time.time_ns() - round(age * SECOND)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
        publisher.publish(message)
        return stamp

    def send_target(self, position, orientation=(0, 1, 0, 0), **header):
        message = PoseStamped()
        point, turn = message.pose.position, message.pose.orientation
        point.x, point.y, point.z = map(float, position)
        turn.x, turn.y, turn.z, turn.w = map(float, orientation)
        return self.send(self.targets, message, **header)

    def send_twists(self, velocity, seconds, period=0.02):
        """Return the first's stamp, and the robot's time and the hand's place at each."""
        message, sent, stamps = TwistStamped(), [], []
        linear = message.twist.linear
        linear.x, linear.y, linear.z = map(float, velocity)
        start = self.time
        for count in range(round(seconds / period)):
            self.probe.until(lambda count=count: self.time >= start + count * period)
            stamps.append(self.send(self.twists, message))
            sent.append([self.time, *self.position])
        return stamps[0], np.array(sent)

    def plan_like_moveit(self, change, duration=2.0):
        """Return a trapezoid at 0.1 s, with velocities and accelerations, and joints by name."""
        times, start = np.arange(0, duration + 1e-9, 0.1), self.joints
        order = np.argsort(self.names)
        message = JointTrajectory(joint_names=[self.names[index] for index in order])
        for at in times:
            point = JointTrajectoryPoint()
            share, rate, acceleration = trapezoid(at, duration)
            point.positions = (start + share * change)[order].tolist()
            point.velocities = (rate * change)[order].tolist()
            point.accelerations = (acceleration * change)[order].tolist()
            point.time_from_start.sec, point.time_from_start.nanosec = divmod(
                round(at * SECOND), SECOND
            )
            message.points.append(point)
        return message

    def measure_following(self, since, start, change, duration=2.0):
        """Return the greatest joint error, rad, given the best delay of up to 0.1 s."""
        times, positions = self.list_states(since)

        def measure(delay):
            shares = [trapezoid(at - since - delay, duration)[0] for at in times]
            return abs(positions - start - np.outer(shares, change)).max()

        return min(map(measure, np.arange(-0.02, 0.1, 0.002)))

    def await_end(self, stamp):
        return self.probe.until(lambda: self.codes.get(stamp, 0) >= SUCCEEDED and self.codes[stamp])

    def await_reason(self, words):
        self.probe.until(lambda: words in self.probe.status("servoing", "last_goal"))

    def _take_statuses(self, array):
        for status in array.status_list:
            stamp = status.goal_info.stamp
            self.codes[stamp.sec * SECOND + stamp.nanosec] = status.status


def trapezoid(at, duration):
    """Return the share done, and its two rates. It speeds up and slows down for a quarter each."""
    ramp, peak = duration / 4, 4 / (3 * duration)
    if not 0 <= at < duration - 1e-9:
        return float(at > 0), 0.0, 0.0
    if at < ramp:
        return peak * at**2 / (2 * ramp), peak * at / ramp, peak / ramp
    if (left := duration - at) < ramp:
        return 1 - peak * left**2 / (2 * ramp), peak * left / ramp, -peak / ramp
    return peak * (at - ramp / 2), peak, 0.0
