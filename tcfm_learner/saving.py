"""Write files so that neither a crash nor a slip of the hand loses one, and no text runs."""

import csv
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from wbc_controller.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@")


def refuse_to_replace(path: Path, *, force: bool) -> None:
    """Raise if something is in the way of a file that the user asked for."""
    if os.path.isdir(path):
        raise InputError("is a folder; give the name of a file", source=str(path))
    if os.path.lexists(path) and not force:
        raise InputError("exists already. Choose another name, or give --force.", source=str(path))


@contextmanager
def saving(path: Path) -> Iterator[Path]:
    """Give a temporary path, which becomes the file that the user asked for if all goes well."""
    temporary = path.with_name(f".{path.stem}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        try:
            yield temporary
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", source=str(path)) from error


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file, so that a crash leaves either the old content or the new."""
    temporary = path.with_name(f".{path.name}.partial")
    write_durably(temporary, "wb", content)
    os.replace(temporary, path)
    if os.name == "posix":  # The new name is durable only once its folder is.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_durably(path: Path, mode: str, content: bytes) -> None:
    """Write or append, and return once it is on the disk."""
    with path.open(mode) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """All text is quoted, so that a spreadsheet that splits at semicolons keeps it whole too."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_make_cell(value) for value in row] for row in rows)


def _make_cell(value: object) -> object:
    """A spreadsheet runs text that looks like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return None if isinstance(value, float) and not math.isfinite(value) else value
