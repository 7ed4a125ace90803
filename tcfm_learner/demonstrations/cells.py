"""Parse a delimited text table: detect its header, delimiter, decimal mark and time format."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, islice
from operator import itemgetter
from typing import NamedTuple

from wbc_controller.core import InputError

Rows = dict[int, list[str]]
"""Cells by row number, from 1. A row may be shorter than the header."""

_DELIMITERS = ",;\t| "
_MAX_TITLE_ROWS = 50
_LEAST_RATING = 3
_END = "\0"  # A sentinel that cannot occur in the text.
_COMMENTS = ("# ", "A message was lost!!!", "total count")  # `ros2 topic echo` prints the last two.
_SPACES = re.compile(r"(?<![#\s])\s+(?![(\[\s])")  # Except in `# t` and `t (ms)`.
_MINUS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_WRAPPING = "'’=\" \t\xa0\u202f"
_GROUPED = re.compile(r"[-+]?[1-9]\d?\d?([.,'’ \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_DECIMAL_MARK = re.compile(r"[.,](?=\d)")
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d\d?):([0-5]\d(?:[.,]\d+)?)")


class NoDemonstrationError(InputError):
    """The file is not a demonstration at all, as opposed to a faulty one."""


class RawTable(NamedTuple):
    """A table split into cells, before its columns are interpreted.

    Attributes:
        above: The rows before the header.
        header: The header's cells. Empty if the table has none.
        header_row: Row number of the header or, without one, of the first row.
        rows: The non-empty rows below the header.
        delimiter: The cell separator. A space stands for any white space.
    """

    above: list[list[str]]
    header: list[str]
    header_row: int
    rows: Rows
    delimiter: str


def split_table(text: str, rate_header: Callable[[list[str]], int]) -> RawTable:
    """Split a text, using the header row and delimiter that `rate_header` scores highest.

    If no row has enough known titles, the table starts at the first row of numbers.
    """
    if not text.strip():
        raise NoDemonstrationError("is empty")
    lines = list(islice(io.StringIO(text), _MAX_TITLE_ROWS))
    heads = {mark: [_split_line(line, mark) for line in lines] for mark in _DELIMITERS}
    rating, rank, delimiter = max(
        ((rate_header(row), -i, mark) for mark in heads for i, row in enumerate(heads[mark])),
        key=lambda candidate: candidate[:2],
    )
    start, has_header = -rank, True
    if rating < _LEAST_RATING:
        delimiter = max(heads, key=lambda mark: sum(map(_count_numbers, heads[mark])))
        start, has_header = _find_start(heads[delimiter])
    try:
        *body, end = _split(chain(islice(io.StringIO(text), start, None), [_END]), delimiter)
    except csv.Error as error:
        raise InputError(f"is not a readable CSV file: {error}") from error
    if end != [_END]:
        has_numbers = any(_count_numbers(cells) > 0 for cells in body)
        kind = InputError if has_numbers else NoDemonstrationError
        raise kind("a quote opens and never closes", key=f"row {start + len(body) + 1}")
    header = body[0] if has_header else []
    rows = {
        number: cells
        for number, cells in enumerate(body, start + 1)
        if any(map(str.strip, cells))
        and cells != header
        and not cells[0].lstrip().startswith(_COMMENTS)
    }
    return RawTable(heads[delimiter][:start], header, start + 1, rows, delimiter)


def get_cell(cells: list[str], index: int) -> str:
    """Return a stripped cell, or an empty string past the end of the row."""
    return cells[index].strip() if index < len(cells) else ""


def list_column(rows: list[list[str]], index: int) -> list[str]:
    """Return a column's stripped cells. The fast path (no short rows) takes half the time."""
    with suppress(IndexError):
        return list(map(str.strip, map(itemgetter(index), rows)))
    return [get_cell(cells, index) for cells in rows]


def measure_width(cells: list[str]) -> int:
    """Return a row's length without the empty cells at its end."""
    return max((number for number, cell in enumerate(cells, 1) if cell.strip()), default=0)


def find_decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark, by majority of the last mark in each number."""
    marks = [found[-1] for cell in cells if (found := _DECIMAL_MARK.findall(cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def read_number(cell: str, decimal_mark: str = ".") -> float:
    """Parse a number, or return NaN. The other mark is also decimal unless it groups thousands."""
    text = cell.strip(_WRAPPING).translate(_MINUS)
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[1] != decimal_mark or grouped[3]):
        text = text.replace(grouped[1], "")
    try:
        return math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.nan


def read_numbers(cells: list[str], decimal_mark: str) -> list[float]:
    """Parse a column. The fast path (plain floats) takes a tenth of the time."""
    if decimal_mark == "." and "_" not in "".join(cells):  # Python takes 1_0 for ten.
        with suppress(ValueError):
            return list(map(float, cells))
    return [read_number(cell, decimal_mark) for cell in cells]


def read_clock_time(cell: str) -> float:
    """Return an ISO 8601 date and time, or [hours:]minutes:seconds, in seconds. Else NaN."""
    if found := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = (read_number(part or "0", ",") for part in found.groups())
        return 3600 * hours + 60 * minutes + seconds
    with suppress(ValueError):
        if ":" in cell:
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return math.nan


def _count_numbers(cells: list[str]) -> int:
    """Return the number of numeric cells minus the number of other non-empty cells."""
    return sum(-1 if math.isnan(read_number(cell)) else 1 for cell in cells if cell.strip())


def _find_start(head: list[list[str]]) -> tuple[int, bool]:
    """Return the index of a table's first row, and whether that is a header."""
    filled = [index for index, cells in enumerate(head) if any(map(str.strip, cells))]
    first = next((index for index in filled if _count_numbers(head[index]) > 0), None)
    if first is None:
        return min(filled, default=0), True
    sizes = [sum(1 for cell in cells if cell.strip()) for cells in head]
    before = [index for index in filled if index < first and sizes[index] >= sizes[first] - 1]
    return (before[-1], True) if before else (first, False)


def _split_line(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):  # With the wrong delimiter, a wide row is one cell, and too long.
        return next(_split([line], delimiter), [])
    return []


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (_SPACES.split(line.strip()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
