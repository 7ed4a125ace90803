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
from wbc_controller.safety.labels import CONTROL, Label, read_label
from wbc_controller.safety.run_mode import RunMode


def read_values(message: wire.Joints, interface: str) -> Array:
    """Return the command in a named message."""
    if interface == "effort":
        return message.efforts
    return message.velocities if interface == "velocity" else message.positions


def read_command(buffer: bytes) -> tuple[Label, Array]:
    """Return the label and the values of a message for the forwarding controller."""
    text, values = wire.read_labelled_array(buffer)
    return read_label(text), values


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
        prefix = topics.DRY_RUN if node.run_mode is RunMode.DRY_RUN else ""
        self._plain = Channel(node, prefix + node.commands_topic, plain, topics.make_qos(1))
        # Latched, or a simulator in lock step that connects late would wait for ever.
        latched = topics.make_qos(100, latched=True)
        self._named = Channel(node, prefix + topics.JOINT_COMMANDS, named, latched)
        self._relabel(CONTROL)

    def publish(
        self,
        command: Array | None,
        stamp: int,
        label: Label,
        admit: Callable[[], bool] | None = None,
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

    def recount_turns(self, command: Array) -> Array:
        """Return a command from the wire in our own count of turns, if it is of positions."""
        if self._turns is None or len(command) != len(self._turns.shift):
            return command
        with np.errstate(invalid="ignore"):  # The guard refuses what is not finite.
            return self._turns.align(command)

    def _relabel(self, label: Label) -> None:
        plain, named = self._make_messages(label)
        self._plain.replace(plain)
        self._named.replace(named)
        self._plain_values = wire.read_labelled_array(self._plain.buffer).values
        joints = wire.read_joints(self._named.buffer)
        self._named_values = read_values(joints, self._model.interface)
        self._label = label

    def _make_messages(self, label: Label) -> tuple[Float64MultiArray, JointState]:
        names = self._model.joint_names
        zeros, count = [0.0] * len(names), len(names)
        plain = Float64MultiArray(data=zeros)
        plain.layout.dim = [MultiArrayDimension(label=str(label), size=count, stride=count)]
        values = {self._model.interface: zeros}  # A joint state's fields have the same names.
        return plain, JointState(header=topics.make_header(0, str(label)), name=names, **values)
