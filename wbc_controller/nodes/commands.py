"""Commands on their way to the robot, each labelled with how it came about."""

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.arrays import Array
from wbc_controller.model import RobotModel
from wbc_controller.nodes import topics, wire
from wbc_controller.nodes.channel import Channel
from wbc_controller.nodes.topics import make_header, make_qos

CONTROL = "control"
RELAXED = "control, with relaxed limits"
SAFE_COMMAND = "safe command: "
"""The failure follows."""
CONTROLLER_STOP = "stop by the controller"
GUARD_STOP = "stop by the guard"
CONTROLLER_FAILED = "stop, as the controller failed"
NOT_CONTROL = (CONTROLLER_STOP, GUARD_STOP, CONTROLLER_FAILED)


def read_failure(label: str) -> str:
    """Return the failure that a label tells of, if any."""
    return label.removeprefix(SAFE_COMMAND) if label.startswith(SAFE_COMMAND) else ""


def read_values(message: wire.Joints, interface: str) -> Array:
    """Return the command in a named message."""
    if interface == "effort":
        return message.efforts
    return message.velocities if interface == "velocity" else message.positions


class CommandWriter:
    """Publishes commands for ros2_control's forwarding controller, and again named and stamped.

    The label goes where neither message needs anything: the dimension's label, and `frame_id`.
    """

    def __init__(self, node: Node, model: RobotModel, *, dry_run: bool = False) -> None:
        """In a dry run it has no publisher on a topic that a robot might read."""
        self._model = model
        plain, named = self._make_messages(CONTROL)
        prefix = topics.DRY_RUN if dry_run else ""
        topic = prefix + topics.name_commands(model.interface)
        self._plain = Channel(node, topic, plain, make_qos(1))
        # Latched, or a simulator in lock step that connects late would wait for ever.
        latched = make_qos(100, latched=True)
        self._named = Channel(node, prefix + topics.JOINT_COMMANDS, named, latched)
        self._label = ""
        self._relabel(CONTROL)

    def publish(self, command: Array | None, stamp: int, label: str) -> None:
        """Send a command, if there is one, that answers the state with this stamp (ns)."""
        if command is None:
            return
        if label != self._label:
            self._relabel(label)
        self._plain_values[...] = command
        self._plain.publish()
        self._named_values[...] = command
        self._named.publish(max(stamp, 0))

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
