"""The messages of every cycle, read from their bytes (CDR).

rclpy builds an object for each nested field, which for an `Odometry` takes half as long as a whole
control cycle. The arrays returned here are views: on a `bytearray` they also write the message.
"""

import struct
from collections import deque
from typing import NamedTuple

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.nodes.topics import SECOND

Buffer = bytes | bytearray

_PREAMBLE = 4
"""Bytes before the message, the second of which gives the byte order. Alignment ignores them."""

_COVARIANCE = 36

_known_lists: deque[tuple[bytes, tuple[str, ...]]] = deque(maxlen=16)
"""The latest lists of names, each as bytes and as text. A robot sends the same in each cycle."""


class Joints(NamedTuple):
    """A `sensor_msgs/JointState`. Its stamp is in ns, and its arrays may have any length."""

    stamp: int
    frame: str
    names: tuple[str, ...]
    positions: Array
    velocities: Array
    efforts: Array


class Base(NamedTuple):
    """A `nav_msgs/Odometry`: position and quaternion, shape (7,); linear and angular, (6,)."""

    stamp: int
    pose: Array
    twist: Array


class Wrenches(NamedTuple):
    """A `sensor_msgs/MultiDOFJointState`: a row of force (N) and moment (N m) for each name."""

    stamp: int
    names: tuple[str, ...]
    wrenches: Array


class LabelledArray(NamedTuple):
    """A `std_msgs/Float64MultiArray`, with the label of its first dimension, if it has one."""

    label: str
    values: Array


def read_stamp(buffer: Buffer) -> int:
    """Return the stamp of any message that starts with a header, ns."""
    seconds, nanoseconds = struct.unpack_from(f"{_find_order(buffer)}iI", buffer, _PREAMBLE)
    return int(seconds * SECOND + nanoseconds)


def write_stamp(buffer: bytearray, stamp: int) -> None:
    """Set the stamp (ns) of such a message."""
    struct.pack_into(f"{_find_order(buffer)}iI", buffer, _PREAMBLE, *divmod(stamp, SECOND))


def read_joints(buffer: Buffer) -> Joints:
    """Read a `JointState`."""
    cursor = _Cursor(buffer)
    stamp, frame = cursor.read_header()
    names = cursor.read_texts()
    return Joints(stamp, frame, names, cursor.read_list(), cursor.read_list(), cursor.read_list())


def read_base(buffer: Buffer) -> Base:
    """Read an `Odometry`."""
    cursor = _Cursor(buffer)
    stamp, _ = cursor.read_header()
    cursor.read_text()  # The child frame.
    pose = cursor.read_numbers(7 + _COVARIANCE)[:7]
    return Base(stamp, pose, cursor.read_numbers(6))


def read_wrenches(buffer: Buffer) -> Wrenches:
    """Read a `MultiDOFJointState`."""
    cursor = _Cursor(buffer)
    stamp, _ = cursor.read_header()
    names = cursor.read_texts()
    cursor.read_list(width=7)  # The transforms.
    cursor.read_list(width=6)  # The twists.
    return Wrenches(stamp, names, cursor.read_list(width=6).reshape(-1, 6))


def read_labelled_array(buffer: Buffer) -> LabelledArray:
    """Read a `Float64MultiArray`."""
    cursor, labels = _Cursor(buffer), []
    for _ in range(cursor.read_count()):
        labels.append(cursor.read_text())
        cursor.read_count()  # The size.
        cursor.read_count()  # The stride.
    cursor.read_count()  # The offset, which ros2_control ignores too.
    return LabelledArray(labels[0] if labels else "", cursor.read_list())


def _find_order(buffer: Buffer) -> str:
    return "<" if buffer[1] & 1 else ">"


class _Cursor:
    """Reads one field after another. Each starts at a multiple of its own size."""

    def __init__(self, buffer: Buffer) -> None:
        self._buffer = buffer
        self._offset = _PREAMBLE
        order = _find_order(buffer)
        self._count_format, self._number_format = f"{order}I", f"{order}f8"

    def read_header(self) -> tuple[int, str]:
        self._offset += 8
        return read_stamp(self._buffer), self.read_text()

    def read_count(self) -> int:
        start = self._offset + -self._offset % 4
        self._offset = start + 4
        return int(struct.unpack_from(self._count_format, self._buffer, start)[0])

    def read_text(self) -> str:
        length = self.read_count()  # With the null that ends it.
        start, self._offset = self._offset, self._offset + length
        return self._buffer[start : self._offset - 1].decode(errors="replace")

    def read_texts(self) -> tuple[str, ...]:
        start = self._offset + -self._offset % 4
        for block, texts in _known_lists:
            if self._buffer.startswith(block, start):
                self._offset = start + len(block)
                return texts
        texts = tuple(self.read_text() for _ in range(self.read_count()))
        _known_lists.appendleft((bytes(self._buffer[start : self._offset]), texts))
        return texts

    def read_list(self, width: int = 1) -> Array:
        return self.read_numbers(width * self.read_count())

    def read_numbers(self, count: int) -> Array:
        start = self._offset + (-(self._offset - _PREAMBLE) % 8 if count else 0)
        self._offset = start + 8 * count
        return np.frombuffer(self._buffer, self._number_format, count, start)
