"""Publish states, and their parts, as a robot does. Stamps are in ns."""

from collections.abc import Mapping, Sequence

import numpy as np
from geometry_msgs.msg import Transform, Wrench, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs import msg as sensor_msgs
from sensor_msgs.msg import JointState, MultiDOFJointState

from wbc_controller.core import Array
from wbc_controller.model import Imu, RobotModel, RobotState
from wbc_controller.ros.transport import topics, wire
from wbc_controller.ros.transport.channel import Channel
from wbc_controller.scenario import Scenario

_QOS = topics.make_qos(100)


class JointWriter:
    """Publishes `joint_states`."""

    def __init__(self, node: Node, names: Sequence[str], topic: str) -> None:
        message = JointState(header=topics.make_header(), name=names)
        message.position = message.velocity = message.effort = [0.0] * len(names)
        self._channel = Channel(node, topic, message, _QOS)
        self._joints = wire.read_joints(self._channel.buffer)

    def publish(self, positions: Array, speeds: Array, torques: Array | None, stamp: int) -> None:
        """Torques that were not measured go out as NaN, as they do from ros2_control."""
        self._joints.positions[:] = positions
        self._joints.velocities[:] = speeds
        self._joints.efforts[:] = np.nan if torques is None else torques
        self._channel.publish(stamp)


class BaseWriter:
    """Publishes `base_state`."""

    def __init__(self, node: Node, root_link: str, prefix: str = "") -> None:
        message = Odometry(header=topics.make_header(), child_frame_id=root_link)
        self._channel = Channel(node, prefix + topics.BASE_STATE, message, _QOS)
        self._base = wire.read_base(self._channel.buffer)

    def publish(self, state: RobotState, stamp: int) -> None:
        """Publish a state's base."""
        self._base.pose[:] = state.configuration[:7]
        self._base.twist[:] = state.velocity[:6]
        self._channel.publish(stamp)


class ImuWriter:
    """Publishes an IMU's readings, as ros2_control's broadcaster of that name would."""

    def __init__(self, node: Node, name: str) -> None:
        message = sensor_msgs.Imu(header=topics.make_header(0, name))
        message.linear_acceleration_covariance[0] = -1.0  # ROS's mark for "not measured".
        self._channel = Channel(node, topics.name_imu(name), message, _QOS)
        self._imu = wire.read_imu(self._channel.buffer)

    def publish(self, imu: Imu, stamp: int) -> None:
        """Publish a reading."""
        self._imu.orientation[:], self._imu.angular_velocity[:] = imu
        self._channel.publish(stamp)


class WrenchWriter:
    """Publishes `contact_wrenches`."""

    def __init__(self, node: Node, contacts: Sequence[str], prefix: str = "") -> None:
        self._contacts = contacts
        message = MultiDOFJointState(header=topics.make_header(), joint_names=contacts)
        message.wrench = [Wrench() for _ in contacts]
        self._channel = Channel(node, prefix + topics.CONTACT_WRENCHES, message, _QOS)
        self._wrenches = wire.read_wrenches(self._channel.buffer).wrenches

    def publish(self, wrenches: Mapping[str, Array], stamp: int) -> None:
        """Publish wrenches as `RobotState` holds them."""
        self._wrenches[:] = [wrenches[name] for name in self._contacts]
        self._channel.publish(stamp)


class SurroundingsWriter:
    """Publishes each wrist sensor's readings, and `object_poses`."""

    def __init__(self, node: Node, scenario: Scenario, prefix: str = "") -> None:
        self._wrists, self._names = {}, list(scenario.scene.free_objects)
        for name, task in scenario.wrist_sensors.items():
            message = WrenchStamped(header=topics.make_header(0, task.sensor.frame or task.frame))
            topic = prefix + topics.name_wrench(task.sensor.name or name)
            self._wrists[name] = Channel(node, topic, message, _QOS)
        poses = MultiDOFJointState(header=topics.make_header(), joint_names=self._names)
        poses.transforms = [Transform() for _ in self._names]
        self._objects = (
            Channel(node, prefix + topics.OBJECT_POSES, poses, _QOS) if self._names else None
        )

    def publish(self, state: RobotState, stamp: int) -> None:
        """Publish those parts of a state."""
        for name, channel in self._wrists.items():
            wire.read_wrench(channel.buffer).values[:] = state.wrist_wrenches[name]
            channel.publish(stamp)
        if self._objects is not None:
            wire.read_poses(self._objects.buffer)[2][:] = [state.objects[n] for n in self._names]
            self._objects.publish(stamp)


class StateWriter:
    """Publishes a `RobotState` on the topics that `StateReader` reads."""

    def __init__(
        self,
        node: Node,
        model: RobotModel,
        contacts: Sequence[str],
        prefix: str = "",
        imu: str = "",
        topic: str = topics.JOINT_STATES,
    ) -> None:
        """A `prefix` goes before each topic. With the name of an `imu`, that replaces the base."""
        self._model = model
        self._joints = JointWriter(node, model.joint_names, prefix + topic)
        self._imu = ImuWriter(node, imu) if imu else None
        has_base = model.floating and not imu
        self._base = BaseWriter(node, model.root_link, prefix) if has_base else None
        self._wrenches = WrenchWriter(node, contacts, prefix) if contacts else None

    def publish(self, state: RobotState, stamp: int, *, with_wrenches: bool = True) -> None:
        """Publish a state. The joint states go last, as they trigger the controller's cycle."""
        if self._wrenches and with_wrenches:
            self._wrenches.publish(state.wrenches, stamp)
        if self._base:
            self._base.publish(state, stamp)
        if self._imu and state.imu:
            self._imu.publish(state.imu, stamp)
        positions = state.configuration[self._model.joint_positions]
        speeds = state.velocity[self._model.joint_velocities]
        self._joints.publish(positions, speeds, state.torques, stamp)
