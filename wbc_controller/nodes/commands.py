"""Torques on their way to the robot, each labelled with how it came about."""

from collections.abc import Sequence

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.arrays import Array
from wbc_controller.nodes import topics, wire
from wbc_controller.nodes.channel import Channel
from wbc_controller.nodes.topics import make_header, make_qos

CONTROL = "control"
RELAXED = "control, with relaxed joint limits"
SAFE_TORQUE = "safe torque: "
"""The failure follows."""
CONTROLLER_DAMPING = "damping by the controller"
GUARD_DAMPING = "damping by the guard"
CONTROLLER_FAILED = "zero, as the controller failed"
NOT_CONTROL = (CONTROLLER_DAMPING, GUARD_DAMPING, CONTROLLER_FAILED)


def read_failure(label: str) -> str:
    """Return the failure that a label tells of, if any."""
    return label.removeprefix(SAFE_TORQUE) if label.startswith(SAFE_TORQUE) else ""


class CommandWriter:
    """Publishes torques for ros2_control's forwarding controller, and again named and stamped.

    The label goes where neither message needs anything: the dimension's label, and `frame_id`.
    """

    def __init__(self, node: Node, joint_names: Sequence[str], *, dry_run: bool = False) -> None:
        """In a dry run it has no publisher on a topic that a robot might read."""
        self._zeros = np.zeros(len(joint_names))
        self._joint_names = joint_names
        plain, named = self._make_messages(CONTROL)
        prefix = topics.DRY_RUN if dry_run else ""
        self._plain = Channel(node, prefix + topics.EFFORT_COMMANDS, plain, make_qos(1))
        # Latched, or a simulator in lock step that connects late would wait for ever.
        latched = make_qos(100, latched=True)
        self._named = Channel(node, prefix + topics.JOINT_COMMANDS, named, latched)
        self._label = ""
        self._relabel(CONTROL)

    def publish(self, torques: Array, stamp: int, label: str) -> None:
        """Send torques (N m, shape (joints,)) that answer the state with this stamp (ns)."""
        if label != self._label:
            self._relabel(label)
        self._plain_torques[...] = torques
        self._plain.publish()
        self._named_torques[...] = torques
        self._named.publish(max(stamp, 0))

    def publish_zero(self, stamp: int, label: str) -> None:
        """Send no torque. A robot keeps its last command, so each commander ends with this."""
        self.publish(self._zeros, stamp, label)

    def _relabel(self, label: str) -> None:
        plain, named = self._make_messages(label)
        self._plain.replace(plain)
        self._named.replace(named)
        self._plain_torques = wire.read_labelled_array(self._plain.buffer).values
        self._named_torques = wire.read_joints(self._named.buffer).efforts
        self._label = label

    def _make_messages(self, label: str) -> tuple[Float64MultiArray, JointState]:
        zeros, count = self._zeros.tolist(), len(self._zeros)
        plain = Float64MultiArray(data=zeros)
        plain.layout.dim = [MultiArrayDimension(label=label, size=count, stride=count)]
        return plain, JointState(header=make_header(0, label), name=self._joint_names, effort=zeros)
