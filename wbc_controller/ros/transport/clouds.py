"""Point clouds, and obstacles' convex hulls, as `PointCloud2`."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField

from wbc_controller.core import Array, InputError, quote
from wbc_controller.model.collisions.bodies import Hull
from wbc_controller.model.links import WORLD
from wbc_controller.ros.transport.topics import make_header

_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
_HULL_FIELDS = ("x", "y", "z", "radius", "hull")
_MAX_CORNERS = 32


def make_cloud(
    rows: NDArray[Any], stamp: int, frame: str, names: Sequence[str] = "xyz"
) -> PointCloud2:
    """Return a message with a field for each column of floats. The stamp is in ns."""
    size = rows.itemsize
    kind = PointField.FLOAT32 if size == 4 else PointField.FLOAT64
    return PointCloud2(
        header=make_header(stamp, frame),
        height=1,
        width=len(rows),
        fields=[
            PointField(name=n, offset=size * i, datatype=kind, count=1) for i, n in enumerate(names)
        ],
        point_step=size * len(names),
        row_step=rows.nbytes,
        data=array("B", rows.astype(f"<f{size}").tobytes()),
        is_dense=True,
    )


def read_cloud(message: PointCloud2, names: Sequence[str] = "xyz") -> Array:
    """Return some fields, in any layout, as a row for each point."""
    fields = [_find_field(message, name, names) for name in names]
    shape = (message.height, message.width)
    if not all(shape):
        return np.empty((0, len(names)))
    order = ">" if message.is_bigendian else "<"
    kinds = [np.dtype(order + _FLOATS[field.datatype]) for field in fields]
    needed = max(field.offset + kind.itemsize for field, kind in zip(fields, kinds, strict=True))
    strides = _find_strides(message, needed)
    points = np.empty((*shape, len(names)))
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN would warn.
        for column, (field, kind) in enumerate(zip(fields, kinds, strict=True)):
            points[..., column] = np.ndarray(shape, kind, message.data, field.offset, strides)
    return points.reshape(-1, len(names))


def _find_field(message: PointCloud2, name: str, names: Sequence[str]) -> PointField:
    found = [field for field in message.fields if field.name == name]
    if len(found) != 1 or found[0].datatype not in _FLOATS:
        given = quote([field.name for field in message.fields])
        raise InputError(
            f"a cloud needs {', '.join(names)} as floats, once each; it has the fields {given}"
        )
    return found[0]


def _find_strides(message: PointCloud2, needed: int) -> tuple[int, int]:
    """Return the bytes between rows and between points, whose fields take `needed` bytes.

    NumPy's own check of the bounds overflows, and passes a buffer that is empty.
    """
    row_size, size = message.width * message.point_step, len(message.data)
    row_step = max(message.row_step, row_size)  # Some drivers leave it 0.
    least = (message.height - 1) * row_step + row_size
    hides_padding = message.height > 1 and message.row_step < row_size and size > least
    if needed > message.point_step or size < least or hides_padding:
        raise InputError(
            f"a cloud's data does not fit its layout: {size} bytes for {message.height} x "
            f"{message.width} points, with a row_step of {message.row_step}, a point_step of "
            f"{message.point_step}, and fields that end at byte {needed}"
        )
    return row_step, message.point_step


def make_hulls(hulls: Sequence[Hull], stamp: int) -> PointCloud2:
    """Return all hulls' vertices, each with its hull's radius and index. The stamp is in ns."""
    rows = [[*corner, hull.radius, n] for n, hull in enumerate(hulls) for corner in hull.corners]
    return make_cloud(np.array(rows).reshape(-1, len(_HULL_FIELDS)), stamp, WORLD, _HULL_FIELDS)


def read_hulls(message: PointCloud2) -> list[Hull]:
    """Read what `make_hulls` made."""
    rows = read_cloud(message, _HULL_FIELDS)
    rows = rows[np.argsort(rows[:, 4], kind="stable")]
    starts = np.unique(rows[:, 4], return_index=True)[1]
    groups = np.split(rows, starts)[1:]
    if not (np.isfinite(rows).all() and all(map(_is_hull, groups))):
        raise InputError(f"a hull needs up to {_MAX_CORNERS} finite corners, and one radius from 0")
    return [Hull(group[:, :3].copy(), float(group[0, 3])) for group in groups]


def _is_hull(rows: Array) -> bool:
    return len(rows) <= _MAX_CORNERS and 0 <= rows[:, 3].min() == rows[:, 3].max()
