"""Demonstrations as CSV: the columns `t`, `FRAME.x` to `FRAME.qw`, and `context.NAME`."""

import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from tcfm_learner.demonstrations.cells import (
    Table,
    find_decimal_mark,
    read_number,
    read_numbers,
    split_table,
)
from tcfm_learner.demonstrations.demonstration import Demonstration
from tcfm_learner.saving import saving, write_table
from wbc_controller.arrays import Array
from wbc_controller.collector import without_collections
from wbc_controller.errors import InputError, join_names, located, quote
from wbc_controller.files import read_text
from wbc_controller.tasks.space import POSE
from wbc_controller.taught import Reproduction
from wbc_controller.taught.contexts import Context, read_context_value
from wbc_controller.taught.model import SEEN_FROM

MAX_CSV_BYTES = 128 * 2**20
_POSITION, _QUATERNION = ("x", "y", "z"), ("qx", "qy", "qz", "qw")
_CONTEXT, _PRIORITY = "context.", ".priority_"
_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_LENGTH_UNITS = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3}
_SAMPLED_ROWS = 200

_logger = logging.getLogger(__name__)


def read_csv(path: Path, max_gap: float | None) -> Demonstration:
    """Read one demonstration."""
    text = read_text(path, MAX_CSV_BYTES)
    with located(source=path), without_collections():
        sheet = _Sheet(split_table(text, _rate_header))
        names = sheet.list_frames()
        time = sheet.read("t", _TIME_UNITS)
        frames = {name: sheet.read_frame(name) for name in names}
        demonstration = Demonstration(time, frames, sheet.read_context(), str(path))
    if unused := sheet.list_unused():
        _logger.warning("%s: these columns are not used: %s", path, join_names(unused))
    return demonstration.clean(list(sheet.table.rows), max_gap)


def write_demonstration(path: str | Path, demonstration: Demonstration) -> None:
    """Write a CSV file that `read_demonstration` reads."""
    _write(Path(path), demonstration, {})


def write_reproduction(path: Path, reproduction: Reproduction) -> None:
    """Write it like a demonstration, with its relative motions and its priorities."""
    motion = Demonstration(reproduction.time, reproduction.values, reproduction.context)
    _write(path, motion, reproduction.priorities)


def is_reproduction(path: Path) -> bool:
    """Return whether a file is one of those, which can be made again, rather than a recording."""
    with suppress(OSError), path.open("rb") as file:
        return f'{_PRIORITY}x"'.encode() in file.readline(2**16)
    return False


def _write(path: Path, demonstration: Demonstration, priorities: Mapping[str, Array]) -> None:
    columns: dict[str, list[object]] = {"t": demonstration.time.round(9).tolist()}
    for name, values in demonstration.frames.items():
        for axis, column in zip(_POSITION + _QUATERNION, values.T, strict=False):
            columns[f"{name}.{axis}"] = column.round(9).tolist()
    for name, factors in priorities.items():
        for axis, column in zip(POSE.coordinates, factors.T, strict=False):
            columns[f"{name}{_PRIORITY}{axis}"] = column.round(6).tolist()
    for name, value in demonstration.context.items():
        columns[_CONTEXT + name] = [value] * len(demonstration.time)
    with saving(path) as file:
        write_table(file, [list(columns), *zip(*columns.values(), strict=True)])


def _read_title(cell: str) -> tuple[str, str]:
    """Return a column's name, and any unit that follows it in brackets."""
    text = " ".join(cell.casefold().strip("#'*:\ufeff\u200b \t\xa0").split())
    name, unit = text, ""
    if text.endswith((")", "]")) and (start := max(text.rfind("("), text.rfind("["))) > 0:
        name, unit = text[:start].strip(), text[start + 1 : -1].strip()
    return "t" if name == "time" else re.sub(r" ?\. ?", ".", name), unit


def _rate_header(cells: list[str]) -> int:
    names = [_read_title(cell)[0] for cell in cells]
    return sum(name == "t" or name.endswith((".x", ".y", ".z")) for name in names)


class _Sheet:
    """Reads a table's columns by name, and says in which row any fault lies."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._columns: dict[str, tuple[int, str]] = {}
        self._used: set[str] = set()
        for index, (name, unit) in enumerate(map(_read_title, table.header)):
            if name and self._columns.setdefault(name, (index, unit))[0] != index:
                raise self._blame(table.header_row, f"there are two columns {quote(name)}")
        width = len(table.header)
        for row, cells in table.rows.items():
            if len(cells) > width and any(map(str.strip, cells[width:])):
                cause = f"has {len(cells)} cells, and the header {width}. With decimal commas, "
                raise self._blame(row, cause + "separate the cells by semicolons.")
            cells += [""] * (width - len(cells))
        step = max(len(table.rows) // _SAMPLED_ROWS, 1)
        sampled = islice(table.rows.values(), 0, None, step)
        self._decimal_mark = find_decimal_mark(chain.from_iterable(sampled))

    def list_frames(self) -> list[str]:
        """Name those that have any column. Relative motions are left out, as they follow."""
        parts = (name.rpartition(".") for name in self._columns if not name.startswith(_CONTEXT))
        frames = [frame for frame, _, axis in parts if frame and axis in _POSITION + _QUATERNION]
        if not (frames := [frame for frame in dict.fromkeys(frames) if SEEN_FROM not in frame]):
            cause = "the header needs the columns t, FRAME.x, FRAME.y and FRAME.z; got "
            raise self._blame(self.table.header_row, cause + quote(self.table.header))
        return frames

    def list_unused(self) -> list[str]:
        """Name the columns that nothing has read, but for those of a reproduction."""
        unused = (name for name in self._columns if name not in self._used)
        return [name for name in unused if SEEN_FROM not in name and _PRIORITY not in name]

    def read_frame(self, frame: str) -> Array:
        """Return its positions, and its quaternions if it has any of their columns."""
        columns = [self.read(f"{frame}.{axis}", _LENGTH_UNITS) for axis in _POSITION]
        if any(f"{frame}.{axis}" in self._columns for axis in _QUATERNION):
            columns += [self.read(f"{frame}.{axis}", {"": 1.0, "-": 1.0}) for axis in _QUATERNION]
        return np.column_stack(columns)

    def read(self, name: str, units: Mapping[str, float]) -> Array:
        """Return a column of numbers, in SI units."""
        if name not in self._columns:
            cause = f"the column {name} is missing. There are {join_names(self._columns)}."
            raise self._blame(self.table.header_row, cause)
        self._used.add(name)
        index, unit = self._columns[name]
        if unit not in units:
            allowed = ", ".join(filter(None, units))
            raise self._blame(self.table.header_row, f"{name} is in {quote(unit)}; use {allowed}")
        cells = [cells[index] for cells in self.table.rows.values()]
        numbers = np.array(read_numbers(cells, self._decimal_mark))
        if len(faults := np.flatnonzero(~np.isfinite(numbers))):
            row, cell = list(self.table.rows)[faults[0]], cells[faults[0]].strip()
            fault = f"is not a number: {quote(cell)}" if cell else "is empty, which leaves a gap"
            raise self._blame(row, f"{name} {fault}")
        return np.array(numbers * units[unit])

    def read_context(self) -> Context:
        """Each value may stand in every row, or in one."""
        context: Context = {}
        for name in (name for name in self._columns if name.startswith(_CONTEXT)):
            self._used.add(name)
            index, key = self._columns[name][0], name.removeprefix(_CONTEXT)
            rows = reversed(self.table.rows.items())
            first_rows = {cells[index]: row for row, cells in rows if cells[index].strip()}
            for cell, row in sorted(first_rows.items(), key=lambda item: item[1]):
                number = read_number(cell, self._decimal_mark)
                with located(f"row {row}"):
                    value = read_context_value(cell.lstrip("'") if np.isnan(number) else number)
                if context.setdefault(key, value) != value:
                    cause = f"{name} changes from {context[key]} to {value}. "
                    raise self._blame(row, cause + "Give each demonstration a file of its own.")
            if key not in context and self.table.rows:
                raise self._blame(min(self.table.rows), f"{name} is empty")
        return context

    @staticmethod
    def _blame(row: int, cause: str) -> InputError:
        return InputError(cause, key=f"row {row}")
