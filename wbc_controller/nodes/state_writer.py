"""Publish states as a robot does."""

from array import array
from collections.abc import Sequence

from geometry_msgs.msg import Wrench
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState, MultiDOFJointState

from wbc_controller.model import RobotModel, RobotState
from wbc_controller.nodes import topics
from wbc_controller.nodes.geometry import write_pose, write_vector
from wbc_controller.nodes.topics import make_header, make_qos, write_stamp


class StateWriter:
    """The reverse of `StateReader`. Its messages are made once, and refilled."""

    def __init__(self, node: Node, model: RobotModel, contacts: Sequence[str]) -> None:
        self._model = model
        self._header = header = make_header()
        self._joints = JointState(header=header, name=model.joint_names)
        self._base = Odometry(header=header, child_frame_id=model.root_link)
        self._wrenches = MultiDOFJointState(
            header=header, joint_names=contacts, wrench=[Wrench() for _ in contacts]
        )
        # The joints go last, since they are what sets a controller off.
        messages = {topics.CONTACT_WRENCHES: self._wrenches} if contacts else {}
        messages |= {topics.BASE_STATE: self._base} if model.floating else {}
        messages |= {topics.JOINT_STATES: self._joints}
        self._outputs = [
            (node.create_publisher(type(message), topic, make_qos(100)), message)
            for topic, message in messages.items()
        ]

    def publish(self, state: RobotState, stamp: int) -> None:
        """Publish a state under a stamp (ns)."""
        model, joints, twist = self._model, self._joints, self._base.twist.twist
        write_stamp(self._header.stamp, stamp)
        joints.position = array("d", state.configuration[model.joint_positions].tobytes())
        joints.velocity = array("d", state.velocity[model.joint_velocities].tobytes())
        joints.effort = array("d", b"" if state.torques is None else state.torques.tobytes())
        if model.floating:
            write_pose(self._base.pose.pose, state.configuration[:7])
            write_vector(twist.linear, state.velocity[:3])
            write_vector(twist.angular, state.velocity[3:6])
        for name, wrench in zip(self._wrenches.joint_names, self._wrenches.wrench, strict=True):
            write_vector(wrench.force, state.wrenches[name][:3])
            write_vector(wrench.torque, state.wrenches[name][3:])
        for publisher, message in self._outputs:
            publisher.publish(message)
