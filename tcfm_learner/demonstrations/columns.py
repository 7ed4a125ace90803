"""Column names: the native `t` and `FRAME.AXIS` titles, and users' mappings of other titles."""

import math
import re
from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

from tcfm_learner.demonstrations.cells import (
    NoDemonstrationError,
    RawTable,
    Rows,
    get_cell,
    measure_width,
    read_number,
)
from wbc_controller.core import InputError, join_names, quote

POSITION, QUATERNION = ("x", "y", "z"), ("qx", "qy", "qz", "qw")
ROTATION_VECTOR = ("rotvec_x", "rotvec_y", "rotvec_z")
EULER_ANGLES = {("roll", "pitch", "yaw"): "xyz"} | {
    tuple(f"euler_{order}_{axis}" for axis in order): order.upper()
    for order in map("".join, permutations("xyz"))
}
"""Axis names to SciPy's sequence: lower case is extrinsic, upper case intrinsic."""

ORIENTATIONS = (QUATERNION, ROTATION_VECTOR, *EULER_ANGLES)
TIME, CONTEXT, PRIORITY = "t", "context.", ".priority_"
STAMP, NANOSECONDS = ".header.stamp", ".nanosec"
PARENT, CHILD = ".header.frame_id", ".child_frame_id"

TIME_UNITS = {"": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
TIME_UNITS |= dict.fromkeys(["s", "sec", "seconds"], 1.0)
LENGTH_UNITS = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3}
LENGTH_UNITS |= {"meters": 1.0, "centimeters": 1e-2, "millimeters": 1e-3}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180}
NO_UNIT = {"": 1.0, "-": 1.0}

MAPPING_ADVICE = "Map other titles to those with --column, as in `--column 'tool.x (mm)=PosX'`."

_ANGLES = {axis for axes in ORIENTATIONS[1:] for axis in axes}
_UNITS = {*TIME_UNITS, *LENGTH_UNITS, *ANGLE_UNITS, *NO_UNIT} - {""}
_BARE_AXES = {axis: axis for axis in POSITION + QUATERNION} | {f"t{a}": a for a in POSITION}
_TIMES = ("time", "__time", "%time", "timestamp")


class Column(NamedTuple):
    """One column of a table.

    Attributes:
        title: The title in the file, in lower case and without its unit.
        name: The native name, such as `hand.x`, or `.x` for an unnamed body. Empty for a column
            that is deliberately ignored.
        unit: The stated unit, or empty.
    """

    title: str
    name: str
    unit: str = ""


class Table(NamedTuple):
    """A table whose columns have native names.

    Attributes:
        columns: The columns, in file order.
        header_row: Row number to cite in errors about a column.
        rows: The samples.
        is_sparse: Whether empty cells are normal, because each row holds only some of the bodies.
        parents: Each body's parent frame, where the titles give it.
        source: The exporting tool, if its conventions call for a warning.
    """

    columns: list[Column]
    header_row: int
    rows: Rows
    is_sparse: bool = False
    parents: Mapping[str, str] = {}
    source: str = ""


def read_title(cell: str) -> tuple[str, str]:
    """Return a column's title, and any unit that follows it in brackets."""
    text = " ".join(cell.casefold().strip("#'*:\ufeff\u200b \t\xa0").split())
    title, unit = text, ""
    if text.endswith((")", "]")) and (start := max(text.rfind("("), text.rfind("["))) > 0:
        title, unit = text[:start].strip(), text[start + 1 : -1].strip()
    return re.sub(r" ?\. ?", ".", title), unit


def split_name(name: str) -> tuple[str, str] | None:
    """Return the body and the axis of a column that is part of a pose."""
    body, dot, axis = name.rpartition(".")
    is_pose = axis in POSITION or axis in QUATERNION or axis in _ANGLES
    return (body, axis) if dot and is_pose and not name.startswith(CONTEXT) else None


def rate_header(cells: list[str], mapping: Mapping[str, str]) -> int:
    """Score a row as a header. A bare `x` scores less, since it also occurs in prose."""
    titles = {read_title(cell)[0] for cell in cells if not cell[:1].isdigit()}
    telling = {"sub frame", *(read_title(source)[0] for source in mapping.values())}
    return sum(
        2 * ((title[-2:-1] in (".", "/") and title[-1] in POSITION) or title in telling)
        + (title in (TIME, *_TIMES, *_BARE_AXES, "frame"))
        for title in titles - {""}
    )


def read_plain(raw: RawTable) -> Table:
    """Read a table with native titles. Units may also be in a row below the header."""
    rows = dict(raw.rows)
    first = next(iter(rows), 0)
    units = [cell.strip("()[] ").casefold() for cell in rows.get(first, [])]
    if _UNITS.intersection(units) and not any(math.isfinite(read_number(unit)) for unit in units):
        del rows[first]
        units = [unit.strip("-") for unit in units]
    else:
        units = []
    width = len(raw.header) or max(map(measure_width, rows.values()), default=0)
    titles = [read_title(get_cell(raw.header, index)) for index in range(width)]
    known = {title for title, _ in titles}
    time = next((title for title in (TIME, *_TIMES) if title in known), TIME)
    columns = []
    for index, (title, unit) in enumerate(titles):
        name = f".{_BARE_AXES[title]}" if title in _BARE_AXES else title
        is_time = title in (time, "time")
        columns.append(Column(title, TIME if is_time else name, unit or get_cell(units, index)))
    return Table(columns, raw.header_row, rows)


def map_columns(table: Table, mapping: Mapping[str, str]) -> Table:
    """Rename columns. `mapping` is from a native name, with an optional unit, to a column.

    A column is given by its title, its native name, or its number from 1. A `*` stands for an axis.
    """
    mapped: dict[int, Column] = {}
    for target, source in mapping.items():
        name, unit = read_title(target.replace("*", "\0"))
        name = TIME if name in _TIMES else name
        for index, axis in _find_columns(table, source).items():
            given = table.columns[index]
            column = Column(given.title, name.replace("\0", axis), unit or given.unit)
            if unit in LENGTH_UNITS and axis and not column.name.endswith((".x", ".y", ".z")):
                column = column._replace(unit=given.unit)  # The orientation of `tool.* (mm)`.
            _check_target(column, target)
            if mapped.setdefault(index, column) != column:
                raise InputError(f"column {index + 1} is mapped twice", key=f"--column {target}")
    taken = {column.name for column in mapped.values()}
    is_timed = TIME in taken

    def keep(column: Column) -> Column:
        is_replaced = column.name in taken or (is_timed and STAMP in column.name)
        return column._replace(name="") if is_replaced else column

    columns = [mapped.get(index) or keep(column) for index, column in enumerate(table.columns)]
    return table._replace(columns=columns)


def _find_columns(table: Table, source: str) -> dict[int, str]:
    """Return the index of each column that a mapping's value names, and what its `*` stands for."""
    title = read_title(source.replace("*", "\0"))[0]
    axes = [*POSITION, "w", *QUATERNION, *sorted(_ANGLES)] if "\0" in title else [""]
    wanted = {title.replace("\0", axis): axis for axis in axes if title}
    for names in ([c.title for c in table.columns], [c.name for c in table.columns]):
        if found := {index: wanted[name] for index, name in enumerate(names) if name in wanted}:
            return found
    if re.fullmatch(r"[0-9]{1,9}", title) and 0 < int(title) <= len(table.columns):
        return {int(title) - 1: ""}
    titles = join_names(quote(column.title) for column in table.columns if column.title)
    raise NoDemonstrationError(
        f"there is no column {quote(source)} to map. Allowed: a number from 1 to "
        f"{len(table.columns)}{titles and f', or {titles}'}.",
        key=f"row {table.header_row}",
    )


def _check_target(column: Column, target: str) -> None:
    name, key = column.name, f"--column {target}"
    body, axis = split_name(name) or ("", "")
    if axis in _ANGLES and not column.unit:
        raise InputError(f"an angle needs its unit, as in `{name} (deg)`, or `(rad)`", key=key)
    is_other = name in (TIME, TIME + NANOSECONDS) or name.startswith(CONTEXT)
    if not (body or is_other or name.endswith(CHILD)):
        raise InputError(
            f"{quote(name)} means nothing here. Allowed: t, t{NANOSECONDS}, context.NAME, and "
            "FRAME.AXIS for x, y, z, qx to qw, roll, pitch, yaw, rotvec_x to rotvec_z, or Euler "
            "angles such as euler_xyz_x.",
            key=key,
        )
