"""Commands on their way to the robot, each labelled with how it came about."""

from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.core import Array
from wbc_controller.drivers.turns import TurnCounter
from wbc_controller.model import RobotModel
from wbc_controller.model.urdf.joints import ENDLESS
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.transport import topics, wire
from wbc_controller.ros.transport.channel import Channel
from wbc_controller.ros.transport.topics import make_header, make_qos

CONTROL = "control"
RELAXED = "control, with relaxed limits"
SAFE_COMMAND = "safe command: "
"""The failure follows."""
CONTROLLER_STOP = "stop by the controller"
GUARD_STOP = "stop by the guard"
FAULT_STOP = "stop, as "
"""The cause follows, and the guard latches on it."""
CONTROLLER_FAILED = FAULT_STOP + "the controller failed"


def is_stop(label: str) -> bool:
    """Return whether a label is that of a stop, from either node."""
    return label in (CONTROLLER_STOP, GUARD_STOP) or label.startswith(FAULT_STOP)


def read_failure(label: str) -> str:
    """Return the failure that a label tells of, if any."""
    return label.removeprefix(SAFE_COMMAND) if label.startswith(SAFE_COMMAND) else ""


def read_values(message: wire.Joints, interface: str) -> Array:
    """Return the command in a named message."""
    if interface == "effort":
        return message.efforts
    return message.velocities if interface == "velocity" else message.positions


def describe_highest(command: Array, model: RobotModel) -> str:
    """Name the joint whose command is nearest to its limit."""
    data = model.joint_data
    if model.interface == "position":
        ends = np.array([data.lower, data.upper]).clip(-ENDLESS, ENDLESS)
        shares = 2 * np.abs(command - ends.mean(axis=0)) / np.ptp(ends, axis=0)
    else:
        shares = np.abs(command) / getattr(data, model.interface)
    joint = int(np.argmax(shares))
    return f"{model.joint_names[joint]} at {command[joint]:.2f}, {shares[joint]:.0%} of its limit"


class CommandWriter:
    """Publishes commands for ros2_control's forwarding controller, and again named and stamped.

    The label goes where neither message needs anything: the dimension's label, and `frame_id`.
    """

    def __init__(self, node: ScenarioNode, turns: TurnCounter | None = None) -> None:
        """In a dry run it has no publisher on a topic that a robot might read.

        Positions that were counted by `turns` go out in the driver's own count.
        """
        self._model = node.model
        self._turns = turns if node.model.interface == "position" else None
        plain, named = self._make_messages(CONTROL)
        prefix = topics.DRY_RUN if node.dry_run else ""
        self._plain = Channel(node, prefix + node.commands_topic, plain, make_qos(1))
        # Latched, or a simulator in lock step that connects late would wait for ever.
        latched = make_qos(100, latched=True)
        self._named = Channel(node, prefix + topics.JOINT_COMMANDS, named, latched)
        self._label = ""
        self._relabel(CONTROL)

    def publish(
        self, command: Array | None, stamp: int, label: str, admit: Callable[[], bool] | None = None
    ) -> bool:
        """Send a command, if there is one, that answers the state with this stamp (ns).

        `admit` is asked just before each of the two messages: the first wakes its readers, which
        is when a busy system is likeliest to set this process aside. Return whether any was sent.
        """
        if command is None:
            return False
        if self._turns is not None:
            command = command - self._turns.origin
        if label != self._label:
            self._relabel(label)
        self._plain_values[...] = self._named_values[...] = command
        if admit is not None and not admit():
            return False
        self._plain.publish()
        if admit is None or admit():
            self._named.publish(max(stamp, 0))
        return True

    def _relabel(self, label: str) -> None:
        plain, named = self._make_messages(label)
        self._plain.replace(plain)
        self._named.replace(named)
        self._plain_values = wire.read_labelled_array(self._plain.buffer).values
        joints = wire.read_joints(self._named.buffer)
        self._named_values = read_values(joints, self._model.interface)
        self._label = label

    def _make_messages(self, label: str) -> tuple[Float64MultiArray, JointState]:
        names = self._model.joint_names
        zeros, count = [0.0] * len(names), len(names)
        plain = Float64MultiArray(data=zeros)
        plain.layout.dim = [MultiArrayDimension(label=label, size=count, stride=count)]
        values = {self._model.interface: zeros}  # A joint state's fields have the same names.
        return plain, JointState(header=make_header(0, label), name=names, **values)
