"""Publish states as a robot does."""

from collections.abc import Sequence

from geometry_msgs.msg import Wrench
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState, MultiDOFJointState

from wbc_controller.model import RobotModel, RobotState
from wbc_controller.nodes import topics, wire
from wbc_controller.nodes.channel import Channel
from wbc_controller.nodes.topics import make_header, make_qos


class StateWriter:
    """The reverse of `StateReader`."""

    def __init__(self, node: Node, model: RobotModel, contacts: Sequence[str]) -> None:
        self._model, self._contacts = model, contacts
        header, qos, zeros = make_header(), make_qos(100), [0.0] * len(model.joint_names)
        joints = JointState(header=header, name=model.joint_names)
        joints.position = joints.velocity = joints.effort = zeros
        self._joint_channel = Channel(node, topics.JOINT_STATES, joints, qos)
        self._joints = wire.read_joints(self._joint_channel.buffer)
        if model.floating:
            base = Odometry(header=header, child_frame_id=model.root_link)
            self._base_channel = Channel(node, topics.BASE_STATE, base, qos)
            self._base = wire.read_base(self._base_channel.buffer)
        if contacts:
            wrenches = MultiDOFJointState(header=header, joint_names=contacts)
            wrenches.wrench = [Wrench() for _ in contacts]
            self._wrench_channel = Channel(node, topics.CONTACT_WRENCHES, wrenches, qos)
            self._wrenches = wire.read_wrenches(self._wrench_channel.buffer).wrenches

    def publish(self, state: RobotState, stamp: int, *, with_wrenches: bool = True) -> None:
        """Publish a state under a stamp (ns). The joints go last, as they set a controller off."""
        if with_wrenches and self._contacts:
            self._wrenches[:] = [state.wrenches[name] for name in self._contacts]
            self._wrench_channel.publish(stamp)
        if self._model.floating:
            self._base.pose[:] = state.configuration[:7]
            self._base.twist[:] = state.velocity[:6]
            self._base_channel.publish(stamp)
        self._joints.positions[:] = state.configuration[self._model.joint_positions]
        self._joints.velocities[:] = state.velocity[self._model.joint_velocities]
        self._joints.efforts[:] = state.torques
        self._joint_channel.publish(stamp)
