"""A plain CDR encoder and decoder, field by field from ROS's own description of a message.

It shares nothing with the product's. A message is a dict, with dicts and lists inside.
"""

import struct
import sys
from collections.abc import Callable

from rosidl_parser import definition as idl

CODES = {"double": "d", "int32": "i", "uint32": "I"}
PREAMBLES = [bytes([0, code, 0, 0]) for code in (0, 1, 6, 7)]


class Malformed(Exception):
    """The bytes are no message of the type."""


def list_fields(kind) -> list:
    """Return the name and type of each field of a message's class or nested type."""
    if isinstance(kind, idl.NamespacedType):
        kind = getattr(sys.modules[".".join(kind.namespaces)], kind.name)
    return list(zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True))


def to_plain(value, kind):
    """Return one of rclpy's messages as a dict."""
    if isinstance(kind, idl.BasicType | idl.AbstractString):
        return value
    if isinstance(kind, idl.AbstractNestedType):
        return [to_plain(item, kind.value_type) for item in value]
    return {name: to_plain(getattr(value, name), inner) for name, inner in list_fields(kind)}


def decode(buffer: bytes, message_type) -> dict:
    """Return the message in some bytes."""
    if buffer[:2] + b"\0\0" not in PREAMBLES:
        raise Malformed
    order, is_xcdr2, body, place = "><"[buffer[1] % 2], buffer[1] > 1, buffer[4:], 0

    def take(size: int) -> bytes:
        nonlocal place
        place += size
        if place > len(body):
            raise Malformed
        return body[place - size : place]

    def take_number(code: str):
        size = struct.calcsize(code)
        take(-place % (4 if is_xcdr2 else size))
        return struct.unpack(order + code, take(size))[0]

    def read(kind):
        if isinstance(kind, idl.BasicType):
            return take_number(CODES[kind.typename])
        if isinstance(kind, idl.AbstractString):
            return take(take_number("I")).split(b"\0")[0].decode(errors="replace")
        if isinstance(kind, idl.Array):
            return [read(kind.value_type) for _ in range(kind.size)]
        if isinstance(kind, idl.AbstractSequence):
            has_size = is_xcdr2 and not isinstance(kind.value_type, idl.BasicType)
            end = take_number("I") + place if has_size else None
            items = [read(kind.value_type) for _ in range(take_number("I"))]
            if end not in (None, place):
                raise Malformed
            return items
        return {name: read(inner) for name, inner in list_fields(kind)}

    return read(message_type)


def encode(message: dict, message_type, preamble: bytes, pad: Callable[[int], bytes]) -> bytes:
    """Return the bytes of a message. `pad` makes so many bytes of padding."""
    order, is_xcdr2, body = "><"[preamble[1] % 2], preamble[1] > 1, bytearray()

    def put_number(code: str, value) -> None:
        body.extend(pad(-len(body) % (4 if is_xcdr2 else struct.calcsize(code))))
        body.extend(struct.pack(order + code, value))

    def write(value, kind) -> None:
        if isinstance(kind, idl.BasicType):
            put_number(CODES[kind.typename], value)
        elif isinstance(kind, idl.AbstractString):
            put_number("I", len(value.encode()) + 1)
            body.extend(value.encode() + b"\0")
        elif isinstance(kind, idl.AbstractNestedType):
            has_size = is_xcdr2 and not isinstance(kind.value_type, idl.BasicType)
            if has_size:
                put_number("I", 0)
            start = len(body)
            if isinstance(kind, idl.AbstractSequence):
                put_number("I", len(value))
            for item in value:
                write(item, kind.value_type)
            if has_size:
                struct.pack_into(order + "I", body, start - 4, len(body) - start)
        else:
            for name, inner in list_fields(kind):
                write(value[name], inner)

    write(message, message_type)
    return preamble + bytes(body)


def invent(kind, random):
    """Return a message with random contents."""
    if isinstance(kind, idl.BasicType):
        return random.uniform(-9, 9) if kind.typename == "double" else random.randrange(10**9)
    if isinstance(kind, idl.AbstractString):
        return "".join(random.choices("ab_é", k=random.randrange(8)))
    if isinstance(kind, idl.AbstractNestedType):
        count = kind.size if isinstance(kind, idl.Array) else random.randrange(4)
        return [invent(kind.value_type, random) for _ in range(count)]
    return {name: invent(inner, random) for name, inner in list_fields(kind)}
