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

_QOS = make_qos(100)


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
        self._publish_joints = node.create_publisher(JointState, topics.JOINT_STATES, _QOS).publish
        if model.floating:
            self._publish_base = node.create_publisher(Odometry, topics.BASE_STATE, _QOS).publish
        if contacts:
            wrenches = node.create_publisher(MultiDOFJointState, topics.CONTACT_WRENCHES, _QOS)
            self._publish_wrenches = wrenches.publish

    def publish(self, state: RobotState, stamp: int, *, with_wrenches: bool = True) -> None:
        """Publish a state under a stamp (ns). The joints go last, as they set a controller off."""
        model, joints, wrenches = self._model, self._joints, self._wrenches
        write_stamp(self._header.stamp, stamp)
        if with_wrenches and wrenches.joint_names:
            for name, wrench in zip(wrenches.joint_names, wrenches.wrench, strict=True):
                write_vector(wrench.force, state.wrenches[name][:3])
                write_vector(wrench.torque, state.wrenches[name][3:])
            self._publish_wrenches(wrenches)
        if model.floating:
            write_pose(self._base.pose.pose, state.configuration[:7])
            write_vector(self._base.twist.twist.linear, state.velocity[:3])
            write_vector(self._base.twist.twist.angular, state.velocity[3:6])
            self._publish_base(self._base)
        joints.position = array("d", state.configuration[model.joint_positions].tobytes())
        joints.velocity = array("d", state.velocity[model.joint_velocities].tobytes())
        joints.effort = array("d", b"" if state.torques is None else state.torques.tobytes())
        self._publish_joints(joints)
