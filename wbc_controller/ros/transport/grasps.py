"""The `grasps` topic, which tells the grippers what to do: a position of 1 closes, and 0 opens."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rclpy.node import Node
from sensor_msgs.msg import JointState

from wbc_controller.ros.transport import topics, wire
from wbc_controller.ros.transport.mailbox import Mailbox
from wbc_controller.safety import RunMode

if TYPE_CHECKING:
    from wbc_controller.ros.node import ScenarioNode


class GraspWriter:
    """Publishes the grasps at the start of each run, and whenever they change."""

    def __init__(self, node: "ScenarioNode") -> None:
        self._names = list(node.scenario.grasps)
        topic = topics.DRY_RUN * (node.run_mode is RunMode.DRY_RUN) + topics.GRASPS
        self._publisher = node.create_publisher(JointState, topic, topics.TRANSIENT_LOCAL)
        self._sent: object = None

    def publish(self, closed: Sequence[bool], stamp: int, epoch: int) -> None:
        """Publish under a state's stamp, in the run that began at `epoch` (both ns)."""
        if (closed, epoch) != self._sent:
            self._sent, header = (closed, epoch), topics.make_header(stamp, "")
            positions = [*map(float, closed)]
            self._publisher.publish(JointState(header=header, name=self._names, position=positions))


class GraspReader:
    """Polls that topic."""

    def __init__(self, node: Node, names: Sequence[str]) -> None:
        self._names = tuple(names)
        self._mailbox = Mailbox(node, JointState, topics.GRASPS, topics.TRANSIENT_LOCAL)

    def poll(self, epoch: int) -> list[bool] | None:
        """Return any new order for the run that began at the stamp `epoch` (ns)."""
        for message in map(wire.read_joints, self._mailbox):
            is_whole = message.names == self._names and len(message.positions) == len(self._names)
            if is_whole and message.stamp >= epoch:
                return [position > 0.5 for position in message.positions.tolist()]
        return None
