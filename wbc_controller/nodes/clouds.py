"""Points, and the hulls round obstacles, as `PointCloud2`."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField

from wbc_controller.arrays import Array
from wbc_controller.collisions.bodies import Hull
from wbc_controller.errors import InputError
from wbc_controller.model.links import WORLD
from wbc_controller.nodes.topics import make_header

_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
_HULL_FIELDS = ("x", "y", "z", "radius", "hull")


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
    fields = {field.name: field for field in message.fields if field.datatype in _FLOATS}
    if not fields.keys() >= set(names):
        given = [field.name for field in message.fields]
        raise InputError(f"a cloud needs {', '.join(names)} as floats; it has the fields {given}")
    order = ">" if message.is_bigendian else "<"
    layout: Any = {
        "names": list(names),
        "formats": [order + _FLOATS[fields[name].datatype] for name in names],
        "offsets": [fields[name].offset for name in names],
        "itemsize": message.point_step,
    }
    if not message.height * message.width:
        return np.empty((0, len(names)))
    row_step = max(message.row_step, message.width * message.point_step)  # Some drivers leave it 0.
    try:
        shape, strides = (message.height, message.width), (row_step, message.point_step)
        points = np.ndarray(shape, np.dtype(layout), message.data, strides=strides)
    except (TypeError, ValueError) as error:
        raise InputError(f"a cloud's data does not fit its layout: {error}") from error
    return np.array(structured_to_unstructured(points.ravel(), dtype=float))


def make_hulls(hulls: Sequence[Hull], stamp: int) -> PointCloud2:
    """Return the corners of all, each with its hull's radius and number."""
    rows = [[*corner, hull.radius, n] for n, hull in enumerate(hulls) for corner in hull.corners]
    return make_cloud(np.array(rows).reshape(-1, len(_HULL_FIELDS)), stamp, WORLD, _HULL_FIELDS)


def read_hulls(message: PointCloud2) -> list[Hull]:
    """Read what `make_hulls` made."""
    rows = read_cloud(message, _HULL_FIELDS)
    groups = [rows[rows[:, 4] == number] for number in np.unique(rows[:, 4])]
    if not (np.isfinite(rows).all() and all(len(g) <= 32 and g[0, 3] >= 0 for g in groups)):
        raise InputError("a hull needs up to 32 finite corners, and a radius from 0")
    return [Hull(group[:, :3].copy(), float(group[0, 3])) for group in groups]
