"""Demonstrations in a ROS bag: on tf, or as `PoseStamped` topics. Reading needs no ROS."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from tcfm_learner.demonstrations.demonstration import Demonstration
from tcfm_learner.demonstrations.preparation import interpolate
from wbc_controller.arrays import Array
from wbc_controller.errors import InputError, join_names, located, unknown_name

_POSE, _TF = "geometry_msgs/msg/PoseStamped", "tf2_msgs/msg/TFMessage"


def read_bag(path: Path, frames: Sequence[str], max_gap: float | None) -> Demonstration:
    """Read some frames in the root of their tf tree. With none named, read every pose topic."""
    with located(source=path):
        bag = _Bag(path)
        if not (names := [name.strip("/") for name in frames] or bag.pose_topics):
            on_tf = f" On tf it has {join_names(bag.parents)}." if bag.parents else ""
            raise InputError(f"has no PoseStamped topic, so name frames with --frame.{on_tf}")
        chains = {name: bag.find_chain(name) for name in names}
        if len(roots := {bag.parents[chain[-1]] for chain in chains.values()}) > 1:
            raise InputError(f"its frames are given in {join_names(sorted(roots))}, unconnected")
        links = {link for chain in chains.values() for link in chain}
        tracks = {link: bag.make_track(link, max_gap) for link in links - bag.static}
        if not tracks:
            raise InputError(f"nothing moves {join_names(names)}")
    start = max(track.time[0] for track in tracks.values())
    end = min(track.time[-1] for track in tracks.values())
    time = max((track.time for track in tracks.values()), key=len)
    time = time[(start <= time) & (time <= end)]

    def sample(link: str) -> Array:
        if link in bag.static:
            return np.tile(bag.samples[link][-1][1:], (len(time), 1))
        return interpolate(tracks[link], time)["pose"]

    poses = {name: _compose([sample(link) for link in chain]) for name, chain in chains.items()}
    return Demonstration(time, poses, source=str(path)).clean(max_gap=max_gap)


class _Bag:
    """Holds each frame's parent, and its samples there as a time (s) and a pose."""

    def __init__(self, path: Path) -> None:
        self.parents: dict[str, str] = {}
        self.samples: dict[str, list[list[float]]] = defaultdict(list)
        self.static: set[str] = set()
        self.pose_topics: list[str] = []
        self._path = path
        try:
            with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_JAZZY)) as reader:
                wanted = [c for c in reader.connections if c.msgtype in (_POSE, _TF)]
                for connection, received, data in reader.messages(wanted) if wanted else ():
                    message = reader.deserialize(data, connection.msgtype)
                    self._take(connection.topic.strip("/"), message, received)
        except Exception as error:  # Each storage format has errors of its own.
            raise InputError(f"is not a readable ROS bag: {error}") from error

    def find_chain(self, name: str) -> list[str]:
        """Return a frame and its ancestors, but for the root."""
        caseless = {known.casefold(): known for known in self.parents}
        if name.casefold() not in caseless:
            raise unknown_name("frame", name, self.parents)
        chain = [caseless[name.casefold()]]
        while (parent := self.parents[chain[-1]]) in self.parents:
            if parent in chain:
                raise InputError(f"its transforms go round in a circle, through {parent}")
            chain.append(parent)
        return chain

    def make_track(self, link: str, max_gap: float | None) -> Demonstration:
        """Return a frame's motion in its parent."""
        samples = np.array(self.samples[link])
        source = f"{self._path}, {link}"
        return Demonstration(samples[:, 0], {"pose": samples[:, 1:]}, {}, source).clean((), max_gap)

    def _take(self, topic: str, message: Any, received: int) -> None:
        if not hasattr(message, "transforms"):
            if topic not in self.pose_topics:
                self.pose_topics.append(topic)
            stamp = _read_stamp(message.header) or received / 1e9
            self._add(topic, message.header, stamp, message.pose.position, message.pose.orientation)
            return
        for each in message.transforms:
            child, transform = each.child_frame_id.strip("/"), each.transform
            stamp = _read_stamp(each.header) or received / 1e9
            self._add(child, each.header, stamp, transform.translation, transform.rotation)
            if topic.endswith("tf_static"):
                self.static.add(child)

    def _add(self, child: str, header: Any, time: float, shift: Any, turn: Any) -> None:
        self.parents[child] = header.frame_id.strip("/")
        self.samples[child].append(
            [time, shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w]
        )


def _read_stamp(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec / 1e9)


def _compose(chain: list[Array]) -> Array:
    """Return the first frame's poses in the last one's parent."""
    positions, turns = chain[0][:, :3], Rotation.from_quat(chain[0][:, 3:])
    for poses in chain[1:]:
        parent = Rotation.from_quat(poses[:, 3:])
        positions, turns = poses[:, :3] + parent.apply(positions), parent * turns
    return np.hstack([positions, turns.as_quat()])
