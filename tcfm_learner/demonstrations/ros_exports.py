"""Tables made from ROS messages: by `ros2 topic echo`, `rostopic echo`, bagpy or PlotJuggler."""

import math
import re

from tcfm_learner.demonstrations import columns
from tcfm_learner.demonstrations.cells import RawTable, get_cell, measure_width, read_number
from tcfm_learner.demonstrations.columns import Column, Table, read_plain

_POSITIONS, _ORIENTATIONS = ("position", "translation", "point"), ("orientation", "rotation")
_WRAPPERS = ("pose", "transform")
_SIGNATURE = re.compile(
    r"^(%|__)time$|header[./](stamp|frame_id|seq)|(orientation|rotation)[./]w$|/x$"
)
_HEADER_FIELDS = {
    "header.frame_id": (columns.PARENT, ""),
    "child_frame_id": (columns.CHILD, ""),
    "header.stamp": (columns.STAMP, "ns"),
    "header.stamp.secs": (columns.STAMP, ""),
    "header.stamp.sec": (columns.STAMP, ""),
    "header.stamp.nsecs": (columns.STAMP + columns.NANOSECONDS, ""),
    "header.stamp.nanosec": (columns.STAMP + columns.NANOSECONDS, ""),
}

_HEADER = [columns.STAMP, columns.STAMP + columns.NANOSECONDS, columns.PARENT]
_POSE = [f".{axis}" for axis in columns.POSITION + columns.QUATERNION]
_TRANSFORM = [*_HEADER, columns.CHILD, *_POSE]
_ECHOED = [
    [*_HEADER, *_POSE[:3]],  # PointStamped
    [*_HEADER, *_POSE],  # PoseStamped
    [*_HEADER, *_POSE, *[""] * 36],  # PoseWithCovarianceStamped
    [*_TRANSFORM, *[""] * (36 + 6 + 36)],  # Odometry
]


def read_echo(raw: RawTable) -> Table | None:
    """Read `ros2 topic echo --csv`, which has no header. The width of a row tells its type."""
    if raw.header or not raw.rows:
        return None
    first = next(iter(raw.rows.values()))
    seconds, nanoseconds, frame, child = (read_number(get_cell(first, i)) for i in range(4))
    if not (seconds.is_integer() and nanoseconds.is_integer() and math.isnan(frame)):
        return None
    width = measure_width(first)
    names = next((names for names in _ECHOED if len(names) == width), [])
    if width % len(_TRANSFORM) == 0 and math.isnan(child):  # TransformStamped, or a TFMessage.
        count = math.ceil(max(map(len, raw.rows.values())) / len(_TRANSFORM))
        names = [f"{number or ''}{name}" for number in range(count) for name in _TRANSFORM]
    named = [Column("", name, "s" if name.endswith(columns.STAMP) else "") for name in names]
    return Table(named, raw.header_row, raw.rows, is_sparse=True) if names else None


def read_messages(raw: RawTable) -> Table | None:
    """Read a table whose titles are the paths of messages' fields."""
    table = read_plain(raw)
    if not any(_SIGNATURE.search(column.title) for column in table.columns):
        return None
    given = table.columns
    if group := [c for c in given if c.title.startswith("field.transforms0.")]:
        # rostopic takes its header from the first message, and later ones may hold more.
        for index in range(len(given), max(map(len, table.rows.values()), default=0)):
            number, place = divmod(index - 1, len(group))
            given.append(Column(group[place].title.replace("0", str(number), 1), ""))
    named, parents = [_name_field(column) for column in given], {}
    for index, column in enumerate(named):
        if found := re.fullmatch(r"tf(?:_static)?/([^/]+)/([^/]+)(\.q?[xyzw])", column.name):
            parents[found[2]] = found[1]  # PlotJuggler's /tf/PARENT/CHILD.
            named[index] = column._replace(name=found[2] + found[3])
    return table._replace(columns=named, is_sparse=True, parents=parents)


def _name_field(column: Column) -> Column:
    """Give native names to time, pose and frame fields. Other titles are kept as they are."""
    title, name, unit = column
    if name == columns.TIME or name.startswith(columns.CONTEXT):
        return Column(title, name, unit or ("ns" if title == "%time" else ""))
    path = re.split("[./]", title.removeprefix("field.").strip("/"))
    for count in (1, 2, 3):
        if field := _HEADER_FIELDS.get(".".join(path[-count:])):
            # PlotJuggler's time is the stamp already, if its user chose so.
            is_spare = "/" in title and field[0].startswith(columns.STAMP)
            name = "" if is_spare else _name_body(path[:-count]) + field[0]
            return Column(title, name, unit or field[1])
    *outer, part, axis = ["", *path]
    if axis in columns.POSITION and part in (*_POSITIONS, "pose", ""):  # bagpy writes `pose.x`.
        return Column(title, f"{_name_body(outer[1:])}.{axis}", unit)
    if f"q{axis}" in columns.QUATERNION and part in _ORIENTATIONS:
        return Column(title, f"{_name_body(outer[1:])}.q{axis}", unit)
    if part in _ORIENTATIONS or axis == "seq" or "covariance" in title or "twist" in path:
        return Column(title, "", unit)  # PlotJuggler adds angles to each quaternion.
    if "/" in title and axis in (*columns.POSITION, "w", *columns.QUATERNION):
        return Column(title, f"{'/'.join(path[:-1])}.{axis}", unit)
    return column


def _name_body(path: list[str]) -> str:
    """A topic such as /wand/pose names the body `wand`."""
    end = len(path)
    while end and path[end - 1] in _WRAPPERS:
        end -= 1
    return "/".join(path[:end])
