"""Motion-capture exports: OptiTrack Motive, Vicon Tracker and Nexus, and the TUM format."""

import re
from itertools import pairwise

from tcfm_learner.demonstrations.cells import RawTable, get_cell, read_number
from tcfm_learner.demonstrations.columns import (
    POSITION,
    QUATERNION,
    TIME,
    Column,
    Table,
    read_plain,
    read_title,
)
from wbc_controller.core import InputError

MOTIVE, TUM = "Motive", "TUM"

_MOTIVE_BODIES = ("rigid body", "bone")
_MOTIVE_TYPES = (*_MOTIVE_BODIES, "marker")
_VICON_SECTIONS = ("objects", "segments", "trajectories")  # The first that a file has is read.
_VICON_TITLE = re.compile(r"(?:(global|local) angle ?(?:\(([^)]*)\))? )?(.*)")
_VICON_ROTATIONS = {"": "rotvec_", "helical": "rotvec_", "eulerxyz": "euler_xyz_"}


def read_motive(raw: RawTable) -> Table | None:
    """Read the rigid bodies and bones or, if there are none, the markers.

    The rows above the header give each column's type, body name and, last, quantity. Euler angles
    are intrinsic, in degrees.
    """
    above = [[cell.strip().casefold() for cell in cells] for cells in raw.above]
    above = [cells for cells in above if any(cells)]
    first = next((index for index, cells in enumerate(above) if _has_types(cells)), None)
    if first is None or len(above) < first + 3 or "position" not in above[-1]:
        return None
    kinds, names, quantities = above[first], above[first + 1], above[-1]
    settings = dict(pair for cells in above[:first] for pair in pairwise(cells))
    order = settings.get("rotation type", "quaternion")
    # Local bones are given in their parents, which not every version names.
    is_local = settings.get("coordinate space") == "local"
    wanted = {*_MOTIVE_BODIES[: 1 if is_local else None]} & {*kinds} or {"marker"}
    columns = []
    for index, (axis, unit) in enumerate(map(read_title, raw.header)):
        kind, body, quantity = (get_cell(cells, index) for cells in (kinds, names, quantities))
        if axis == "time":
            columns.append(Column(axis, TIME, unit or "s"))
            continue
        if quantity == "position":
            unit = settings.get("length units", "")
        elif quantity == "rotation" and order == "quaternion":
            axis, unit = f"q{axis}", ""
        elif quantity == "rotation":
            axis, unit = f"euler_{order}_{axis}", "deg"
        is_pose = quantity in ("position", "rotation") and kind in _MOTIVE_TYPES
        title = f"{body}.{axis}" if is_pose else axis * (index < 2)
        columns.append(Column(title, title if is_pose and kind in wanted else "", unit))
    return Table(columns, raw.header_row, raw.rows, source=MOTIVE)


def read_vicon(raw: RawTable) -> Table | None:
    """Read the objects or segments or, if there are none, the markers' trajectories.

    A section's rows are: its kind, its rate, the bodies, the axes, the units, and the samples.
    """
    if _list_titles(raw.header) != ["frame", "sub frame"]:
        return None
    head = enumerate([*raw.above, raw.header], 1)
    rows = [row for row in (*head, *raw.rows.items()) if any(map(str.strip, row[1]))]
    # A section's kind and its rate each stand alone in their row.
    starts = [
        index
        for index, ((_, kind), (_, rate)) in enumerate(pairwise(rows))
        if kind[0].strip()[:1].isalpha() and not any(map(str.strip, kind[1:] + rate[1:]))
    ]
    sections = [rows[start:stop] for start, stop in pairwise([*starts, len(rows)])]
    for kind in _VICON_SECTIONS:
        found = [s for s in sections if s[0][1][0].strip().casefold() == kind and len(s) > 4]
        if len(found) > 1:
            raise InputError(f"a second section of {kind} begins", key=f"row {found[1][0][0]}")
        if found:
            return _read_vicon_section(found[0], raw.header)
    return None


def read_tum(raw: RawTable) -> Table | None:
    """Read a time, a position and a quaternion, with spaces between and no header."""
    table = read_plain(raw)
    names = [TIME, *(f".{axis}" for axis in POSITION + QUATERNION)]
    if raw.header or not raw.delimiter.isspace() or len(table.columns) != len(names):
        return None
    return table._replace(columns=[Column("", name) for name in names], source=TUM)


def _has_types(cells: list[str]) -> bool:
    """Detect the row of column types. The settings row may name a take `marker`, so skip it."""
    return "format version" not in cells and any(cell in _MOTIVE_TYPES for cell in cells[2:])


def _list_titles(cells: list[str]) -> list[str]:
    return [read_title(cell)[0] for cell in cells[:2]]


def _read_vicon_section(rows: list[tuple[int, list[str]]], first_header: list[str]) -> Table:
    if _list_titles(rows[3][1]) != _list_titles(first_header):  # Dropped as a repeated header.
        rows.insert(3, (rows[2][0] + 1, first_header))
    (_, rate), (_, bodies), (header_row, header), (_, units) = rows[1:5]
    if get_cell(units, 0).isdigit():
        raise InputError("the row of units below it is missing", key=f"row {header_row}")
    axes = [cell.strip().casefold() for cell in header]
    columns = [Column("frame", TIME, f"{read_number(rate[0]):.12g} hz"), Column("sub frame", "")]
    starts = [index for index in range(2, len(axes)) if index == 2 or get_cell(bodies, index)]
    for start, stop in pairwise([*starts, len(axes)]):
        title = _VICON_TITLE.fullmatch(" ".join(get_cell(bodies, start).casefold().split()))
        assert title is not None
        space, form, body = title.groups("")
        subject, _, segment = body.partition(":")
        body = subject if subject == segment else body
        prefix = "q" if "rw" in axes[start:stop] else _VICON_ROTATIONS.get(form.replace(" ", ""))
        for index in range(start, stop):
            axis, unit = axes[index].removeprefix("t"), get_cell(units, index).casefold()
            if is_rotation := axis in ("rx", "ry", "rz", "rw"):
                axis = f"{prefix or 'r'}{axis[1]}"
            name = f"{body}.{axis}"
            is_used = (is_rotation or axis in POSITION) and space != "local"
            columns.append(Column(name, name if is_used else "", unit))
    return Table(columns, header_row, dict(rows[5:]))
