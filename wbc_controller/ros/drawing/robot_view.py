"""The robot's description and transforms, for rviz2."""

import time

from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from wbc_controller.core import Array
from wbc_controller.model.links import LinkTree
from wbc_controller.model.urdf.publishing import write_urdf
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import STATUS_PERIOD
from wbc_controller.ros.transport import topics
from wbc_controller.ros.transport.geometry import make_transform
from wbc_controller.safety.watchdog import DISCOVERY_TIME

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # The wheels have none, and no rviz2 to need it.
    TFMessage = None

HAS_TF = TFMessage is not None
_DESCRIPTION_TIMEOUT = 3 * DISCOVERY_TIME
"""For how long a real robot's states flow before it counts as having no description, s."""


class RobotView:
    """Publishes the URDF and tf under `monitor/`, and under the standard names if those are free.

    A real robot has its own `robot_state_publisher`, and its controller manager loads its hardware
    from the first description that it receives.
    """

    def __init__(self, node: ScenarioNode) -> None:
        self._node = node
        self._links, self._description = LinkTree(node.model), write_urdf(node.model.description)
        self._publishers = {topics.MONITOR: self._advertise(topics.MONITOR)}
        self._first_state: float | None = None
        node.every(STATUS_PERIOD, self._share_names)

    def draw(self, configuration: Array, stamp: int) -> None:
        """Publish the moving transforms, under a stamp (ns)."""
        self._first_state = self._first_state or time.monotonic()
        if HAS_TF and any(own["tf"].get_subscription_count() for own in self._publishers.values()):
            links = self._links.compute_moving(configuration)
            message = TFMessage(transforms=[make_transform(link, stamp) for link in links])
            for publishers in self._publishers.values():
                publishers["tf"].publish(message)

    def _advertise(self, prefix: str) -> dict[str, Publisher]:
        def create(kind: type, topic: str, qos: QoSProfile = topics.TRANSIENT_LOCAL) -> Publisher:
            publishers[topic] = self._node.create_publisher(kind, prefix + topic, qos)
            return publishers[topic]

        publishers: dict[str, Publisher] = {}
        create(String, topics.ROBOT_DESCRIPTION).publish(String(data=self._description))
        if HAS_TF:
            create(TFMessage, "tf", topics.make_qos(10))
            fixed = [*map(make_transform, self._links.compute_fixed())]
            create(TFMessage, "tf_static").publish(TFMessage(transforms=fixed))
        return publishers

    def _share_names(self) -> None:
        if not self._are_names_free():
            for publisher in self._publishers.pop("", {}).values():
                self._node.destroy_publisher(publisher)
        elif "" not in self._publishers:
            self._publishers[""] = self._advertise("")

    def _are_names_free(self) -> bool:
        node, first = self._node, self._first_state
        is_early = first is None or time.monotonic() - first < _DESCRIPTION_TIMEOUT
        if node.run_mode.is_real and is_early:
            return False
        topic = node.resolve_topic_name(topics.ROBOT_DESCRIPTION)
        readers = {info.node_name for info in node.get_subscriptions_info_by_topic(topic)}
        has_manager = "controller_manager" in readers
        return not (has_manager or node.list_other_publishers(topic, node.get_name()))
