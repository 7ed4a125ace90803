"""Build a demonstration from a table, with native columns or those of a known export format."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tcfm_learner.demonstrations import columns
from tcfm_learner.demonstrations.cells import NoDemonstrationError, read_number, split_table
from tcfm_learner.demonstrations.column_reader import ColumnReader, row_error
from tcfm_learner.demonstrations.columns import CHILD, PARENT, POSITION, STAMP, TIME, Table
from tcfm_learner.demonstrations.demonstration import Demonstration, is_too_slow_for_seconds
from tcfm_learner.demonstrations.mocap_exports import read_motive, read_tum, read_vicon
from tcfm_learner.demonstrations.ros_exports import read_echo, read_messages
from tcfm_learner.demonstrations.tracks import Track, join_tracks
from wbc_controller.core import Array, Indices, InputError, join_names, quote
from wbc_controller.trajectories.taught.model import SEEN_FROM

UNNAMED = "tool"
"""Frame name for a table's unnamed body, unless the user gives one."""

_EXPORTS = (read_motive, read_vicon, read_messages, read_echo, read_tum)
_NO_POSITIONS = {"linear", "angular", "force", "torque", "velocity", "vel", "acceleration", "acc"}
_NO_POSITIONS |= {"orientation", "rotation", "rot", "euler", "rpy", "quaternion", "quat"}

_logger = logging.getLogger(__name__)


class _Part(NamedTuple):
    """A frame's place in a table: the prefix of its column names, and its sample indices."""

    body: str
    samples: Indices


def find_table(text: str, mapping: Mapping[str, str]) -> Table:
    """Parse a text into a table whose columns have native names."""
    raw = split_table(text, partial(columns.rate_header, mapping=mapping))
    table = next(filter(None, (read(raw) for read in _EXPORTS)), None) or columns.read_plain(raw)
    table = columns.map_columns(table, mapping)
    if not _list_bodies(table):
        given = f"got {quote(raw.header)}" if raw.header else "there is none"
        cause = f"the header needs the columns t, FRAME.x, FRAME.y and FRAME.z; {given}. "
        raise NoDemonstrationError(cause + columns.MAPPING_ADVICE, key=f"row {table.header_row}")
    if not any(sum(map(math.isfinite, map(read_number, row))) > 1 for row in table.rows.values()):
        raise NoDemonstrationError("has 0 samples: no row of numbers follows its header")
    return table


def read_table(
    table: Table, frames: Sequence[str], source: str, max_gap: float | None
) -> Demonstration:
    """Read the named frames, or all if none is named. `source` names the file in messages."""
    reader = ColumnReader(table)
    parts = _find_frames(table, reader, frames)
    parents = {name: _find_parent(table, reader, name, parts[name]) for name in parts}
    is_stamped = TIME not in reader or _has_valid_stamps(reader, parts)

    def read_track(name: str) -> Track:
        samples = np.concatenate([part.samples for part in parts[name]])
        order = np.argsort(samples, kind="stable")
        time = np.concatenate([_read_time(reader, part, is_stamped) for part in parts[name]])
        poses = [reader.read_pose(*part) for part in parts[name]]
        if len({each.shape[1] for each in poses}) > 1:
            raise row_error(table.header_row, f"only some columns of {name} have an orientation")
        return Track(time[order], np.vstack(poses)[order], reader.rows[samples[order]].tolist())

    positions = [name for name in parts if _is_position(name, reader)]
    if not (names := [name.strip("/") for name in frames] or positions):
        cause = f"by its titles, none of {join_names(parts)} is a position."
        raise row_error(table.header_row, f"{cause} If one is, give --frame.")
    context = reader.read_context()
    demonstration = join_tracks(names, parents, read_track, source, max_gap)
    others = parts.keys() - demonstration.frames.keys() if frames else set()
    if unused := _list_unused(table, reader, {part.body for n in others for part in parts[n]}):
        _logger.warning("%s: these columns are not used: %s", source, join_names(unused))
    return replace(demonstration, context=context)


def _list_bodies(table: Table) -> list[str]:
    """Return the bodies that have pose columns. Relative motions are derived, so are skipped."""
    names = {column.name for column in table.columns}
    parts = filter(None, (columns.split_name(column.name) for column in table.columns))
    found = (body for body, axis in parts if axis in POSITION + columns.QUATERNION)
    bodies = [body for body in dict.fromkeys(found) if SEEN_FROM not in body]
    if table.is_sparse:  # Other topics have such fields too, as an IMU has its orientation.
        bodies = [body for body in bodies if all(f"{body}.{axis}" in names for axis in POSITION)]
    is_named = any(bodies) and CHILD not in names
    return [body for body in bodies if body or not is_named]


def _find_frames(
    table: Table, reader: ColumnReader, wanted: Sequence[str]
) -> dict[str, list[_Part]]:
    """A body's columns hold one frame or, as on /tf, whichever each row names."""
    parts: dict[str, list[_Part]] = defaultdict(list)
    for body in _list_bodies(table):
        samples = reader.find_filled(body) if table.is_sparse else np.arange(len(reader.rows))
        children = defaultdict(list)
        if body + CHILD in reader:
            for sample, child in zip(
                samples, reader.read_texts(body + CHILD, samples), strict=True
            ):
                children[child.strip("/").casefold()].append(sample)
        for child, own in children.items():
            parts[child or body].append(_Part(body, np.array(own)))
        if not children and (len(samples) or not parts):
            parts[body].append(_Part(body, samples))
    if "" in parts:
        name = wanted[0].strip("/").casefold() if len(wanted) == len(parts) == 1 else UNNAMED
        parts[name or UNNAMED] += parts.pop("")
    return dict(parts)


def _is_position(name: str, reader: ColumnReader) -> bool:
    """Columns such as `force.x`, or a quaternion's x to w, are read only if they are asked for."""
    return re.split("[./_]", name)[-1] not in _NO_POSITIONS and f"{name}.w" not in reader


def _find_parent(table: Table, reader: ColumnReader, name: str, parts: list[_Part]) -> str:
    parent = table.parents.get(name, "")
    for body, samples in parts:
        texts = reader.read_texts(body + PARENT, samples) if body + PARENT in reader else []
        for row, text in zip(reader.rows[samples], texts, strict=False):
            given = text.strip("/").casefold()
            if given and given != (parent := parent or given):
                raise row_error(row, f"{name} is given in {given} here, and before in {parent}")
    return parent


def _has_valid_stamps(reader: ColumnReader, parts: Mapping[str, list[_Part]]) -> bool:
    """Return whether header stamps increase strictly. If not, arrival times are used."""
    with suppress(InputError):
        return all(
            (np.diff(reader.read_time(body + STAMP, samples)) > 0).all()
            for own in parts.values()
            for body, samples in own
        )
    return False


def _read_time(reader: ColumnReader, part: _Part, is_stamped: bool) -> Array:
    name = part.body + STAMP if is_stamped and part.body + STAMP in reader else TIME
    time = reader.read_time(name, part.samples)
    if not reader.get_unit(name) and is_too_slow_for_seconds(time):
        raise row_error(
            reader.rows[part.samples[1]],
            f"t steps by {time[1] - time[0]:.3g} and lasts {np.ptp(time):.3g} s, if it is in "
            "seconds. Give its unit in the column's title, as in `t (ms)`, `t (ns)` or `t (s)`.",
        )
    return time


def _list_unused(table: Table, reader: ColumnReader, unwanted: set[str]) -> list[str]:
    """Return the unread columns, except derived ones and those of the `unwanted` bodies."""
    return [
        title or name
        for title, name, _ in table.columns
        if name not in reader.used
        and name not in ("", TIME)
        and not any(mark in name for mark in (SEEN_FROM, columns.PRIORITY, STAMP, PARENT, CHILD))
        and name.rpartition(".")[0] not in unwanted
    ]
