"""The obstacles node: turns a point cloud into convex hulls, outside the control path."""

from collections import deque

from sensor_msgs.msg import PointCloud2

from wbc_controller.core import InputError
from wbc_controller.model import RobotState
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.scheduling import give_way
from wbc_controller.ros.status import ERROR, WARN, Mode
from wbc_controller.ros.transport import topics
from wbc_controller.ros.transport.clouds import make_hulls, read_cloud
from wbc_controller.scenario import build_obstacle_detector

_POLL = 0.01
_REMEMBERED_STATES = 200
_MAX_SKEW = topics.SECOND // 10
"""Largest stamp difference between a cloud and the state used to self-filter it, ns."""


class ObstaclesNode(ScenarioNode):
    """Publishes the hulls of the newest cloud, with that cloud's stamp."""

    role = "obstacles"

    def __init__(self) -> None:
        super().__init__()
        self._detector = build_obstacle_detector(self.loaded)
        self._states: deque[tuple[int, RobotState]] = deque(maxlen=_REMEMBERED_STATES)
        self._cloud: PointCloud2 | None = None
        self._hull_count = 0
        self._reader = self.make_reader(self._take_state)
        self._reader.subscribe(self)
        topic = self._detector.settings.topic
        self.create_subscription(PointCloud2, topic, self._take_cloud, topics.BEST_EFFORT)
        qos = topics.TRANSIENT_LOCAL
        self._publisher = self.create_publisher(PointCloud2, topics.OBSTACLES, qos)
        self.every(_POLL, self._answer)
        give_way(5)
        self.announce(Mode.IDLE, f"waiting for a cloud on {topic}")

    def measure(self) -> dict[str, object]:
        """Return how many hulls the last cloud gave."""
        return {"stamp": self._reader.stamp, "hulls": self._hull_count}

    def _take_state(self, state: RobotState) -> None:
        if self.model.accepts(state):
            self._states.append((self._reader.stamp, state))

    def _take_cloud(self, cloud: PointCloud2) -> None:
        self._cloud = cloud
        self._answer()

    def _answer(self) -> None:
        self._reader.poll()
        if self._cloud is None or not self._states:
            return
        stamp = topics.read_stamp(self._cloud) or self._reader.stamp
        measured, state = min(self._states, key=lambda entry: abs(entry[0] - stamp))
        if abs(measured - stamp) > (0 if self.run_mode.robot_waits else _MAX_SKEW):
            if not self.run_mode.robot_waits:
                topic = self.scenario.hardware.joint_states
                remark = f"the cloud's stamp is not near any of {topic}. Do clocks differ?"
                self.announce(Mode.IDLE, remark, WARN)
            return
        cloud, self._cloud = self._cloud, None
        try:
            hulls = self._detector.find_hulls(read_cloud(cloud), cloud.header.frame_id, state)
        except InputError as error:
            self.announce(Mode.IDLE, str(error), ERROR)
            return
        self._hull_count = len(hulls)
        self._publisher.publish(make_hulls(hulls, stamp))
        self.announce(Mode.RUNNING)


if __name__ == "__main__":
    run_node(ObstaclesNode)
