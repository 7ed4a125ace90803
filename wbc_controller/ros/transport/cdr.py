"""Find the fields in the bytes of a ROS message: plain CDR, in XCDR version 1 or 2.

Version 2 (OMG DDS-XTypes) aligns a float64 to 4 bytes instead of 8, and puts the size in bytes
(a DHEADER) before each list of strings or structures. Padding may hold anything.
"""

import struct
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np

from wbc_controller.core import Array, InputError

Buffer = bytes | bytearray
Fields = TypeVar("Fields")

PREAMBLE = 4
"""Bytes before the message, the first two of which name its encoding. Alignment ignores them."""


class MessageError(InputError):
    """A message is cut short, contradicts itself, or is in an encoding that is not supported."""


class Encoding(NamedTuple):
    """The formats of a uint32, a time and a float64, and the XCDR version."""

    integer: struct.Struct
    stamp: struct.Struct
    number: np.dtype[np.float64]
    is_xcdr2: bool


_ENCODINGS = {
    code: Encoding(
        struct.Struct(f"{order}I"), struct.Struct(f"{order}iI"), np.dtype(f"{order}f8"), code > 1
    )
    for code, order in {0x00: ">", 0x01: "<", 0x06: ">", 0x07: "<"}.items()
}
_SHORTEST = PREAMBLE + 8  # A time.


def find_encoding(buffer: Buffer) -> Encoding:
    """Return the encoding that a message declares."""
    if len(buffer) < _SHORTEST:
        raise MessageError(f"a message is cut short: it has {len(buffer)} bytes")
    if buffer[0] or buffer[1] not in _ENCODINGS:
        raise MessageError(
            f"a message has the encoding 0x{buffer[:2].hex()}. Allowed: plain CDR, as XCDR1 "
            "(0x0000, 0x0001) or as XCDR2 of a final type (0x0006, 0x0007)"
        )
    return _ENCODINGS[buffer[1]]


def view_numbers(buffer: Buffer) -> Array:
    """View a message as a float64 at each place where one may start. A `Cursor` gives slices."""
    _, _, kind, is_xcdr2 = _ENCODINGS[buffer[1]]
    if is_xcdr2:  # The entries overlap, so a list takes every second one.
        return np.ndarray((len(buffer) - PREAMBLE) // 4 - 1, kind, buffer, PREAMBLE, (4,))
    return np.frombuffer(buffer, kind, (len(buffer) - PREAMBLE) // 8, PREAMBLE)


class Cursor:
    """Passes over one field after another, and raises `MessageError` at the end of the bytes.

    Attributes:
        offset: Where the last field ended, in bytes from the start of the buffer.
        spans: Where the bytes lie that decide the layout, as (start, stop): the encoding, the
            counts and the texts.
    """

    def __init__(self, buffer: Buffer) -> None:
        self.offset = PREAMBLE
        self.spans = [(0, 2)]
        self._buffer = buffer
        self._encoding = find_encoding(buffer)

    def read_header(self) -> str:
        """Return the frame."""
        self.skip_time()
        return self.read_text()

    def skip_time(self) -> None:
        """Pass over a time or a duration."""
        self._advance(8, alignment=4)

    def read_count(self) -> int:
        """Return a uint32."""
        start = self._advance(4, alignment=4)
        self.spans.append((start, self.offset))
        return int(self._encoding.integer.unpack_from(self._buffer, start)[0])

    def read_text(self) -> str:
        """Return a string, up to its first null as rclpy does."""
        start = self._advance(self.read_count(), alignment=1)
        self.spans.append((start, self.offset))
        return self._buffer[start : self.offset].partition(b"\0")[0].decode(errors="replace")

    def read_texts(self) -> tuple[str, ...]:
        """Return a list of strings."""
        with self.enter_list() as count:
            return tuple(self.read_text() for _ in range(count))

    @contextmanager
    def enter_list(self) -> Iterator[int]:
        """Give the length of a list of strings or structures, all of which must then be read."""
        if not self._encoding.is_xcdr2:
            yield self.read_count()
            return
        size, start = self.read_count(), self.offset
        yield self.read_count()
        if self.offset - start != size:
            raise MessageError(
                f"a list in an XCDR2 message declares {size} bytes, and has {self.offset - start}"
            )

    def locate_list(self) -> slice:
        """Return where a list of numbers lies."""
        return self.locate_numbers(self.read_count())

    def locate_rows(self, width: int) -> slice:
        """Return where a list of structures lies, each of which is `width` numbers."""
        with self.enter_list() as count:
            return self.locate_numbers(width * count)

    def locate_numbers(self, count: int) -> slice:
        """Return where some numbers lie."""
        if not count:
            return slice(0, 0)
        alignment = 4 if self._encoding.is_xcdr2 else 8
        first, step = (self._advance(8 * count, alignment) - PREAMBLE) // alignment, 8 // alignment
        return slice(first, first + step * count, step)

    def _advance(self, size: int, alignment: int) -> int:
        """Pass over padding and a field, and return where the field starts."""
        start = self.offset + (PREAMBLE - self.offset) % alignment
        self.offset = start + size
        if self.offset > len(self._buffer):
            raise MessageError(
                f"a message is cut short: it has {len(self._buffer)} bytes, "
                f"and a field ends at byte {self.offset}"
            )
        return start


class _Mark(NamedTuple):
    """A run of counts and texts. As integers: its bytes, and a mask that clears their padding."""

    content: bytes
    start: int
    stop: int
    bits: int
    mask: int


def remember_layouts(locate: Callable[[Cursor], Fields]) -> Callable[[Buffer], Fields]:
    """Cache field offsets by a message's counts and strings, which repeat in every cycle."""
    known: deque[tuple[int, list[_Mark], Fields]] = deque(maxlen=16)

    def find_fields(buffer: Buffer) -> Fields:
        for size, marks, fields in tuple(known):
            for content, start, stop, bits, mask in marks:
                if buffer.startswith(content, start):
                    continue
                if (int.from_bytes(buffer[start:stop]) ^ bits) & mask:
                    break
            else:
                if len(buffer) >= size:
                    return fields
        cursor = Cursor(buffer)
        fields = locate(cursor)
        known.appendleft((cursor.offset, _make_marks(buffer, cursor.spans), fields))
        return fields

    return find_fields


def _make_marks(buffer: Buffer, spans: list[tuple[int, int]]) -> list[_Mark]:
    """Merge spans that only padding separates, so that a list of names is one comparison."""
    masks: dict[int, bytearray] = {}
    end = -PREAMBLE
    for start, stop in spans:
        if start - end >= 4:
            mask, end = masks.setdefault(start, bytearray()), start
        mask += bytes(start - end) + b"\xff" * (stop - start)
        end = stop
    marks = []
    for start, mask in masks.items():
        stop = start + len(mask)
        content = bytes(buffer[start:stop])
        marks.append(_Mark(content, start, stop, int.from_bytes(content), int.from_bytes(mask)))
    return marks
