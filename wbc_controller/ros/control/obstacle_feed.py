"""Subscribe to the hulls that the obstacles node finds in the point cloud."""

import math
from collections.abc import Callable

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from wbc_controller.core import InputError
from wbc_controller.model.collisions import CollisionWorld, ObstacleSet
from wbc_controller.model.collisions.bodies import Hull
from wbc_controller.ros.transport import StateReader, topics
from wbc_controller.ros.transport.clouds import read_hulls


class ObstacleFeed:
    """Keeps the obstacles of a `CollisionWorld` up to date.

    Attributes:
        hulls: The hulls of the latest valid message, in the world frame.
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
        """Return the age of the hulls at the latest state, s."""
        if self._stamp is None:
            return math.inf
        return (self._reader.stamp - self._stamp) / topics.SECOND

    def describe_stale_obstacles(self) -> str:
        """Return why the hulls are stale at the latest state, or "" if they are not."""
        now = self._reader.to_time(self._reader.stamp)
        if self._stamp is not None:  # A reset of the robot moves the origin of time.
            self._world.seen = self._reader.to_time(self._stamp)
        return self._world.describe_stale_obstacles(now)

    def _take(self, message: PointCloud2) -> None:
        try:
            self.hulls = read_hulls(message)
        except InputError:
            return  # The previous hulls then become stale, which stops the robot.
        self._stamp = topics.read_stamp(message)
        self._world.see(ObstacleSet(self._reader.to_time(self._stamp), self.hulls))
        self._on_update()
