"""Find the fields in the bytes of a ROS message (CDR)."""

import struct
from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from wbc_controller.arrays import Array

Buffer = bytes | bytearray
Fields = TypeVar("Fields")

PREAMBLE = 4
"""Bytes before the message, the second of which gives the byte order. Alignment ignores them."""

_BIG_ENDIAN, _LITTLE_ENDIAN = np.dtype(">f8"), np.dtype("<f8")


def find_order(buffer: Buffer) -> str:
    """Return a message's byte order, as `struct` spells it."""
    return "<" if buffer[1] & 1 else ">"


def view_numbers(buffer: Buffer) -> Array:
    """View a whole message as float64. A `Cursor` says which slices really hold numbers."""
    kind = _LITTLE_ENDIAN if buffer[1] & 1 else _BIG_ENDIAN
    return np.frombuffer(buffer, kind, (len(buffer) - PREAMBLE) // 8, PREAMBLE)


class Cursor:
    """Passes over one field after another. Each starts at a multiple of its own size.

    Attributes:
        spans: Where the bytes lie that it has read, as [start, stop]: the byte order, the counts
            and the texts. They decide the layout.
    """

    def __init__(self, buffer: Buffer) -> None:
        self.spans = [[0, 2]]
        self._buffer = buffer
        self._offset = PREAMBLE

    def read_header(self) -> str:
        """Return the frame."""
        self._offset += 8
        return self.read_text()

    def read_count(self) -> int:
        """Return a uint32."""
        start = self._offset + -self._offset % 4
        if self.spans[-1][1] != self._offset:
            self.spans.append([start, start])
        self.spans[-1][1] = self._offset = start + 4
        return int(struct.unpack_from(f"{find_order(self._buffer)}I", self._buffer, start)[0])

    def read_text(self) -> str:
        """Return a string."""
        length = self.read_count()  # With the null that ends it.
        start = self._offset
        self.spans[-1][1] = self._offset = start + length
        return self._buffer[start : self._offset - 1].decode(errors="replace")

    def read_texts(self) -> tuple[str, ...]:
        """Return a list of strings."""
        return tuple(self.read_text() for _ in range(self.read_count()))

    def locate_list(self, width: int = 1) -> slice:
        """Return where a list lies whose entries are `width` numbers each."""
        return self.locate_numbers(width * self.read_count())

    def locate_numbers(self, count: int) -> slice:
        """Return where some numbers lie."""
        if not count:
            return slice(0, 0)
        first = -((PREAMBLE - self._offset) // 8)
        self._offset = PREAMBLE + 8 * (first + count)
        return slice(first, first + count)


class _Layout(NamedTuple, Generic[Fields]):
    marks: list[tuple[bytes, int]]
    fields: Fields


def remember_layouts(locate: Callable[[Cursor], Fields]) -> Callable[[Buffer], Fields]:
    """Walk a message only if its counts and texts are new. A robot repeats them in each cycle."""
    known: deque[_Layout[Fields]] = deque(maxlen=16)

    def find_fields(buffer: Buffer) -> Fields:
        for marks, fields in tuple(known):
            for content, start in marks:
                if not buffer.startswith(content, start):
                    break
            else:
                return fields
        cursor = Cursor(buffer)
        fields = locate(cursor)
        known.appendleft(_Layout([(bytes(buffer[a:b]), a) for a, b in cursor.spans], fields))
        return fields

    return find_fields
