"""Vectors and quaternions, between arrays and geometry_msgs."""

from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Point, Pose, TransformStamped

from wbc_controller.core import Array
from wbc_controller.model.links import Transform
from wbc_controller.ros.transport.topics import make_header


def read_vector(vector: Any) -> tuple[float, float, float]:
    """Return the entries of a `Point` or a `Vector3`."""
    return vector.x, vector.y, vector.z


def read_quaternion(quaternion: Any) -> tuple[float, float, float, float]:
    """Return (x, y, z, w) of a `Quaternion`."""
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def write_vector(vector: Any, entries: Iterable[float]) -> None:
    """Set a `Point` or a `Vector3`."""
    vector.x, vector.y, vector.z = map(float, entries)


def write_quaternion(quaternion: Any, entries: Iterable[float]) -> None:
    """Set a `Quaternion` from (x, y, z, w)."""
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = map(float, entries)


def write_pose(pose: Pose, entries: Array) -> None:
    """Set a pose from a position (m) and a quaternion (x, y, z, w), shape (7,)."""
    write_vector(pose.position, entries[:3])
    write_quaternion(pose.orientation, entries[3:])


def make_point(entries: Iterable[float]) -> Point:
    """Return a point (m)."""
    x, y, z = map(float, entries)
    return Point(x=x, y=y, z=z)


def make_transform(transform: Transform, stamp: int = 0) -> TransformStamped:
    """Return a link's transform, under a stamp (ns)."""
    parent, child, pose = transform
    message = TransformStamped(header=make_header(stamp, parent), child_frame_id=child)
    write_vector(message.transform.translation, pose[:3])
    write_quaternion(message.transform.rotation, pose[3:])
    return message
