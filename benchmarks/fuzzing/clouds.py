"""Point clouds and hulls, against a reader that unpacks one number at a time.

An input is the numbers of a `PointCloud2`, its fields, and its data.
"""

import math
import struct
from array import array
from collections.abc import Iterator

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from wbc_controller import InputError
from wbc_controller.ros.transport.clouds import make_hulls, read_cloud, read_hulls

MAX_SIZE = 2048
LAYOUT = struct.Struct("<4I?B")  # Height, width, point step, row step, byte order, fields.
FIELD = struct.Struct("<BIBB")  # Name, offset, type, count.
NAMES = ["x", "y", "z", "radius", "hull", "intensity", "X", ""]
CODES = {PointField.FLOAT32: "f", PointField.FLOAT64: "d"}


def make_seeds() -> Iterator[bytes]:
    """Yield clouds of each float and byte order, with and without padding."""
    points = [[n, -n, n / 8, 0.5, n // 4] for n in range(36)]
    for datatype, code in CODES.items():
        size = struct.calcsize(code)
        fields = b"".join(FIELD.pack(n, size * n, datatype, 1) for n in range(5))
        for order in "<>":
            for height, width, gap in [(1, 1, 0), (2, 3, 0), (3, 2, 4), (1, 36, 0)]:
                packed = [struct.pack(f"{order}5{code}{gap}x", *point) for point in points]
                rows = [b"".join(packed[r * width :][:width]) + bytes(gap) for r in range(height)]
                layout = LAYOUT.pack(height, width, len(packed[0]), len(rows[0]), order == ">", 5)
                yield layout + fields + b"".join(rows)


def make_message(data: bytes) -> PointCloud2:
    """Return the cloud that an input stands for."""
    *sizes, is_bigendian, count = LAYOUT.unpack_from(data.ljust(LAYOUT.size))
    end = LAYOUT.size + FIELD.size * (count % 8)
    fields = [
        PointField(name=NAMES[name % len(NAMES)], offset=offset, datatype=datatype, count=count)
        for name, offset, datatype, count in FIELD.iter_unpack(data.ljust(end)[LAYOUT.size : end])
    ]
    layout = dict(zip(("height", "width", "point_step", "row_step"), sizes, strict=True))
    content = array("B", data[end:])
    return PointCloud2(**layout, is_bigendian=is_bigendian, fields=fields, data=content)


def expect_points(cloud: PointCloud2, names: list[str]) -> list[list[float]] | None:
    """Return the points, or None if the cloud does not define them."""
    fields = [field for name in names for field in cloud.fields if field.name == name]
    if [f.name for f in fields] != names or any(f.datatype not in CODES for f in fields):
        return None
    if cloud.height == 0 or cloud.width == 0:
        return []
    data, row_step, points = bytes(cloud.data), cloud.row_step, []
    if row_step < cloud.width * cloud.point_step:  # It was not filled in.
        row_step = cloud.width * cloud.point_step
        if cloud.height > 1 and len(data) != cloud.height * row_step:
            return None
    formats = ["<>"[cloud.is_bigendian] + CODES[field.datatype] for field in fields]
    for row in range(cloud.height):
        for column in range(cloud.width):
            start = row * row_step + column * cloud.point_step
            point = data[start : start + cloud.point_step]
            if len(point) < cloud.point_step:
                return None
            try:
                pairs = zip(formats, fields, strict=True)
                points.append([struct.unpack_from(form, point, f.offset)[0] for form, f in pairs])
            except struct.error:
                return None
    return points


def expect_hulls(cloud: PointCloud2) -> list[tuple[list, float]] | None:
    """Return each hull's corners and radius, or None if any is unsound."""
    points = expect_points(cloud, NAMES[:5])
    if points is None or not all(math.isfinite(number) for point in points for number in point):
        return None
    hulls = []
    for number in sorted({point[4] for point in points}):
        own = [point for point in points if point[4] == number]
        radii = {point[3] for point in own}
        if len(own) > 32 or len(radii) > 1 or min(radii) < 0:
            return None
        hulls.append(([point[:3] for point in own], radii.pop()))
    return hulls


def attempt(read, cloud: PointCloud2):
    """Return what a reader gives, or None if it refuses."""
    try:
        return read(cloud)
    except InputError:
        return None


def check(data: bytes) -> bool:
    """Read a cloud as points and as hulls, and write the hulls and read them again."""
    cloud = make_message(data)
    points, expected = attempt(read_cloud, cloud), expect_points(cloud, NAMES[:3])
    assert (points is None) == (expected is None), f"{points} instead of {expected}"
    if points is not None:
        assert np.array_equal(points, np.reshape(expected, (-1, 3)), equal_nan=True)
    hulls, expected = attempt(read_hulls, cloud), expect_hulls(cloud)
    assert (hulls is None) == (expected is None), f"{hulls} instead of {expected}"
    for found in [] if hulls is None else [hulls, read_hulls(make_hulls(hulls, 0))]:
        assert [(hull.corners.tolist(), hull.radius) for hull in found] == expected
    return points is not None
