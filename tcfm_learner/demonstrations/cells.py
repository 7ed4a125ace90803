"""The rows, numbers and times of a text table, however a logger or a spreadsheet has saved it."""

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
"""The cells of each row by its number, from 1. A row may be shorter than the header."""

_DELIMITERS = ",;\t| "
_MAX_TITLE_ROWS = 50
_LEAST_RATING = 3
_END = "\0"  # No text has it.
_COMMENTS = ("# ", "A message was lost!!!", "total count")  # `ros2 topic echo` prints the last two.
_SPACES = re.compile(r"(?<![#\s])\s+(?![(\[\s])")  # But for those in `# t` and `t (ms)`.
_MINUS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_WRAPPING = "'’=\" \t\xa0\u202f"
_GROUPED = re.compile(r"[-+]?[1-9]\d?\d?([.,'’ \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_DECIMAL_MARK = re.compile(r"[.,](?=\d)")
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d\d?):([0-5]\d(?:[.,]\d+)?)")


class NoDemonstrationError(InputError):
    """A file holds nothing like a demonstration, as opposed to a faulty one."""


class Grid(NamedTuple):
    """A table as it stands in its file.

    Attributes:
        above: The rows before the header.
        header: Empty if the table has none.
        header_row: Its number, or else that of the first row.
        rows: Those below it that hold anything.
        delimiter: A space stands for any white space.
    """

    above: list[list[str]]
    header: list[str]
    header_row: int
    rows: Rows
    delimiter: str


def split_table(text: str, rate_header: Callable[[list[str]], int]) -> Grid:
    """Find the row and the delimiter that `rate_header` likes best, and split the rest with it.

    If it knows too few titles in any row, the table starts at the first row of numbers.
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
    return Grid(heads[delimiter][:start], header, start + 1, rows, delimiter)


def get_cell(cells: list[str], index: int) -> str:
    """Return a cell without the spaces round it. Those past the end of a row are empty."""
    return cells[index].strip() if index < len(cells) else ""


def list_column(rows: list[list[str]], index: int) -> list[str]:
    """Return that cell of each row. Where none is short, it takes half the time."""
    with suppress(IndexError):
        return list(map(str.strip, map(itemgetter(index), rows)))
    return [get_cell(cells, index) for cells in rows]


def measure_width(cells: list[str]) -> int:
    """Return a row's length without the empty cells at its end."""
    return max((number for number, cell in enumerate(cells, 1) if cell.strip()), default=0)


def find_decimal_mark(cells: Iterable[str]) -> str:
    """Return the mark that more of these numbers have last."""
    marks = [found[-1] for cell in cells if (found := _DECIMAL_MARK.findall(cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def read_number(cell: str, decimal_mark: str = ".") -> float:
    """Return the number in a cell, or NaN. The other mark is decimal unless it groups thousands."""
    text = cell.strip(_WRAPPING).translate(_MINUS)
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[1] != decimal_mark or grouped[3]):
        text = text.replace(grouped[1], "")
    try:
        return math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.nan


def read_numbers(cells: list[str], decimal_mark: str) -> list[float]:
    """Read a column. One that is written plainly takes a tenth of the time."""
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
    """Return how many more cells hold a number than hold anything else."""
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
