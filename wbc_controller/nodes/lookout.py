"""Hear of the obstacles in the point cloud."""

import math
from collections.abc import Callable

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from wbc_controller.collisions import Sighting, Surroundings
from wbc_controller.collisions.bodies import Hull
from wbc_controller.errors import InputError
from wbc_controller.nodes import topics
from wbc_controller.nodes.clouds import read_hulls
from wbc_controller.nodes.state_reader import StateReader


class Lookout:
    """Keeps some surroundings current.

    Attributes:
        hulls: The latest that were heard of.
    """

    def __init__(
        self,
        node: Node,
        surroundings: Surroundings,
        reader: StateReader,
        on_sighting: Callable[[], None],
    ) -> None:
        """The `reader` turns stamps into times."""
        self.hulls: list[Hull] = []
        self._surroundings, self._reader, self._on_sighting = surroundings, reader, on_sighting
        self._stamp: int | None = None
        qos = topics.make_qos(1, latched=True)
        node.create_subscription(PointCloud2, topics.OBSTACLES, self._take, qos)

    def measure_age(self) -> float:
        """Return how old they are at the latest state, s."""
        return (
            math.inf if self._stamp is None else (self._reader.stamp - self._stamp) / topics.SECOND
        )

    def describe_blindness(self) -> str:
        """Say why they do not count at that state, if they do not."""
        now = self._reader.to_time(self._reader.stamp)
        if self._stamp is not None:  # A reset of the robot has its times count anew.
            self._surroundings.seen = self._reader.to_time(self._stamp)
        return self._surroundings.describe_blindness(now)

    def _take(self, message: PointCloud2) -> None:
        try:
            self.hulls = read_hulls(message)
        except InputError:
            return  # The last ones then grow too old, which stops the robot.
        self._stamp = topics.read_stamp(message)
        self._surroundings.see(Sighting(self._reader.to_time(self._stamp), self.hulls))
        self._on_sighting()
