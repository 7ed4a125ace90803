"""The rows and numbers of a CSV file, however a spreadsheet has saved it."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from wbc_controller.errors import InputError

_DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 50
_PLAIN = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"} | dict.fromkeys("'’=\" \xa0\u202f")
)


class Table(NamedTuple):
    """A header and the rows below it that hold anything. Rows are counted from 1."""

    header: list[str]
    header_row: int
    rows: dict[int, list[str]]


def split_table(text: str, rate_header: Callable[[list[str]], int]) -> Table:
    """Find the row and the delimiter that `rate_header` likes best, and split the rest with it."""
    try:
        candidates = [
            (rate_header(cells), -index, delimiter)
            for delimiter in _DELIMITERS
            for index, line in enumerate(islice(io.StringIO(text), _MAX_TITLE_ROWS))
            for cells in _split([line], delimiter)
        ]
        if not text.strip():
            raise InputError("is empty")
        _, rank, delimiter = max(candidates, key=lambda candidate: candidate[:2])
        header, *body = _split(islice(io.StringIO(text), -rank, None), delimiter)
    except csv.Error as error:
        raise InputError(f"is not a readable CSV file: {error}") from error
    rows = {
        number: cells
        for number, cells in enumerate(body, start=2 - rank)
        if any(map(str.strip, cells)) and cells != header and not cells[0].startswith("# ")
    }
    return Table(header, 1 - rank, rows)


def find_decimal_mark(cells: Iterable[str]) -> str:
    """Return the mark that more of these numbers have last."""
    marks = [found[-1] for cell in cells if (found := re.findall(r"[.,](?=\d)", cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def read_number(cell: str, decimal_mark: str) -> float:
    """Return the number in a cell, or NaN. The other mark is decimal unless it groups thousands."""
    text, other = cell.translate(_PLAIN).strip(), ",."[decimal_mark == ","]
    if other in text and re.fullmatch(rf"[-+]?[1-9]\d?\d?(\{other}\d{{3}})+(\D\d*)?", text):
        text = text.replace(other, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def read_numbers(cells: list[str], decimal_mark: str) -> list[float]:
    """Read a column. One that is written plainly takes a tenth of the time."""
    if decimal_mark == ".":
        with suppress(ValueError):
            return list(map(float, cells))
    return [read_number(cell, decimal_mark) for cell in cells]


def _split(lines: Iterable[str], delimiter: str) -> Iterable[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
