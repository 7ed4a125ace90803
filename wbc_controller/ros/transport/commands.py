"""Publish and decode the robot's commands, each with a label that says who sent it and why."""

from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.core import Array
from wbc_controller.drivers.turns import TurnCounter
from wbc_controller.model import Command, RobotModel
from wbc_controller.model.urdf.joints import ENDLESS
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.transport import topics, wire
from wbc_controller.ros.transport.channel import Channel
from wbc_controller.safety import RunMode
from wbc_controller.safety.labels import CONTROL, CommandKind, Label, read_failure_code, read_label


def read_values(message: wire.Joints, interface: str) -> Array:
    """Return the field of a `JointState` that holds the commands of an interface."""
    if interface == "effort":
        return message.efforts
    return message.velocities if interface == "velocity" else message.positions


def decode(
    message: wire.Joints, label: Label, interface: str, turns: TurnCounter | None
) -> Command:
    """Return the command in a named message. Positions are put into the count of `turns`."""
    values = read_values(message, interface).astype(float)
    if turns and interface == "position":
        values = turns.align(values)
    term = "torque" if interface == "effort" else interface
    command = Command(values, label.failure, read_failure_code(label))
    command.collision = label.cause if label.kind is CommandKind.REFLEX else ""
    setattr(command, term, values)
    return command


def read_command(buffer: bytes) -> tuple[Label, Array]:
    """Return the label and the values of a message for the forward command controller."""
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
    """Publishes each command twice: to the forward command controller, and as a `JointState`.

    The label is in a field that is otherwise unused: the dimension's label, and `frame_id`.
    """

    def __init__(self, node: ScenarioNode, turns: TurnCounter | None = None) -> None:
        """In a dry run, both topics get a prefix, so that no robot receives a command.

        Position commands that were unwrapped by `turns` are converted back to the driver's turn.
        """
        self._model = node.model
        self._turns = turns if node.model.interface == "position" else None
        plain, named = self._make_messages(CONTROL)
        prefix = topics.DRY_RUN if node.run_mode is RunMode.DRY_RUN else ""
        self._plain = Channel(node, prefix + node.commands_topic, plain, topics.make_qos(1))
        # Transient local, or a simulator in lock step that connects late would wait for ever.
        latched = topics.make_qos(100, transient_local=True)
        self._named = Channel(node, prefix + topics.JOINT_COMMANDS, named, latched)
        self._relabel(CONTROL)

    def publish(
        self,
        command: Array | None,
        stamp: int,
        label: Label,
        admit: Callable[[], bool] | None = None,
    ) -> bool:
        """Publish a command, unless None, for the state with this stamp (ns).

        `admit` is called just before each of the two messages: the first wakes its subscribers,
        which is when this process is likeliest to be preempted. Return whether any message was
        sent.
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

    def repeat(self) -> None:
        """Publish the last command to the forward command controller again."""
        self._plain.publish()

    def recount_turns(self, command: Array, *, is_continued: bool) -> Array:
        """Convert a received position command to our turn count. Other commands are unchanged.

        With `is_continued`, our own commands go on from its turn, whether or not our count has
        been agreed with the sender's yet.
        """
        if self._turns is None or len(command) != len(self._turns.shift):
            return command
        if is_continued:
            self._turns.adopt_origin(command)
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
