"""The planned path of each task that controls a point's position."""

import math
import time
from collections.abc import Mapping

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node

from wbc_controller.ros.transport import topics
from wbc_controller.ros.transport.geometry import write_vector
from wbc_controller.servoing.motion import BaseMotion
from wbc_controller.tasks import TaskSet

_POINTS, _PERIOD = 40, 0.2


class PathWriter:
    """Publishes `planned_paths/TASK` whenever that task gets a new motion."""

    def __init__(self, node: Node, task_set: TaskSet) -> None:
        qos = topics.TRANSIENT_LOCAL
        self._publishers = {
            name: node.create_publisher(Path, f"{topics.PLANNED_PATHS}/{name}", qos)
            for name in task_set.list_point_tasks()
        }
        self._published: dict[str, BaseMotion] = {}
        self._last_sent = dict.fromkeys(self._publishers, -math.inf)

    def publish_changes(self, motions: Mapping[str, BaseMotion]) -> None:
        """Publish the motions that are new since the last call."""
        for name, publisher in self._publishers.items():
            is_early = (
                time.monotonic() - self._last_sent[name] < _PERIOD
            )  # Twists replan at their rate.
            if motions[name] is self._published.get(name) or is_early:
                continue
            self._published[name] = motions[name]
            path = Path(header=topics.make_header())
            for value in motions[name].trace(_POINTS):
                path.poses.append(PoseStamped(header=path.header))
                write_vector(path.poses[-1].pose.position, value[:3])
            publisher.publish(path)
            self._last_sent[name] = time.monotonic()
