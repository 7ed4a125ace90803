"""Read a table's columns by native name. Errors cite the row."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, partial
from itertools import chain, islice

import numpy as np
from scipy.spatial.transform import Rotation

from tcfm_learner.demonstrations import columns
from tcfm_learner.demonstrations.cells import (
    find_decimal_mark,
    list_column,
    read_clock_time,
    read_number,
    read_numbers,
)
from tcfm_learner.demonstrations.columns import CONTEXT, NANOSECONDS, POSITION, QUATERNION, Table
from wbc_controller.core import Array, Indices, InputError, Mask, join_names, located, quote
from wbc_controller.trajectories.taught.contexts import Context, read_context_value

_SAMPLED_ROWS = 200
_MAX_NUMBER = 1e20
_RATE = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,12})?) ?hz")
_NOT_SEEN = {"", "nan", "NaN", "NAN", "-nan"}


class ColumnReader:
    """Reads a table's numbers in SI units. `samples` arguments are increasing indices into `rows`.

    Attributes:
        rows: The row number in the file of each sample, shape (n,).
        used: Names of the columns that have been read.
    """

    def __init__(self, table: Table) -> None:
        self.rows: Indices = np.array(list(table.rows), dtype=np.intp)
        self.used: set[str] = set()
        self._table, self._cells = table, list(table.rows.values())
        self._get_column = cache(partial(list_column, self._cells))
        self._indices: dict[str, list[int]] = defaultdict(list)
        for index, column in enumerate(table.columns):
            self._indices[column.name].append(index)
        width = len(table.columns)
        for row, cells in table.rows.items():
            if len(cells) > width and any(map(str.strip, cells[width:])):
                cause = f"has {len(cells)} cells, and the header {width}. With decimal commas, "
                raise row_error(row, cause + "separate the cells by semicolons.")
        step = max(len(table.rows) // _SAMPLED_ROWS, 1)
        sampled = islice(self._cells, 0, None, step)
        self._decimal_mark = find_decimal_mark(chain.from_iterable(sampled))

    def __contains__(self, name: str) -> bool:
        return name in self._indices

    def get_unit(self, name: str) -> str:
        """Return the unit that a column states, if any."""
        return self._table.columns[self._find(name)].unit

    def read_texts(self, name: str, samples: Indices) -> list[str]:
        """Return some cells of a column."""
        texts = self._get_column(self._find(name))
        return texts if len(samples) == len(texts) else [texts[s] for s in samples.tolist()]

    def find_filled(self, body: str) -> Indices:
        """Return the samples in which a body has any part of its pose."""
        names = [name for axis in POSITION + QUATERNION if (name := f"{body}.{axis}") in self]
        texts = [self._get_column(self._find(name)) for name in names]
        return np.flatnonzero([any(cells) for cells in zip(*texts, strict=True)])

    def read_time(self, name: str, samples: Indices) -> Array:
        """Return a time (s).

        A unit such as `100 Hz` makes the column a count of frames. With no unit, the size of a Unix
        time tells whether it is in ms, us or ns.
        """
        units = columns.TIME_UNITS
        if (rate := _RATE.fullmatch(self.get_unit(name))) and float(rate[1]):
            units = {rate[0]: 1 / float(rate[1])}
        texts = self.read_texts(name, samples)
        if texts and ":" in texts[0]:
            time = self._check(name, samples, np.array([read_clock_time(text) for text in texts]))
        else:
            time = self._read(name, samples, units)
            if len(time) and not self.get_unit(name):
                time /= next((n for n in (1e3, 1e6, 1e9) if 1e9 < time[0] / n < 4e9), 1.0)
        if name + NANOSECONDS in self:
            time += self._read(name + NANOSECONDS, samples, {"": 1e-9, "ns": 1e-9})
        return time

    def read_pose(self, body: str, samples: Indices) -> Array:
        """Return a body's positions, with quaternions if it has any. NaN where it is untracked."""
        axes = self._find_orientation(body)
        is_lost: Mask = np.ones(len(samples), dtype=bool)
        for axis in POSITION:
            texts = self.read_texts(f"{body}.{axis}", samples[is_lost])
            is_lost[is_lost] = list(map(_NOT_SEEN.__contains__, texts))
        seen = samples[~is_lost]
        parts = [self._read(f"{body}.{axis}", seen, columns.LENGTH_UNITS) for axis in POSITION]
        if axes:
            units = columns.NO_UNIT if axes == QUATERNION else columns.ANGLE_UNITS
            rotations = np.column_stack(
                [self._read(f"{body}.{axis}", seen, units) for axis in axes]
            )
            parts += list(_to_quaternions(rotations, axes).T)
        values = np.full((len(samples), len(parts)), np.nan)
        values[~is_lost] = np.column_stack(parts)
        return values

    def read_context(self) -> Context:
        """Return the context. Each value may be repeated in every row, or given once."""
        context: Context = {}
        for name in [name for name in self._indices if name.startswith(CONTEXT)]:
            key, texts = name.removeprefix(CONTEXT), self._get_column(self._find(name))
            first_rows = dict(zip(texts[::-1], self.rows[::-1].tolist(), strict=True))
            first_rows.pop("", None)
            for cell, row in sorted(first_rows.items(), key=lambda item: item[1]):
                number = read_number(cell, self._decimal_mark)
                with located(f"row {row}"):
                    value = read_context_value(cell.lstrip("'") if np.isnan(number) else number)
                if context.setdefault(key, value) != value:
                    cause = f"{name} changes from {context[key]} to {value}. "
                    raise row_error(row, cause + "Give each demonstration a file of its own.")
            if key not in context and len(self.rows):
                raise row_error(self.rows[0], f"{name} is empty")
        return context

    def _find_orientation(self, body: str) -> tuple[str, ...]:
        """Return the axis names of the first orientation found. Angles need a stated unit."""
        for axes in columns.ORIENTATIONS:
            names = [name for axis in axes if (name := f"{body}.{axis}") in self]
            units = [self._table.columns[self._indices[name][0]].unit for name in names]
            if names and (axes == QUATERNION or any(units)):
                return axes
        return ()

    def _find(self, name: str) -> int:
        if name not in self:
            titles = join_names(column.title for column in self._table.columns if column.title)
            cause = f"the column {_show(name)} is missing. {titles and f'There are {titles}. '}"
            raise row_error(self._table.header_row, cause + columns.MAPPING_ADVICE)
        if len(self._indices[name]) > 1:
            raise row_error(self._table.header_row, f"there are two columns {quote(_show(name))}")
        self.used.add(name)
        return self._indices[name][0]

    def _read(self, name: str, samples: Indices, units: Mapping[str, float]) -> Array:
        if (unit := self.get_unit(name)) not in units:
            cause = f"{_show(name)} is in {quote(unit)}; use {', '.join(filter(None, units))}"
            raise row_error(self._table.header_row, cause)
        numbers = np.array(read_numbers(self.read_texts(name, samples), self._decimal_mark))
        return self._check(name, samples, numbers) * units[unit]

    def _check(self, name: str, samples: Indices, numbers: Array) -> Array:
        if len(faults := samples[~(np.abs(numbers) < _MAX_NUMBER)]):
            (cell,) = self.read_texts(name, faults[:1])
            fault = f"is not a number: {quote(cell)}" if cell else "is empty, which leaves a gap"
            if np.isfinite(read_number(cell)):
                fault = f"is out of range: {quote(cell)}"
            raise row_error(self.rows[faults[0]], f"{_show(name)} {fault}")
        return numbers


def row_error(row: int, cause: str) -> InputError:
    """Return an `InputError` that cites a row of the file."""
    return InputError(cause, key=f"row {row}")


def _show(name: str) -> str:
    return name.removeprefix(".")


def _to_quaternions(rotations: Array, axes: tuple[str, ...]) -> Array:
    if axes == QUATERNION or not len(rotations):
        return rotations.reshape(-1, 4)
    if axes == columns.ROTATION_VECTOR:
        return np.array(Rotation.from_rotvec(rotations).as_quat())
    return np.array(Rotation.from_euler(columns.EULER_ANGLES[axes], rotations).as_quat())
