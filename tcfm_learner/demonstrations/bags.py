"""Demonstrations in a ROS bag: on tf, or as `PoseStamped` topics. Reading needs no ROS."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from tcfm_learner.demonstrations.demonstration import Demonstration
from tcfm_learner.demonstrations.tracks import Track, join_tracks
from wbc_controller.core import InputError, join_names, located

_POSE, _TF = "geometry_msgs/msg/PoseStamped", "tf2_msgs/msg/TFMessage"


def read_bag(path: Path, frames: Sequence[str], max_gap: float | None) -> Demonstration:
    """Read frames, expressed in the root of their tf tree. Default: every pose topic."""
    with located(source=path):
        bag = _Bag(path)
        if not (names := [name.strip("/") for name in frames] or bag.pose_topics):
            on_tf = f" On tf it has {join_names(bag.parents)}." if bag.parents else ""
            raise InputError(f"has no PoseStamped topic, so name frames with --frame.{on_tf}")
        return join_tracks(names, bag.parents, bag.make_track, str(path), max_gap)


class _Bag:
    """Each frame's parent, and its samples in that parent as rows of time (s) and pose."""

    def __init__(self, path: Path) -> None:
        self.parents: dict[str, str] = {}
        self._samples: dict[str, list[list[float]]] = defaultdict(list)
        self._static: set[str] = set()
        self.pose_topics: list[str] = []
        self._all_parents: dict[str, set[str]] = defaultdict(set)
        try:
            with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_JAZZY)) as reader:
                wanted = [c for c in reader.connections if c.msgtype in (_POSE, _TF)]
                for connection, received, data in reader.messages(wanted) if wanted else ():
                    message = reader.deserialize(data, connection.msgtype)
                    self._add_message(connection.topic.strip("/"), message, received)
        except Exception as error:  # Each storage format has errors of its own.
            raise InputError(f"is not a readable ROS bag: {error}") from error

    def make_track(self, link: str) -> Track:
        """Return a frame's motion in its parent."""
        if len(self._all_parents[link]) > 1:
            raise InputError(f"{link} is given in {join_names(sorted(self._all_parents[link]))}")
        samples = np.array(self._samples[link][-1 if link in self._static else 0 :])
        return Track(samples[:, 0], samples[:, 1:])

    def _add_message(self, topic: str, message: Any, received: int) -> None:
        if not hasattr(message, "transforms"):
            if topic not in self.pose_topics:
                self.pose_topics.append(topic)
            pose = message.pose
            self._add(topic, message.header, received, pose.position, pose.orientation)
            return
        for each in message.transforms:
            child, transform = each.child_frame_id.strip("/"), each.transform
            self._add(child, each.header, received, transform.translation, transform.rotation)
            if topic.endswith("tf_static"):
                self._static.add(child)

    def _add(self, child: str, header: Any, received: int, p: Any, q: Any) -> None:
        self.parents[child] = header.frame_id.strip("/")
        self._all_parents[child].add(self.parents[child])
        stamp = header.stamp.sec + header.stamp.nanosec / 1e9
        pose = [p.x, p.y, p.z, q.x, q.y, q.z, q.w]
        self._samples[child].append([stamp or received / 1e9, *pose])
