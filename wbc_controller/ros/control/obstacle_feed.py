"""Hear of the obstacles in the point cloud."""

import math
from collections.abc import Callable

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from wbc_controller.core import InputError
from wbc_controller.model.collisions import CollisionWorld, ObstacleSet
from wbc_controller.model.collisions.bodies import Hull
from wbc_controller.ros.transport import topics
from wbc_controller.ros.transport.clouds import read_hulls
from wbc_controller.ros.transport.state_reader import StateReader


class ObstacleFeed:
    """Keeps some collision_world current.

    Attributes:
        hulls: The latest that were heard of.
    """

    def __init__(
        self, node: Node, world: CollisionWorld, reader: StateReader, on_update: Callable[[], None]
    ) -> None:
        """`reader` converts stamps to times. `on_update` is called after each valid message."""
        self.hulls: list[Hull] = []
        self._world, self._reader, self._on_update = world, reader, on_update
        self._stamp: int | None = None
        node.create_subscription(PointCloud2, topics.OBSTACLES, self._take, topics.TRANSIENT_LOCAL)

    def measure_age(self) -> float:
        """Return how old they are at the latest state, s."""
        if self._stamp is None:
            return math.inf
        return (self._reader.stamp - self._stamp) / topics.SECOND

    def describe_stale_obstacles(self) -> str:
        """Say why they do not count at that state, if they do not."""
        now = self._reader.to_time(self._reader.stamp)
        if self._stamp is not None:  # A reset of the robot has its times count anew.
            self._world.seen = self._reader.to_time(self._stamp)
        return self._world.describe_stale_obstacles(now)

    def _take(self, message: PointCloud2) -> None:
        try:
            self.hulls = read_hulls(message)
        except InputError:
            return  # The last ones then grow too old, which stops the robot.
        self._stamp = topics.read_stamp(message)
        self._world.see(ObstacleSet(self._reader.to_time(self._stamp), self.hulls))
        self._on_update()
