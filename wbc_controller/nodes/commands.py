"""Torques on their way to the robot, each labelled with how it came about."""

from array import array
from collections.abc import Sequence

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.arrays import Array
from wbc_controller.nodes import topics
from wbc_controller.nodes.topics import make_qos, write_stamp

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

    def __init__(self, node: Node, joint_names: Sequence[str]) -> None:
        self._plain, self._named = Float64MultiArray(), JointState(name=joint_names)
        self._dimension = MultiArrayDimension(size=len(joint_names), stride=len(joint_names))
        self._plain.layout.dim = [self._dimension]
        self._plain_publisher = node.create_publisher(
            Float64MultiArray, topics.EFFORT_COMMANDS, make_qos(1)
        )
        # Latched, or a simulator in lock step that connects late would wait for ever.
        self._named_publisher = node.create_publisher(
            JointState, topics.JOINT_COMMANDS, make_qos(100, latched=True)
        )

    def publish(self, torques: Array, stamp: int, label: str) -> None:
        """Send torques (N m, shape (joints,)) that answer the state with this stamp (ns)."""
        self._plain.data = self._named.effort = array("d", torques.tobytes())
        self._dimension.label = self._named.header.frame_id = label
        self._plain_publisher.publish(self._plain)
        write_stamp(self._named.header.stamp, max(stamp, 0))
        self._named_publisher.publish(self._named)

    def publish_zero(self, stamp: int, label: str) -> None:
        """Send no torque. A robot keeps its last command, so each commander ends with this."""
        self.publish(np.zeros(self._dimension.size), stamp, label)
