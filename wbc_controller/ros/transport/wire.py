"""Zero-copy access to the messages of the control cycle, in their serialised form (CDR).

rclpy builds an object for each nested field, which for an `Odometry` takes as long as a whole
control cycle. The arrays returned here are views: on a `bytearray` they also write the message.
Each reader raises `MessageError` unless the whole message is valid.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array
from wbc_controller.ros.transport import cdr
from wbc_controller.ros.transport.topics import SECOND

_COVARIANCE = 36


class Joints(NamedTuple):
    """A `sensor_msgs/JointState`. Its stamp is in ns, and its arrays may have any length."""

    stamp: int
    frame: str
    names: tuple[str, ...]
    positions: Array
    velocities: Array
    efforts: Array


class Base(NamedTuple):
    """A `nav_msgs/Odometry`: position and quaternion, shape (7,), and twist, shape (6,)."""

    stamp: int
    pose: Array
    twist: Array


class Wrenches(NamedTuple):
    """A `sensor_msgs/MultiDOFJointState`: a row of force (N) and moment (N m) for each name."""

    stamp: int
    names: tuple[str, ...]
    wrenches: Array


class Attitude(NamedTuple):
    """A `sensor_msgs/Imu`: a quaternion, shape (4,), and an angular velocity, shape (3,)."""

    stamp: int
    orientation: Array
    angular_velocity: Array


class Wrench(NamedTuple):
    """A `geometry_msgs/WrenchStamped`: force (N) and moment (N m), shape (6,)."""

    stamp: int
    values: Array


class LabelledArray(NamedTuple):
    """A `std_msgs/Float64MultiArray`, with the label of its first dimension, if it has one."""

    label: str
    values: Array


class Point(NamedTuple):
    """A `trajectory_msgs/JointTrajectory`'s names, and its first point, if it has any.

    The rows are its positions, velocities, accelerations and efforts.
    """

    names: tuple[str, ...]
    rows: list[Array]


def read_stamp(buffer: cdr.Buffer) -> int:
    """Return the stamp of any message that starts with a header or a time, ns."""
    seconds, nanoseconds = cdr.find_encoding(buffer).stamp.unpack_from(buffer, cdr.PREAMBLE)
    return int(seconds * SECOND + nanoseconds)


def write_stamp(buffer: bytearray, stamp: int) -> None:
    """Set the stamp (ns) of such a message."""
    cdr.find_encoding(buffer).stamp.pack_into(buffer, cdr.PREAMBLE, *divmod(stamp, SECOND))


def read_joints(buffer: cdr.Buffer) -> Joints:
    """Read a `JointState`."""
    frame, names, positions, velocities, efforts = _locate_joints(buffer)
    stamp, numbers = read_stamp(buffer), cdr.view_numbers(buffer)
    return Joints(stamp, frame, names, numbers[positions], numbers[velocities], numbers[efforts])


def read_base(buffer: cdr.Buffer) -> Base:
    """Read an `Odometry`."""
    (pose, twist), numbers = _locate_base(buffer), cdr.view_numbers(buffer)
    return Base(read_stamp(buffer), numbers[pose], numbers[twist])


def read_wrenches(buffer: cdr.Buffer) -> Wrenches:
    """Read a `MultiDOFJointState`."""
    names, _, wrenches = _locate_wrenches(buffer)
    return Wrenches(read_stamp(buffer), names, cdr.view_numbers(buffer)[wrenches].reshape(-1, 6))


def read_poses(buffer: cdr.Buffer) -> tuple[int, tuple[str, ...], Array]:
    """Read a `MultiDOFJointState`'s stamp, names and transforms, each a row of seven numbers."""
    names, poses, _ = _locate_wrenches(buffer)
    return read_stamp(buffer), names, cdr.view_numbers(buffer)[poses].reshape(-1, 7)


def read_imu(buffer: cdr.Buffer) -> Attitude:
    """Read an `Imu`. If it says that it has no orientation, that is NaN."""
    (orientation, covariance, turning), numbers = _locate_imu(buffer), cdr.view_numbers(buffer)
    quaternion = np.full(4, np.nan) if numbers[covariance][0] == -1 else numbers[orientation]
    return Attitude(read_stamp(buffer), quaternion, numbers[turning])


def read_wrench(buffer: cdr.Buffer) -> Wrench:
    """Read a `WrenchStamped`."""
    return Wrench(read_stamp(buffer), cdr.view_numbers(buffer)[_locate_wrench(buffer)])


def read_labelled_array(buffer: cdr.Buffer) -> LabelledArray:
    """Read a `Float64MultiArray`."""
    label, values = _locate_labelled_array(buffer)
    return LabelledArray(label, cdr.view_numbers(buffer)[values])


def read_point(buffer: cdr.Buffer) -> Point:
    """Read a `JointTrajectory`."""
    (names, rows), numbers = _locate_point(buffer), cdr.view_numbers(buffer)
    return Point(names, [numbers[row] for row in rows])


@cdr.remember_layouts
def _locate_joints(cursor: cdr.Cursor) -> tuple[str, tuple[str, ...], slice, slice, slice]:
    frame, names = cursor.read_header(), cursor.read_texts()
    return frame, names, cursor.locate_list(), cursor.locate_list(), cursor.locate_list()


@cdr.remember_layouts
def _locate_base(cursor: cdr.Cursor) -> tuple[slice, slice]:
    cursor.read_header()
    cursor.read_text()  # The child frame.
    pose, _ = cursor.locate_numbers(7), cursor.locate_numbers(_COVARIANCE)
    twist, _ = cursor.locate_numbers(6), cursor.locate_numbers(_COVARIANCE)
    return pose, twist


@cdr.remember_layouts
def _locate_wrenches(cursor: cdr.Cursor) -> tuple[tuple[str, ...], slice, slice]:
    cursor.read_header()
    names, transforms = cursor.read_texts(), cursor.locate_rows(width=7)
    cursor.locate_rows(width=6)  # The twists.
    return names, transforms, cursor.locate_rows(width=6)


@cdr.remember_layouts
def _locate_imu(cursor: cdr.Cursor) -> tuple[slice, slice, slice]:
    cursor.read_header()
    orientation, covariance, turning, *_ = map(cursor.locate_numbers, (4, 9, 3, 9, 3, 9))
    return orientation, covariance, turning


@cdr.remember_layouts
def _locate_wrench(cursor: cdr.Cursor) -> slice:
    cursor.read_header()
    return cursor.locate_numbers(6)


@cdr.remember_layouts
def _locate_labelled_array(cursor: cdr.Cursor) -> tuple[str, slice]:
    labels = []
    with cursor.enter_list() as dimensions:
        for _ in range(dimensions):
            labels.append(cursor.read_text())
            cursor.read_count()  # The size.
            cursor.read_count()  # The stride.
    cursor.read_count()  # The offset, which ros2_control ignores too.
    return labels[0] if labels else "", cursor.locate_list()


@cdr.remember_layouts
def _locate_point(cursor: cdr.Cursor) -> tuple[tuple[str, ...], list[slice]]:
    cursor.read_header()
    names, rows = cursor.read_texts(), []
    with cursor.enter_list() as points:
        for _ in range(points):
            rows += [cursor.locate_list() for _ in range(4)]
            cursor.skip_time()
    return names, rows[:4]


_CHECKS: dict[str, Callable[[cdr.Buffer], object]] = {
    "JointState": _locate_joints,
    "Odometry": _locate_base,
    "MultiDOFJointState": _locate_wrenches,
    "Imu": _locate_imu,
    "WrenchStamped": _locate_wrench,
    "Float64MultiArray": _locate_labelled_array,
    "JointTrajectory": _locate_point,
}


def get_check(message_type: type) -> Callable[[cdr.Buffer], object]:
    """Return a function that raises `MessageError` for the bytes that the type's reader refuses."""
    return _CHECKS.get(message_type.__name__, read_stamp)
